"""The doubts that a column's blank and absent rows raise, under any ``missing``."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, group_codes
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics import bias
from pdsyssamp.diagnostics.missing import lacks_certain, longest_run, unlikely_blanks
from pdsyssamp.estimation.intervals import Estimator, Scored
from pdsyssamp.estimation.membership import membership, undecided
from pdsyssamp.estimation.request import Survey
from pdsyssamp.stored.columns import WAVE
from pdsyssamp.variance.scores import DomainRows, Scores
from pdsyssamp.weighting.calibration.model import as_text
from pdsyssamp.weighting.nonresponse import pooled_strata

_LEVELS = 8  # so many of a categorical column's commonest levels have their shares checked
_HARMFUL = 0.75  # standard errors: a shift of this size makes a 95% interval cover 88%


def remark_on_run(survey: Survey, label: Hashable, length: int) -> None:
    record = survey.sample.scheme.calibration
    terms = record.terms if record is not None and record.is_chosen else ()
    is_sorted_by = any(as_text(label) in term.labels for term in terms)  # as guided does its blanks
    if length and not is_sorted_by and Trait.UNORDERED not in survey.sample.scheme.traits:
        units = "rows" if survey.sample.clusters is None else "clusters"
        survey.report.remark(
            "run",
            f"{show(label)} has no value in {length:,} sampled {units} on end, far more than "
            "chance explains, so the rows that answered cannot stand for them. Get answers "
            "from that stretch (if only part of a sample can be done, shuffle it first), or "
            "pass missing='domain' to speak only for rows like those that answered.",
            label,
        )


def _as_numbers(column: pd.Series, *, as_levels: bool) -> list[Array]:
    """A column's amounts, or else a flag for each of its commonest levels."""
    try:
        if not as_levels:
            return [floats(column)]
    except SyssampError:
        pass
    try:
        codes = group_codes([column], sort=False)[0]
    except SyssampError:  # lists, say
        return []
    counts = np.bincount(codes, column.notna())
    levels = min(int(np.count_nonzero(counts)), _LEVELS)
    return [1.0 * (codes == code) for code in np.argsort(-counts)[: levels - (levels == 2)]]


@dataclass(frozen=True)
class Gaps:
    """What one estimate leaves out."""

    survey: Survey
    label: Hashable
    columns: Sequence[pd.Series]  # those that the estimate reads
    blank: Array  # over the user's frame
    blanks: Array  # the number of blank rows in each domain
    estimator: Estimator
    adds_up: bool

    def check(self) -> None:
        request = self.survey.request
        if request.missing == "raise":
            self._check_sum(refuse=True)
        if self.survey.sample.wave is not None and self._doubts_waves():
            return  # the other doubts would have the same cause, and worse advice
        if request.missing == "domain":
            return
        if not request.reweights and self.adds_up and request.estimator is None:
            self._check_sum(refuse=False)
        elif request.missing is None and self.blanks.any():
            self._check_run()
        if self.blank.any() or self.survey.sample.absent:
            self._check_certain()
            self._check_shift()

    def _remark(self, kind: str, message: str) -> None:
        self.survey.report.remark(kind, message, self.label)

    @cached_property
    def _answered(self) -> Array:
        """The rows that have a value, in the sample's order, like ``_inside`` and ``_unknown``."""
        return ~self.survey.sample.arrange(self.blank)

    @cached_property
    def _inside(self) -> Array:
        codes = self.survey.domains.codes
        if codes is None:
            return np.ones_like(self._answered)
        return self.survey.sample.arrange(codes) >= 0

    @cached_property
    def _unknown(self) -> Array:
        """The blank rows that may or may not be in a domain."""
        survey = self.survey
        known = membership(survey.frame, survey.domains, survey.where, self.label, self.blank)
        return survey.sample.arrange(known.unknown)

    @cached_property
    def _estimated(self) -> Array:
        """The rows of the user's frame that are in a domain with an answer."""
        domains = self.survey.domains
        codes = np.zeros(len(self.blank), dtype=int) if domains.codes is None else domains.codes
        return np.asarray(np.append(domains.count(~self.blank) > 0, False)[codes])

    @cached_property
    def _numbers(self) -> list[Array]:
        """The values whose means stand for the estimate, on the rows that have one."""
        stat = self.survey.request.stat
        rows = self.estimator.rows
        if stat == "count" or not len(rows.domains):
            return []
        read = [x for c in self.columns for x in _as_numbers(c, as_levels=stat == "proportion")]
        read = [x[rows.sample.ilocs[rows.places]] for x in read]
        if not all(np.abs(x).max() < LARGEST_VALUE for x in read):  # these are refused later
            return []
        if stat == "ratio" and len(read) == 2:
            y, x = read
            return [y - divide(rows.weight @ y, rows.weight @ x) * x]
        return read

    @cached_property
    def _residuals(self) -> list[Array]:
        """The values of ``_numbers``, less the means of their domains."""
        rows = self.estimator.rows
        domains = rows.domains
        moved = [x - domains.expand(x[domains.starts]) for x in self._numbers]
        return [x - domains.expand(domains.dot(rows.weight, x) / rows.domain_weight) for x in moved]

    def _check_sum(self, *, refuse: bool) -> None:
        """Refuse, or remark, that a sum leaves out blank and absent rows."""
        survey = self.survey
        blanks = self.blanks.sum()
        gaps = [f"{show(self.label)} has no value in {plural(blanks, 'row')}"] * int(blanks > 0)
        if not refuse and (unknown := undecided(survey.frame, survey.domains, survey.where).sum()):
            gaps.append(f"where reads a missing value in {plural(unknown, 'row')}")
        if absent := survey.sample.absent:
            gaps.append(f"the sample lacks {plural(absent, 'drawn row')} (a filter or merge)")
        cause = (
            f"{' and '.join(gaps)}. Pass missing='reweight' if those are nonresponse, or "
            "missing='domain' if they do not belong in the estimate."
        )
        if gaps and refuse:
            raise SyssampError(f"missing='raise': {cause}")
        if gaps:
            self._remark("gaps", f"This {survey.request.stat} leaves rows out: {cause}")

    def _check_run(self) -> None:
        sample = self.survey.sample
        if sample.clusters is None:
            rows = self.survey.domains.select(sample, None)[0]
            run = unlikely_blanks(rows.domains, self._answered[rows.places])
        else:
            run = longest_run(sample, self._answered)
        remark_on_run(self.survey, self.label, run)

    def _doubts_waves(self) -> bool:
        """Warn if the estimate uses the waves unevenly, and return whether it does.

        The weights hold only for all the waves together.
        """
        survey = self.survey
        sample = survey.sample
        drawn = sample.scheme.wave_sizes
        answers = bias.by_wave(sample, self._answered)
        present = bias.by_wave(sample, np.ones_like(self._answered))
        used = bias.by_wave(sample, self._answered & self._inside)
        among = drawn if sample.absent else present  # a calibration has made up for the others
        among = answers if survey.request.reweights else among
        is_short = bias.short_waves(used, among)
        is_split = any(key.name == WAVE and key.nunique() > 1 for key in survey.domains.keys)
        is_unexplained = survey.request.missing is None and bias.short_waves(answers, present).any()
        matters = self.adds_up or is_unexplained or bias.waves_differ_in_mix(sample)
        if matters and (is_split or is_short.any()):
            wave = int(np.argmax(is_short))
            units = "rows" if sample.clusters is None else "clusters"
            cause = (
                f"{show(self.label)} is estimated from {used[:, wave].sum():,} of the "
                f"{drawn[:, wave].sum():,} {units} of wave {wave}, far fewer than of the others"
                if is_short.any()
                else "by splits the sample into its waves"
            )
            self._remark(
                "waves",
                f"{cause}. The weights hold only for all waves together, so the result may be far "
                "off. For blank or dropped rows, pass missing='reweight', which uses whatever "
                "answers each wave has. Do not select waves with where or by: to leave one out, "
                "make its values blank, and reweight.",
            )
            return True
        if survey.request.missing != "domain":
            self._check_unfinished(bias.short_waves(answers, drawn) & answers.any(axis=0))
        return False

    def _check_unfinished(self, is_unfinished: Array) -> None:
        """Warn if a partly done wave's mean differs from that of the other waves.

        People label a sorted sheet from the top, and then the part that is done is no sample.
        """
        for wave in np.flatnonzero(is_unfinished).tolist():
            gaps = [bias.wave_gap(self.estimator.rows, x, wave) for x in self._residuals]
            if max(gaps, default=0) > bias.critical_z(len(gaps) * is_unfinished.sum()):
                self._remark(
                    "unfinished",
                    f"Wave {wave} is only partly done, and its values of {show(self.label)} differ "
                    "from those of the other waves by more than chance, as when a sorted sheet is "
                    "labelled from the top. Finish that wave, or leave all of it blank and pass "
                    "missing='reweight'.",
                )

    def _check_certain(self) -> None:
        """Warn if a certain row or cluster has no answer, as its size moves sums and means."""
        survey = self.survey
        sample = survey.sample
        if not sample.units.pattern.size_step.any():
            return
        is_missed = ~self._answered & (sample.arrange(self._estimated) | self._unknown)
        if sample.absent and not survey.request.reweights:  # a filter may have removed it
            is_lost = bias.of_units(sample, is_missed) & ~bias.of_units(sample, self._answered)
            if not (is_lost & (sample.units.slot < 0)).any():
                return
        elif not lacks_certain(sample, ~is_missed):
            return
        reads_amounts = survey.request.stat in ("mean", "ratio") and not all(
            np.isin(x, (0, 1)).all() for x in self._numbers
        )
        if self.adds_up or reads_amounts or sample.clusters is not None:
            self._remark(
                "certain",
                f"{show(self.label)} has no answer from a row or cluster that was drawn for "
                "certain. No other is like it in size, so the estimate may be far too low. Get "
                "its answer, or fill in a guess. If it does not belong in the estimate, pass "
                "missing='domain'.",
            )

    def _check_shift(self) -> None:
        """Warn of blanks that matter: respondents differ in something known that predicts y."""
        survey = self.survey
        sample = survey.sample
        has_classes = len(pooled_strata(sample)) > 1 or sample.clusters is not None
        is_unused = has_classes and not survey.request.reweights
        if not (survey.model or is_unused) or not self.blank.any() or not self._residuals:
            return
        rows = self.estimator.rows
        usable = np.zeros(len(self.blank), dtype=bool)
        usable[sample.ilocs] = ~self._unknown
        asked = survey.domains.select(sample, usable & self._estimated)[0]
        matrix = survey.regression.matrix if survey.regression else None
        tests = len(self._residuals) * len(rows.domains)
        for residuals in self._residuals:
            fitted = bias.predicted(rows, residuals, matrix, is_reweighted=not is_unused)
            found = bias.shift(asked, self._answered, fitted)
            if self._unknown.any():
                found += bias.shift(DomainRows.whole(sample), ~self._unknown, fitted)
            moved, chance = np.abs(found[0]), np.sqrt(found[1])
            noise = 1e-9 * np.abs(residuals).max()
            if not (is_beyond := moved > bias.critical_z(tests) * chance + noise).any():
                continue
            scores = Scores(rows, rows.weight * residuals)
            scored = Scored(moved, scores, rows.domain_weight, np.zeros(len(moved)))
            error = np.sqrt(self.estimator.estimates(scored).found.variance)
            if (is_beyond & (moved > _HARMFUL * error)).any():
                self._remark("shift", self._shift_message())
                return

    def _shift_message(self) -> str:
        name = self.label if str(self.label).isidentifier() else f"`{self.label}`"
        known = "their strata" if self.survey.sample.clusters is None else "their clusters"
        way_out = "pass missing='reweight'"
        if self.survey.model is not None:
            known = "what the sample was drawn and calibrated by"
            way_out = f"call calibrate() again with answered='{name}.notna()'"
        return (
            f"The rows that have no value for {show(self.label)} differ from the others in "
            f"{known}, by enough to bias the estimate. If they are "
            f"nonrespondents, {way_out}. If they were not asked, pass missing='domain'."
        )
