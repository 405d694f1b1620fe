"""The design as users see it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.sample.record import Record
from pdsyssamp.segments import Array
from pdsyssamp.selection.grid import band_offsets
from pdsyssamp.selection.strata import NUMBERED


def _plain(record: Record, name: str) -> Array:
    """A field as Python numbers, ints where whole; a list field gives a tuple a stratum."""
    result = np.full(len(record), None)
    if name not in record.fields:
        return result
    values = record[name].reshape(len(record), -1)
    per = record.get("per", 1)[:, None] if name in ("k", "start") else np.ones((1, 1), dtype=int)
    numbers = (values / per).astype(object)
    if values.dtype.kind == "i":
        numbers = np.where(values % per == 0, (values // per).astype(object), numbers)
    if record[name].ndim == 1:
        return numbers[:, 0]
    return np.fromiter(map(tuple, numbers), dtype=object, count=len(record))


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """How a sample was drawn. Passing these values back draws the same rows.

    Values for several strata come in order of the strata's first appearance in the frame.

    Attributes
    ----------
    kind : str
        ``linear``, ``circular``, ``mrss``, ``repeated``, ``pps``, ``grid`` or ``declared``.
    frame_size : int or None
        Rows in the frame, over all strata; None if declared without it.
    sample_size : int
        Rows that were drawn, whatever was filtered out since.
    """

    kind: str
    frame_size: int | None
    sample_size: int
    _record: Record = field(repr=False)

    @classmethod
    def _of(cls, record: Record) -> Design:
        return cls(record.kind, record.overall("N"), record.overall("n") or 0, record)

    def _by_stratum(self, name: str) -> Any:
        values = _plain(self._record, name)
        if "stratum" not in self._record or name not in self._record:
            return values[0]
        everywhere = np.full(int(self._record["strata"][0]), None)
        everywhere[self._record["stratum"]] = values
        return tuple(everywhere)

    @property
    def interval(self) -> Any:
        """The step ``k``: in size units for pps, a pair for grids, a tuple if strata differ."""
        distinct = set(_plain(self._record, "k"))
        return distinct.pop() if len(distinct) == 1 else self._by_stratum("k")

    @property
    def start(self) -> Any:
        """The 0-based start; with strata a tuple, with None for a stratum that has no rows."""
        if "unaligned" in self._record:
            return tuple(tuple(offsets.tolist()) for offsets in band_offsets(self._record))
        return self._by_stratum("start")

    @property
    def anchor(self) -> Any:
        """The position of the random row of an mrss sample; with strata a tuple."""
        return self._by_stratum("anchor")

    @property
    def replicates(self) -> int | None:
        """The number of starts of a repeated sample."""
        return int(self._record["replicates"].max()) if "replicates" in self._record else None

    @property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum that has rows, numbered in order of first appearance.

        The index holds no keys and does not follow their sorted order. Stratum 0 is that of the
        frame's first row, so number h is row h of ``frame[by].drop_duplicates()``.

        Examples
        --------
        >>> frame = pd.DataFrame({"g": ["west"] * 6 + ["east"] * 4})
        >>> table = frame.syssamp.linear(2, by="g").syssamp.design.strata
        >>> table.set_axis(frame["g"].unique()[table.index])["frame_size"].to_dict()
        {'west': 6, 'east': 4}
        """
        names = {"frame_size": "N", "sample_size": "n", "interval": "k", "start": "start"}
        names |= {name: name for name in ("anchor", "eligible") if name in self._record}
        table = {title: _plain(self._record, name).tolist() for title, name in names.items()}
        if "unaligned" in self._record:
            table["start"] = [self.start]
        return pd.DataFrame(table, index=pd.Index(self._record.get("stratum", 0), name=NUMBERED))

    def _key(self) -> tuple[Any, ...]:
        fields = sorted((name, a.tobytes()) for name, a in self._record.fields.items())
        return (self.kind, self._record.flags, *fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown: dict[str, Any] = {"frame_size": self.frame_size, "sample_size": self.sample_size}
        if "stratum" in self._record:
            shown["strata"] = int(self._record["strata"][0])
        if len(set(_plain(self._record, "k"))) == 1:
            shown["interval"] = self.interval
        if "stratum" not in self._record and "unaligned" not in self._record:
            shown |= {"start": self.start, "anchor": self.anchor}
        parts = [f"kind={self.kind!r}"]
        parts += [f"{name}={value}" for name, value in shown.items() if value is not None]
        parts += [f"{flag}=True" for flag in sorted(self._record.flags - {"slotted"})]
        return f"Design({', '.join(parts)})"
