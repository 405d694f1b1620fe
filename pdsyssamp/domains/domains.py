"""Which rows each estimate speaks for: ``by`` and ``where``."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, condition, group_codes, last_rows
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, Segments, divide, group_order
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

    def __len__(self) -> int:
        return len(self.keys[0]) if self.keys else 1

    @property
    def keyless(self) -> Array:
        """The domains of the rows that have no value for some key."""
        return np.asarray(np.any([key.isna() for key in self.keys], axis=0))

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

    def select(
        self, sample: Sample, usable: Array | None, fpc: bool = True
    ) -> tuple[DomainRows, Array]:
        """The usable rows of the domains that have any, and how many each of all domains has."""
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
        sample = sample if fpc else sample.without_fpc()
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
    keys = [column(frame, "by", by)] if isinstance(by, str) else read_keys(frame, by, match)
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
    return Domains(found_keys, codes, present, truth, read)


@dataclass(frozen=True)
class DomainStrata:
    """How domains lie across the strata, which tells what the design fixes and what it may hide.

    A sample does not store what its strata were. But a selection that splits no stratum and leaves
    some out, or a ``by`` key that is the same throughout each, is taken to follow them. Every
    property has an entry for each domain in ``kept``, and is worked out on demand.
    """

    sample: Sample
    domains: Domains
    kept: Array
    is_complete: bool  # whether the estimate also speaks for the rows that are absent

    @cached_property
    def _crossing(self) -> tuple[Array, Array, Array]:
        """The domain, the stratum and the number of rows of each pair that has rows."""
        strata = self.sample.strata
        if self.domains.codes is None:
            return np.zeros(len(strata), dtype=int), np.arange(len(strata)), strata.counts
        codes = self.sample.arrange(self.domains.codes)
        found, pairs = pd.factorize((codes * len(strata) + strata.ids)[codes >= 0])
        return *np.divmod(pairs, len(strata)), np.bincount(found)

    def _sum(self, by_stratum: Array) -> Array:
        """Sum over the strata in which each domain has rows."""
        domain, stratum, _ = self._crossing
        return np.bincount(domain, by_stratum[stratum], len(self.domains))[self.kept]

    @property
    def _drawn(self) -> Array:
        return self.sample.strata.counts if self.is_complete else self.sample.pattern.drawn

    @cached_property
    def _selected(self) -> Array:
        """Each stratum's rows that filters and ``where`` have left."""
        _, stratum, rows = self._crossing
        return np.bincount(stratum, rows, len(self.sample.strata))

    @cached_property
    def _selects_strata(self) -> bool:
        """Whether filters and ``where`` take some strata whole, and leave the others out."""
        taken = self._selected > 0
        leaves_some = self.sample.pattern.drawn[taken].sum() < self.sample.drawn
        return bool(leaves_some and (self._selected == self._drawn)[taken].all())

    def _follows_strata(self, key: pd.Index) -> bool:
        domain, stratum, _ = self._crossing
        values, distinct = pd.factorize(key, use_na_sentinel=False)
        one_each = np.zeros(len(self.sample.strata), dtype=int)
        one_each[stratum] = values[domain]
        return len(distinct) > 1 and bool((one_each[stratum] == values[domain]).all())

    @cached_property
    def _is_confined(self) -> bool:
        """Whether no domain can have rows in a stratum in which the sample shows none."""
        return self._selects_strata or any(map(self._follows_strata, self.domains.keys))

    @property
    def whole(self) -> Array:
        """Whether all the drawn rows of a domain's strata are in it."""
        domain, _, rows = self._crossing
        return np.asarray(
            np.bincount(domain, rows, len(self.domains))[self.kept] == self._sum(self._drawn)
        )

    @property
    def by_strata(self) -> bool:
        """Whether the domains were chosen by their strata alone, so that their size is known."""
        # On a list with ineligible rows, a condition that always holds restates who is eligible.
        screened = self.sample.scheme.population != self.sample.scheme.frame_size
        unasked = self.domains.truth is None or screened
        follows = all(map(self._follows_strata, self.domains.keys))
        return follows and (self._selects_strata or unasked)

    @property
    def size(self) -> Array:
        """The frame's rows in a domain's strata."""
        return self._sum(self.sample.pattern.size)

    @property
    def absent(self) -> Array:
        """The drawn rows of a domain's strata that are no longer there."""
        return self._sum(self._drawn - self.sample.strata.counts)

    @cached_property
    def _elsewhere(self) -> tuple[Array, Array]:
        """The frame's and the sample's row counts in other strata that a domain may reach."""
        scheme, by_stratum = self.sample.scheme, self.sample.pattern.drawn
        drawn, present = self.sample.drawn, by_stratum.sum()
        if by_stratum[0] == drawn or self._is_confined:
            return np.zeros(self.kept.sum()), np.zeros(self.kept.sum())
        size = self.sample.pattern.size.sum()
        if drawn > present:  # a filter has removed strata
            size = scheme.population or size * drawn / present
        return size - self.size, drawn - self._sum(by_stratum)

    @property
    def reach(self) -> Array:
        """The most rows that a domain can have in the frame."""
        return np.asarray(self.size + self._elsewhere[0])

    @property
    def weight_elsewhere(self) -> Array:
        """The mean weight in the strata that a domain may reach, and has no sampled row in."""
        return divide(*self._elsewhere)

    @property
    def settled(self) -> Array:
        """Whether every row that a domain may have was sure to be drawn."""
        return np.asarray(
            (self._sum(~self.sample.pattern.census) == 0) & (self.weight_elsewhere <= 1)
        )
