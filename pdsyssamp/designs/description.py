"""The design as users see it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.texts import encode
from pdsyssamp.frame.strata import NUMBERED
from pdsyssamp.stored.text import Field


def _as_python(stored: Field, *, is_list: bool) -> Array:
    """A field as Python numbers, ints where whole; a list gives a tuple a stratum."""
    values = stored.numbers
    per = 1 if stored.divisor is None else stored.divisor[:, None]
    numbers = (values / per).astype(object)
    if values.dtype.kind == "i":
        numbers = np.where(values % per == 0, (values // per).astype(object), numbers)
    if is_list:
        return np.fromiter(map(tuple, numbers), dtype=object, count=len(values))
    return numbers[:, 0]


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """How a sample was drawn.

    Passing ``start`` back draws the same rows, unless the draw made
    further random choices, as ``remainder="drop"`` and ``jitter`` do.

    Values for several strata come in order of the strata's first appearance in the frame.

    Attributes
    ----------
    kind : str
        ``linear``, ``circular``, ``mrss``, ``repeated``, ``pps``, ``grid``, ``declared``,
        ``survey`` or ``extended``. In a cluster sample, every attribute but ``sample_size``
        describes the draw of the clusters.
    frame_size : int or None
        Rows in the frame, over all strata; None if declared without it.
    sample_size : int
        Rows that were drawn, whatever was filtered out since. Those of weight 0 do not count.
    """

    kind: str
    frame_size: int | None
    sample_size: int
    _scheme: Scheme = field(repr=False)

    @classmethod
    def _of(cls, scheme: Scheme) -> Design:
        return cls(scheme.KIND, scheme.frame_size, scheme.row_count, scheme)

    @cached_property
    def _fields(self) -> dict[str, Array]:
        forms = self._scheme.FIELDS
        return {
            name: _as_python(stored, is_list=forms[name].is_list)
            for name, stored in self._scheme.fields().items()
            if isinstance(stored, Field)
        }

    def _values(self, name: str) -> Array:
        return self._fields.get(name, np.full(len(self._scheme), None))

    def _by_stratum(self, name: str) -> Any:
        numbering = self._scheme.numbering
        if numbering is None or name not in self._fields:
            return self._values(name)[0]
        everywhere = np.full(int(numbering.strata[0]), None)
        everywhere[numbering.stratum] = self._fields[name]
        return tuple(everywhere)

    @property
    def interval(self) -> Any:
        """The step ``k``. It is in size units for pps, a pair for grids, or a tuple by stratum."""
        distinct = set(self._values("k"))
        return distinct.pop() if len(distinct) == 1 else self._by_stratum("k")

    @property
    def start(self) -> Any:
        """The 0-based start, or None with jitter. With strata a tuple; an empty one has None."""
        return self._scheme.shown_start() or self._by_stratum("start")

    @property
    def anchor(self) -> Any:
        """The position of the random row of an mrss sample; with strata a tuple."""
        return self._by_stratum("anchor")

    @property
    def replicates(self) -> int | None:
        """The number of starts of a repeated sample."""
        return max(self._fields["replicates"]) if "replicates" in self._fields else None

    @property
    def clusters(self) -> int | None:
        """The number of clusters that were drawn, empty ones included, or None without any."""
        return None if self._scheme.stage is None else self._scheme.sample_size

    @property
    def waves(self) -> int:
        """The number of draws that the rows came from, which is over 1 after ``extend``."""
        return int(self._scheme.wave_sizes.shape[1])

    @property
    def calibration(self) -> str | None:
        """The method by which the weights were calibrated, if they were."""
        return None if self._scheme.calibration is None else self._scheme.calibration.calibrated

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
        names |= {name: name for name in ("anchor", "eligible") if name in self._fields}
        table = {title: self._values(name).tolist() for title, name in names.items()}
        if start := self._scheme.shown_start():
            table["start"] = [start]
        return pd.DataFrame(table, index=pd.Index(self._scheme.stratum_numbers, name=NUMBERED))

    def _key(self) -> tuple[str, ...]:
        return tuple(encode(self._scheme).bodies())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown: dict[str, object] = {"frame_size": self.frame_size, "sample_size": self.sample_size}
        if numbering := self._scheme.numbering:
            shown["strata"] = int(numbering.strata[0])
        if len(set(self._values("k"))) == 1:
            shown["interval"] = self.interval
        if not numbering and not self._scheme.shown_start():
            shown |= {"start": self.start, "anchor": self.anchor}
        shown |= {"clusters": self.clusters, "waves": self.waves if self.waves > 1 else None}
        stage = self._scheme.stage
        shown["empty"] = (stage and stage.empty_count) or None
        shown["calibration"] = self.calibration and repr(self.calibration)
        if (replication := self._scheme.replication) is not None:
            shown["replicate_weights"] = len(replication.labels)
            shown["method"] = replication.repmethod and repr(replication.repmethod)
        parts = [f"kind={self.kind!r}"]
        parts += [f"{name}={value}" for name, value in shown.items() if value is not None]
        flags = {*self._scheme.flags()} - {"slotted", "padded"}  # these only announce a column
        flags.update(stage.flags() if stage else ())
        parts += [f"{flag}=True" for flag in sorted(flags)]
        return f"Design({', '.join(parts)})"
