"""The doubts that a column's blank and absent rows raise, under any ``missing``."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, group_codes
from pdsyssamp.core.columns.answers import Answers, has_answers
from pdsyssamp.core.columns.kinds import is_binary
from pdsyssamp.core.columns.spelling import as_text
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics import bias, certain, waves
from pdsyssamp.diagnostics.missing import longest_run, longest_run_across
from pdsyssamp.domains.membership import membership, undecided
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.findings import Finding, Situation
from pdsyssamp.stored.columns import WAVE
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import DomainRows, Scores
from pdsyssamp.weighting.nonresponse import pooled_strata
from pdsyssamp.weighting.weights import Weights

_LEVELS = 8  # so many of a categorical column's commonest levels have their shares checked
_HARMFUL = 0.75  # standard errors: a shift of this size makes a 95% interval cover 88%


def blank_run(analysis: Analysis, labels: Sequence[Hashable], length: int) -> Finding | None:
    """The finding for a run of blanks, unless the rows' order explains it or means nothing."""
    scheme = analysis.sample.scheme
    record = scheme.calibration
    controls = record.controls if record is not None and record.is_chosen else ()
    # guided() puts the rows together that are blank in one of its columns.
    is_sorted_by = any(as_text(label) in control.labels for control in controls for label in labels)
    if not length or is_sorted_by or Trait.UNORDERED in scheme.traits:
        return None
    sign = "blank-run/guided" if analysis.guides else "blank-run"
    if analysis.request.reweights and analysis.sample.absent:
        sign = "blank-run/absent"
    return Finding.of(sign, *labels, run=length)


def _as_numbers(column: pd.Series, *, as_levels: bool) -> list[Array]:
    """A column's amounts, or else a flag for each of its commonest levels."""
    if has_answers(column):
        with suppress(SyssampError):  # a function in estimate_with may read lists of any kind
            answers = Answers.of(column)
            return [1.0 * answers.given(x) for x in np.argsort(-answers.runs.counts)[:_LEVELS]]
    try:
        if not as_levels:
            return [floats(column)]
    except SyssampError:
        pass
    try:
        codes = group_codes([column], sort=False)[0]
    except SyssampError:  # mappings, say
        return []
    counts = np.bincount(codes, column.notna())
    levels = min(int(np.count_nonzero(counts)), _LEVELS)
    return [1.0 * (codes == code) for code in np.argsort(-counts)[: levels - (levels == 2)]]


@dataclass(frozen=True)
class Gaps:
    """What one estimate leaves out."""

    analysis: Analysis
    label: Hashable
    columns: Sequence[pd.Series]  # those that the estimate reads
    gappy: Sequence[Hashable]  # the user's columns that have the blanks
    blank: Array  # over the user's frame
    blanks: Array  # the number of blank rows in each domain
    weights: Weights

    @property
    def adds_up(self) -> bool:
        return self.analysis.request.statistic.ADDS_UP

    def findings(self) -> Iterator[Finding | None]:
        request = self.analysis.request
        if request.missing == "raise":
            self._refuse()
        if self.analysis.sample.wave is not None:
            yield from self._unfinished_waves()
            if uneven := self._uneven_waves():
                yield uneven
                return  # the other doubts would have the same cause, and worse advice
        if request.missing == "domain":
            return
        if not request.reweights and self.adds_up and request.estimator is None:
            yield from self._left_out()
        elif request.missing is None and (self.blanks.any() or self._hidden.any()):
            yield self._run()
        if self.blank.any() or self.analysis.sample.absent:
            yield self._large_blank()
            yield self.shift()

    @cached_property
    def _answered(self) -> Array:
        """The rows that have a value, in the sample's order, like ``_inside`` and ``_unknown``."""
        return ~self.analysis.sample.arrange(self.blank)

    @cached_property
    def _inside(self) -> Array:
        codes = self.analysis.domains.codes
        if codes is None:
            return np.ones_like(self._answered)
        return self.analysis.sample.arrange(codes) >= 0

    @cached_property
    def _unknown(self) -> Array:
        """The blank rows that may or may not be in a domain."""
        analysis = self.analysis
        known = membership(analysis.frame, analysis.domains, analysis.where, self.label, self.blank)
        return analysis.sample.arrange(known.unknown)

    @cached_property
    def _hidden(self) -> Array:
        """The blank rows that ``where`` leaves out because they are blank."""
        if self.analysis.domains.truth is None or not self.blank.any():
            return np.array(False)
        return np.asarray(self._unknown & ~self._inside)

    @cached_property
    def _estimated(self) -> Array:
        """The rows of the user's frame that are in a domain with an answer."""
        domains = self.analysis.domains
        codes = np.zeros(len(self.blank), dtype=int) if domains.codes is None else domains.codes
        return np.asarray(np.append(domains.count(~self.blank) > 0, False)[codes])

    @cached_property
    def _numbers(self) -> list[Array]:
        """The values whose means stand for the estimate, on the rows that have one."""
        statistic = self.analysis.request.statistic
        rows = self.weights.rows
        if statistic.READS == "blanks" or not len(rows.domains):
            return []
        as_levels = statistic.READS == "levels"
        read = [x for each in self.columns for x in _as_numbers(each, as_levels=as_levels)]
        read = [x[rows.sample.ilocs[rows.places]] for x in read]
        if not all(np.abs(x).max() < LARGEST_VALUE for x in read):  # these are refused later
            return []
        return statistic.stand_ins(rows.weight, read)

    @cached_property
    def _residuals(self) -> list[Array]:
        """The values of ``_numbers``, less the means of their domains."""
        return [self.weights.rows.centred(x)[0] for x in self._numbers]

    def _error(self, residuals: Array, mean: Array | None = None) -> Array:
        """The standard error of each domain's mean, or given that mean, of its total."""
        rows = self.weights.rows
        scores = Scores(rows, rows.weight * residuals, offset=mean)
        zeros = np.zeros(len(rows.domains))
        scored = Scored(zeros, scores, rows.domain_weight if mean is None else zeros + 1, zeros)
        method = self.analysis.variance_method(self.weights)
        return np.asarray(np.sqrt(method.variances(scored).variance))

    def _refuse(self) -> None:
        blanks = self.blanks.sum()
        names = " or ".join(map(show, self.gappy))
        gaps = [f"{names} has no value in {plural(blanks, 'row')}"] * int(blanks > 0)
        if absent := self.analysis.sample.absent:
            gaps.append(f"the sample lacks {plural(absent, 'drawn row')} (a filter or merge)")
        if gaps:
            reweight = "missing='reweight' if those are nonresponse, or "
            raise SyssampError(
                f"missing='raise': {' and '.join(gaps)}. Pass "
                f"{reweight * (Situation.REPLICATED not in self.analysis.report.situation)}"
                "missing='domain' if they do not belong in the estimate."
            )

    def _left_out(self) -> Iterator[Finding]:
        """Find the blank and absent rows that a sum leaves out."""
        analysis = self.analysis
        is_undecided = undecided(analysis.frame, analysis.domains, analysis.where)
        counts = {"rows-left-out": self.blanks.sum()}
        if (is_undecided & ~self.blank).any():
            # Reweighting alone makes up for no row that has a value, so this advice comes first.
            counts = {"rows-left-out/undecided": is_undecided.sum(), **counts}
        else:
            counts["rows-left-out/where"] = is_undecided.sum()
        counts["rows-left-out/absent"] = analysis.sample.absent
        for sign, rows in counts.items():
            if rows:
                yield Finding.of(sign, *self.gappy, rows=rows, stat=analysis.request.statistic.NAME)

    def _run(self) -> Finding | None:
        analysis = self.analysis
        if analysis.sample.clusters is None:
            rows = analysis.domains.select(analysis.sample, None)[0]
            run = longest_run_across(rows, self._answered, analysis.guides)
            if not run and self._hidden.any():  # they may be of any domain, so all rows count
                everything = DomainRows.whole(analysis.sample)
                run = longest_run_across(everything, ~self._hidden, analysis.guides)
        else:
            run = longest_run(analysis.sample, self._answered)
        return blank_run(analysis, self.gappy, run)

    @cached_property
    def _answers_by_wave(self) -> Array:
        return waves.by_wave(self.analysis.sample, self._answered)

    def _uneven_waves(self) -> Finding | None:
        """Find that the estimate uses the waves unevenly, as the weights hold only for all."""
        analysis = self.analysis
        sample = analysis.sample
        if sample.scheme.growth is not None:
            return self._uneven_waves_by_size()
        drawn = sample.scheme.wave_sizes
        answers = self._answers_by_wave
        present = waves.by_wave(sample, np.ones_like(self._answered))
        used = waves.by_wave(sample, self._answered & self._inside)
        among = drawn if sample.absent else present  # a calibration has made up for the others
        among = answers if analysis.request.reweights else among
        is_undone = analysis.request.missing is None and waves.leaves_waves_undone(
            sample, answers, present
        )
        kept = used if analysis.request.reweights else waves.by_wave(sample, self._inside)
        is_short = waves.unlike_reserves(kept, among)
        if not (is_short.any() or self.adds_up or is_undone or waves.waves_differ_in_mix(sample)):
            return None
        if (is_short := is_short | waves.short_waves(used, among)).any():
            wave = int(np.argmax(is_short))
            is_selected = (waves.short_waves(used, answers) | waves.unlike_reserves(used, answers))[
                wave
            ]
            figures = {"used": used[:, wave].sum(), "drawn": drawn[:, wave].sum(), "wave": wave}
            sign = "uneven-waves/selected" if is_selected else "uneven-waves"
            return Finding.of(sign, *self.gappy, **figures)
        return self._split_into_waves()

    def _split_into_waves(self) -> Finding | None:
        keys = self.analysis.domains.keys
        is_split = any(key.name == WAVE and key.nunique() > 1 for key in keys)
        return Finding.of("uneven-waves/split", *self.gappy) if is_split else None

    def _uneven_waves_by_size(self) -> Finding | None:
        """The same where the waves differ by design, so that any imbalance matters."""
        analysis, rows = self.analysis, self.weights.rows
        sample = analysis.sample
        if (split := self._split_into_waves()) or not len(rows.domains):
            return split
        if not (is_short := waves.short_waves_by_size(rows).any(axis=0)).any():
            return None
        wave = int(np.argmax(is_short))
        is_filtered = sample.absent and not analysis.request.reweights
        if not is_filtered and (partly_done := self._partly_done()):
            return Finding.of("uneven-waves/groups", *self.gappy, wave=partly_done[0])
        if not is_filtered and analysis.domains.keys:
            return Finding.of("uneven-waves/split", *self.gappy)
        used = waves.by_wave(sample, self._answered & self._inside)[:, wave].sum()
        sign = "uneven-waves" if analysis.domains.truth is None else "uneven-waves/selected"
        drawn = sample.scheme.wave_sizes[:, wave].sum()
        return Finding.of(sign, *self.gappy, used=used, drawn=drawn, wave=wave)

    def _partly_done(self) -> list[int]:
        scheme, answers = self.analysis.sample.scheme, self._answers_by_wave
        if scheme.growth is None:
            is_short = waves.short_waves(answers, scheme.wave_sizes)
        else:
            is_short = scheme.growth.shares.min(axis=0) < 1
        return [*map(int, np.flatnonzero(is_short & answers.any(axis=0)))]

    def _unfinished_waves(self) -> Iterator[Finding]:
        """Find partly done waves whose mean differs from that of the other waves.

        People label a sorted sheet from the top, and then the part that is done is no sample.
        """
        if self.analysis.request.missing == "domain":
            return
        partly_done = self._partly_done()
        for wave in partly_done:
            gaps = [waves.wave_gap(self.weights.rows, x, wave) for x in self._residuals]
            if max(gaps, default=0) > bias.critical_z(len(gaps) * len(partly_done)):
                yield Finding.of("uneven-waves/unfinished", *self.gappy, wave=wave)

    def _large_blank(self) -> Finding | None:
        """Find a certain row or cluster without an answer, whose size may move a sum or mean."""
        analysis = self.analysis
        sample = analysis.sample
        if not sample.units.pattern.size_step.any():
            return None
        is_missed = ~self._answered & (sample.arrange(self._estimated) | self._unknown)
        # If rows are absent and not made up for, a filter has removed them.
        is_absent = analysis.request.reweights or not sample.absent
        is_absent = is_absent and certain.lacks_certain(sample, np.ones_like(is_missed))
        is_blank = bias.of_units(sample, is_missed) & sample.units.is_certain
        is_blank &= ~bias.of_units(sample, self._answered)
        if not (is_absent or is_blank.any()):
            return None
        if sample.clusters is None:
            reads_amounts = not analysis.request.statistic.RESISTS_OUTLIERS and not all(
                is_binary(x).all() for x in self._numbers
            )
            if not (self.adds_up or reads_amounts) or not (is_absent or self._could_move(is_blank)):
                return None
        return Finding.of("large-blank", *self.gappy)

    def _could_move(self, is_lost: Array) -> bool:
        """Whether some certain rows could move an estimate. Of unknown size, they could."""
        analysis = self.analysis
        sample = analysis.sample
        matrix = analysis.guides or certain.size_matrix(analysis.frame, sample)
        if matrix is None or not self._residuals:
            return True
        rows = self.weights.rows
        has_rows = analysis.domains.count(~self.blank) > 0
        ilocs = rows.sample.ilocs[rows.places]  # reweighting gives ``rows`` a sample of their own
        for values, residuals in zip(self._numbers, self._residuals, strict=True):
            answers = np.zeros((2, len(self.blank)))
            answers[:, ilocs] = rows.weight, residuals
            largest = certain.largest_residuals(matrix, *answers[:, sample.ilocs])
            largest *= sample.weight * is_lost
            by_row = np.zeros((2, len(self.blank)))
            by_row[:, sample.ilocs] = np.array([largest, is_lost]) * ~self._unknown
            # A row whose domain is unknown may be in any.
            moved, lost = (
                analysis.domains.sum(own)[has_rows] + each[self._unknown].sum()
                for own, each in zip(by_row, (largest, is_lost), strict=True)
            )
            if self.adds_up:  # reweighting takes each lost row for one of ordinary weight
                mean = (values - residuals)[rows.domains.starts]
                moved += lost * np.abs(mean) * rows.domain_weight / rows.domains.counts
                error = self._error(residuals, mean)
            else:
                error = self._error(residuals) * rows.domain_weight
            if ((lost > 0) & ~(moved <= _HARMFUL * error)).any():
                return True
        return False

    def shift(self) -> Finding | None:
        """Find blanks that matter: respondents differ in something known that predicts y."""
        analysis = self.analysis
        sample = analysis.sample
        has_classes = len(pooled_strata(sample)) > 1 or sample.clusters is not None
        is_unused = has_classes and not analysis.request.reweights
        if not (analysis.model or is_unused) or not self.blank.any() or not self._residuals:
            return None
        if analysis.model and self.gappy and all(map(analysis.model.has_levels_of, self.gappy)):
            return None  # a column predicts itself, and says nothing of its own blanks
        rows = self.weights.rows
        usable = np.zeros(len(self.blank), dtype=bool)
        usable[sample.ilocs] = ~self._unknown
        asked = analysis.domains.select(sample, usable & self._estimated)[0]
        matrix = analysis.regression.matrix if analysis.regression else None
        predicted = bias.predictor(rows, matrix, is_reweighted=not is_unused)
        pairs = [(residuals, predicted(residuals)) for residuals in self._residuals]
        is_spread = matrix is not None and not analysis.request.statistic.IS_LINEAR
        if is_spread:
            # Blanks in both tails of a calibration column leave the mean, and change the spread.
            ilocs = rows.sample.ilocs[rows.places]
            deviations = [rows.centred(floats(each)[ilocs])[0] for each in self.columns]
            pairs += [(rows.centred(e * e)[0], predicted(e) ** 2) for e in deviations]
        tests = len(pairs) * len(rows.domains)
        for residuals, fitted in pairs:
            found = bias.shift(asked, self._answered, fitted)
            if self._unknown.any():
                found += bias.shift(DomainRows.whole(sample), ~self._unknown, fitted)
            moved, chance = np.abs(found[0]), np.sqrt(found[1])
            noise = 1e-9 * np.abs(residuals).max()
            is_beyond = moved > bias.critical_z(tests) * chance + noise
            if is_beyond.any() and (is_beyond & (moved > _HARMFUL * self._error(residuals))).any():
                sign = "biased-blanks/spread" if is_spread else "biased-blanks"
                return Finding.of(sign, *self.gappy)
        return None
