"""Which rows an estimate uses, and at what weight: ``missing``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import Condition
from pdsyssamp.estimation.calibration.model import Model
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.doubts import Remarks
from pdsyssamp.estimation.nonresponse import runs
from pdsyssamp.estimation.nonresponse.membership import membership, undecided
from pdsyssamp.estimation.nonresponse.strata import lacks_certain, scaled_up, weighting_classes
from pdsyssamp.estimation.nonresponse.within import answers_of
from pdsyssamp.frame.steps import sort_within
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.adjusted import Adjusted, Classes
from pdsyssamp.variance.clusters import lay_out
from pdsyssamp.variance.layout import Layout


class Usable(NamedTuple):
    """The rows with a value. The layout covers the domains that have any."""

    layout: Layout
    counts: Array

    @property
    def source(self) -> Array | None:
        """The ilocs of the layout's rows; None if they are the frame's."""
        source, rows = self.layout.sample.source, self.layout.rows
        if rows is None:
            return source
        return rows if source is None else np.asarray(source[rows])


def _longest_run(sample: Sample, answered: Array) -> int:
    """The longest unlikely run of lost rows, or of lost clusters: their rows are lost together."""
    if sample.clusters is not None:
        answered = sample.clusters.inner.strata.sum(answered) > 0
        sample = sample.units
    strata, order, drawn = (
        sample.strata.keep(answered),
        sample.order[answered],
        sample.pattern.drawn,
    )
    return runs.unlikely_run(strata, order[sort_within(strata, order, drawn)], drawn)


@dataclass(frozen=True)
class Survey:
    """What all the columns of one call share."""

    frame: pd.DataFrame
    sample: Sample
    domains: Domains
    where: Condition | None
    fpc: bool
    remarks: Remarks
    model: Model | None
    is_known: bool = False  # whether the column at hand, in these domains, was calibrated on

    def _usable(self, sample: Sample, keep: Array | None, classes: Classes | None = None) -> Usable:
        rows, counts = self.domains.select(sample, keep)
        sample = sample if self.fpc else sample.without_fpc()
        layout = lay_out(sample, rows, Segments(counts[counts > 0]))
        if self.model is not None:
            layout = Adjusted.around(layout, self.model.regression, classes, is_known=self.is_known)
        return Usable(layout, counts)

    def without(self, blank: Array | None) -> Usable:
        """Leave the blank rows out, as if they lay outside every domain."""
        return self._usable(self.sample, None if blank is None else ~blank)

    @cached_property
    def _undecided(self) -> Array:
        return undecided(self.frame, self.domains, self.where)

    def check_undecided(self, label: Hashable, blank: Array) -> None:
        """Remark on rows that have a value but an unknown domain: no weight is raised for them."""
        if rows := np.count_nonzero(self._undecided & ~blank):
            self.remarks.add(
                "undecided",
                label,
                f"where reads a missing value in {plural(rows, 'row')} although {show(label)} is "
                "known, so they count as outside, and nothing makes up for them. If they are "
                "nonrespondents, drop them first with dropna(subset=...): absent rows are "
                "reweighted.",
            )

    def check_gaps(self, label: Hashable, missing: int, *, refuse: bool, stat: str) -> None:
        """Refuse, or remark, that a sum leaves out blank and absent rows."""
        gaps, absent = [], self.sample.absent
        if missing:
            gaps.append(f"{show(label)} has no value in {plural(missing, 'row')}")
        if not refuse and (unknown := np.count_nonzero(self._undecided)):
            gaps.append(f"where reads a missing value in {plural(unknown, 'row')}")
        if absent:
            gaps.append(f"the sample lacks {plural(absent, 'drawn row')} (a filter or merge)")
        cause = (
            f"{' and '.join(gaps)}. Pass missing='reweight' if those are nonresponse, or "
            "missing='domain' if they do not belong in the estimate."
        )
        if gaps and refuse:
            raise SyssampError(f"missing='raise': {cause}")
        if gaps:
            self.remarks.add("gaps", label, f"This {stat} leaves rows out: {cause}")

    def _remark_on_run(self, label: Hashable, length: int) -> None:
        if length:
            units = "rows" if self.sample.clusters is None else "clusters"
            self.remarks.add(
                "run",
                label,
                f"{show(label)} has no value in {length:,} sampled {units} on end, far more than "
                "chance explains, so the rows that answered cannot stand for them. Get answers "
                "from that stretch (if only part of a sample can be done, shuffle it first), or "
                "pass missing='domain' to speak only for rows like those that answered.",
            )

    def check_runs(self, label: Hashable, blank: Array) -> None:
        """Remark on blank rows that lie together within a domain."""
        answered = ~self.sample.arrange(blank)
        if self.sample.clusters is not None:
            return self._remark_on_run(label, _longest_run(self.sample, answered))
        rows, counts = self.domains.select(self.sample, None)
        answered = answered if rows is None else answered[rows]
        return self._remark_on_run(label, runs.unlikely_blanks(Segments(counts), answered))

    def _against_stratum(self, blank: Array, unknown: Array) -> Array:
        """The blank rows that their whole stratum makes up for, in the sample's order.

        Those are the ones whose domain is unknown, and those of a stratum that lies in one domain.
        """
        sample, codes = self.sample, self.domains.codes
        strata, blank, unknown = sample.strata, sample.arrange(blank), sample.arrange(unknown)
        if codes is None or (self.domains.truth is None and not self.domains.keys):
            return blank
        codes = sample.arrange(codes)
        low = strata.reduce(np.minimum, np.where(unknown, len(self.domains), codes))
        high = strata.reduce(np.maximum, np.where(unknown, -1, codes))
        undivided = (low == high) & (low >= 0) & (strata.sum(~blank) > 0)
        return np.asarray(unknown | (blank & strata.spread(undivided)))

    def _follows_strata(self) -> bool:
        """Whether there are strata, and no domain splits one."""
        strata, codes = self.sample.strata, self.domains.codes
        if codes is None or len(strata) == 1:
            return False
        return len(Segments.of_runs(strata.ids, self.sample.arrange(codes))) == len(strata)

    def _among_the_asked(self, lost: Array, asked: Array, unasked: Array) -> Array:
        """By stratum: what it does to the weights that only the asked make up for their lost."""
        strata, arrange = self.sample.strata, self.sample.arrange
        gone, few = strata.sum(lost & arrange(asked)), strata.sum(arrange(asked))
        many = few + strata.sum(arrange(unasked))
        return divide(1 - divide(gone, many), 1 - divide(gone, few), 1.0)

    def reweighted(self, label: Hashable, blank: Array | None, *, adds_up: bool) -> Usable:
        """Let the rows that answered stand in for the blank and the absent ones."""
        blank = np.zeros(len(self.frame), dtype=bool) if blank is None else blank
        known = membership(self.frame, self.domains, self.where, label, blank)
        if known.doubt and not self._follows_strata():
            self.remarks.add("mask", label, known.doubt)
        lost = self._against_stratum(blank, known.unknown)
        if adds_up and self.model is None and lacks_certain(self.sample, ~lost):
            self.remarks.add(
                "certain",
                label,
                f"{show(label)} has no answer from a row or cluster that was drawn for certain. It "
                "is made up for as if it were of ordinary size, so the sum may be far too low. Get "
                "its answer, or fill in a guess.",
            )
        sample, classes, keep = self.sample, None, np.ones(len(blank), dtype=bool)
        if self.model is None:
            sample = scaled_up(sample, ~lost)
        elif lost.any():  # the calibration rests on the lost rows too
            classes, keep[sample.ilocs[lost]] = weighting_classes(sample, ~lost), False
            sample = replace(sample, weight=sample.weight / classes.rate)
        if known.asked is not None and known.unasked is not None:
            factor = sample.strata.spread(self._among_the_asked(lost, known.asked, known.unasked))
            sample = replace(sample, weight=sample.weight * factor)
        counts, codes = self.domains.count(~blank), self.domains.codes
        keep &= counts[0 if codes is None else codes] > 0
        asked, run = self._usable(sample, keep, classes).layout, _longest_run(self.sample, ~lost)
        answered = ~sample.arrange(blank)[asked.places]
        if answered.all():
            self._remark_on_run(label, run)
            return Usable(asked, counts)
        cells = Segments.of_runs(asked.domains.ids, sample.strata.ids[asked.places])
        if sample.clusters is None:
            run = max(run, runs.unlikely_blanks(cells, answered))
        self._remark_on_run(label, run)
        layout = answers_of(asked, cells, sample.slot[asked.places] < 0, answered)
        if layout.stranded.any():
            self.remarks.add(
                "stranded",
                label,
                f"{show(label)} has no answer in some stratum's part of "
                f"{plural((layout.stranded > 0).sum(), 'domain')}, so the rest of the domain "
                "stands in for it. If those rows were not asked, leave them out with where=.",
            )
        return Usable(layout, counts)
