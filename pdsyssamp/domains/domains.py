"""Which rows each estimate speaks for: ``by`` and ``where``."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import condition, group_codes, last_rows
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.memo import Memo
from pdsyssamp.core.segments import Array, Segments, group_order
from pdsyssamp.core.types import Condition
from pdsyssamp.domains.grouping import read_keys
from pdsyssamp.domains.matching import Matcher
from pdsyssamp.findings import Report
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows


@dataclass(frozen=True)
class Domains:
    """Sorted domain keys, and the domain of each row of the user's frame."""

    keys: list[pd.Index]
    codes: Array | None  # -1 outside every domain; None if all rows form one
    present: Array | bool = True  # the rows that are not wholly blank
    truth: Array | None = None  # what ``where`` gave for each row: 1, 0 or NaN
    labels: list[Hashable] | None = None  # the columns that define them; None if that is unknown
    key_columns: Sequence[pd.Series] = ()  # what ``by`` gave for each row, inside or not
    memo: Memo = field(default_factory=Memo, init=False)  # of what is worked out for these domains

    def __len__(self) -> int:
        return len(self.keys[0]) if self.keys else 1

    @property
    def names(self) -> list[Hashable]:
        """Each group's key, which is a tuple if ``by`` has several."""
        columns = [key.tolist() for key in self.keys]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    @property
    def keyless(self) -> Array:
        """The domains of the rows that have no value for some key."""
        return np.asarray(np.any([key.isna() for key in self.keys], axis=0))

    @property
    def inside(self) -> Array | None:
        """The rows of the user's frame that are in some domain; None if all are."""
        return None if self.codes is None else self.codes >= 0

    def count(self, mask: Array) -> Array:
        """Count the rows of a mask over the user's frame in each domain."""
        if self.codes is None:
            return np.array([np.count_nonzero(mask)])
        return np.bincount(self.codes[mask] + 1, minlength=len(self) + 1)[1:]

    def sum(self, values: Array) -> Array:
        """Sum values over the user's frame in each domain."""
        if self.codes is None:
            return np.array([values.sum()])
        return np.bincount(self.codes + 1, values, len(self) + 1)[1:]

    def among(self, ilocs: Array, rows: int) -> Domains:
        """The same domains, in which only some of the frame's ``rows`` count."""
        present = np.zeros(rows, dtype=bool)
        present[ilocs] = True
        codes = np.where(present, 0 if self.codes is None else self.codes, -1)
        return replace(self, codes=codes, present=present)

    def take(self, ilocs: Array) -> Domains:
        """The same domains, for a frame of some of the rows."""
        return replace(
            self,
            codes=None if self.codes is None else self.codes[ilocs],
            present=self.present if isinstance(self.present, bool) else self.present[ilocs],
            truth=None if self.truth is None else self.truth[ilocs],
            key_columns=[key.take(ilocs) for key in self.key_columns],
        )

    def select(self, sample: Sample, usable: Array | None) -> tuple[DomainRows, Array]:
        """The usable rows of the domains that have any, and how many each of all domains has."""
        return self.memo("rows", lambda: self._select(sample, usable), sample, usable)

    def _select(self, sample: Sample, usable: Array | None) -> tuple[DomainRows, Array]:
        keep = None if usable is None else sample.arrange(usable)
        if self.codes is None:
            rows = None if keep is None or keep.all() else np.flatnonzero(keep)
            counts = np.array([sample.strata.total if rows is None else len(rows)])
        else:
            codes = sample.arrange(self.codes) + 1
            if keep is not None:
                codes *= keep
            outside, counts = np.split(np.bincount(codes, minlength=len(self) + 1), [1])
            rows = group_order(codes, len(self) + 1)[outside[0] :]
        return DomainRows.of(sample, rows, Segments(counts[counts > 0])), counts


def _labels_read(frame: pd.DataFrame, by: object, where: object) -> list[Hashable] | None:
    """The columns that labels and a query name."""
    keys = by if isinstance(by, list) else [by]
    if not all(isinstance(key, str | int | tuple | None) for key in (*keys, where)):
        return None
    read = [key for key in keys if key is not None]
    if not isinstance(where, str) or where in frame.columns:
        return read if where is None else [*read, where]
    if "@" in where or re.search(r"\bindex\b", where):
        return None
    words = {*re.findall(r"\w+", where), *re.findall("`(.*?)`", where)}
    return read + [label for label in (*frame.columns, *frame.index.names) if label in words]


def read_domains(
    frame: pd.DataFrame, sample: Sample, by: object, where: Condition | None, report: Report
) -> Domains:
    """Read ``by`` and ``where``. A missing key is a domain; a missing condition is False."""
    match = Matcher(sample, report)
    truth = None if where is None else condition(frame, "where", where, match).to_numpy()
    keys = key_columns = read_keys(frame, by, match)
    read = _labels_read(frame, by, where)
    inside = None
    if sample.source is not None and len(sample.source) < len(frame):  # it has blank rows
        inside = np.zeros(len(frame), dtype=bool)
        inside[sample.source] = True
    present: Array | bool = True if inside is None else inside
    if truth is not None:
        chosen = truth == 1
        inside = chosen if inside is None else inside & chosen
        if not inside.any():
            named = f"={show(where)}" if isinstance(where, str) else ""
            raise SyssampError(f"where{named} holds for no row of the sample. Check the condition.")
    if by is None:
        return Domains([], None if inside is None else inside - 1, present, truth, read)
    if inside is not None:
        keys = [key[inside] for key in keys]
    codes, count = group_codes(keys, sort=True)
    one_each = last_rows(codes, count)
    if inside is not None:
        codes, found = np.full(len(frame), -1), codes
        codes[inside] = found
    found_keys = [
        pd.Index(key.iloc[one_each], dtype=key.dtype, tupleize_cols=False) for key in keys
    ]
    return Domains(found_keys, codes, present, truth, read, key_columns)
