"""One column of a sample, made ready for estimating: its rows, their weights and its numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, rows_of
from pdsyssamp.core.columns.kinds import FLAG, is_binary, kind_of_numbers
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, dot, pick
from pdsyssamp.designs.base import Trait
from pdsyssamp.domains.strata import DomainStrata
from pdsyssamp.estimation import missing, parts
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.gaps import Gaps
from pdsyssamp.estimation.unfinished import without_undone
from pdsyssamp.sample.parts import about_part
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.formulas import in_part
from pdsyssamp.variance.joint import pooled_dof
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights

_ADVICE = ", or for the share of each category, use stat='proportion' or value_counts()"


@dataclass(frozen=True)
class Values:
    """The numbers of the usable rows."""

    values: Array
    rows: DomainRows
    column: pd.Series
    everywhere: Array  # the numbers of all the rows of the user's frame

    @staticmethod
    def of(column: pd.Series, numbers: Array, source: Array | None, rows: DomainRows) -> Values:
        """Pick the usable rows out of a column, and refuse infinities."""
        values = pick(numbers, source)
        with np.errstate(over="ignore"):
            is_moderate = dot(values, values) <= LARGEST_VALUE**2  # one pass, in place of two
        if not is_moderate and np.abs(values).max() > LARGEST_VALUE:
            raise SyssampError(
                f"Column {show(column.name)} is infinite or too large in "
                f"{rows_of(column, np.abs(numbers) > LARGEST_VALUE)}. "
                "Replace those values, for example by NaN to treat them as missing."
            )
        return Values(values, rows, column, numbers)

    def all_are(self, test: Callable[[Array], Array]) -> Array:
        """The domains in which every value passes a test. Mostly their first values settle that."""
        domains = self.rows.domains
        passes = test(self.values[domains.starts])
        return np.asarray(domains.sum(~test(self.values)) == 0) if passes.any() else passes

    @cached_property
    def all_zero(self) -> Array:
        return self.all_are(np.logical_not)

    @cached_property
    def all_flags(self) -> Array:
        """The domains with nothing but 0 and 1."""
        return self.all_are(is_binary)

    @cached_property
    def is_flag(self) -> bool:
        """Whether the whole column shows itself to be a flag, by its type or by having a 1."""
        return bool(self.all_flags.all()) and kind_of_numbers(self.column, self.everywhere) == FLAG


class _Flags(Values):
    """Marks that were made of a column's levels, and so are a flag even where none is set."""

    is_flag = True

    @cached_property
    def all_flags(self) -> Array:
        return np.ones(len(self.rows.domains), dtype=bool)


@dataclass(frozen=True)
class Variable:
    """A column's usable rows. Only the three counts cover the domains that have none."""

    analysis: Analysis
    column: pd.Series
    weights: Weights
    counts: Array  # rows with a value, in each of the domains
    blanks: Array  # and rows without one
    unanswered: Array  # those, and the rows that an unfinished wave has not reached
    numbers: tuple[Values, ...] = ()  # the column's and the denominator's, where they are read

    @property
    def rows(self) -> DomainRows:
        return self.weights.rows

    @property
    def sample(self) -> Sample:
        return self.rows.sample

    @property
    def corrections(self) -> Corrections:
        return self.analysis.formula.corrections

    def corrected_in_part(self, is_on: Callable[[Corrections], bool]) -> Array | None:
        """The rows of the parts that have a correction which the whole has not; None if none."""
        weights, formula = self.weights, self.analysis.formula
        if not isinstance(weights, PartWeights) or is_on(formula.corrections):
            return None
        rows = np.zeros(self.rows.domains.total, dtype=bool)
        for piece in weights.pieces:
            rows[piece.rows] = is_on(in_part(formula, piece.weights.rows.sample).corrections)
        return rows if rows.any() else None

    @property
    def pooled_dof(self) -> float:
        """The degrees of freedom of all the domains together, added up over any parts."""
        weights, formula = self.weights, self.analysis.formula
        if not isinstance(weights, PartWeights):
            return pooled_dof(weights.rows, formula, weights.spare)
        each = (piece.weights for piece in weights.pieces)
        return sum(pooled_dof(x.rows, in_part(formula, x.rows.sample), x.spare) for x in each)

    @property
    def has_replicates(self) -> bool:
        """Whether the sample, or some part of it, came with replicate weights."""
        return Trait.REPLICATE_WEIGHTS in self.sample.scheme.traits

    @property
    def model_dof(self) -> float:
        """The degrees of freedom from which a model takes those of its terms."""
        if self.has_replicates:
            return self.pooled_dof
        return pooled_dof(self.rows, self.analysis.formula)

    @property
    def source(self) -> Array | None:
        """The ilocs of the usable rows in the user's frame; None if they are all, in order."""
        return self.rows.source

    @property
    def y(self) -> Values:
        return self.numbers[0]

    def with_flags(self, *marks: Array) -> Variable:
        """The same rows, with one or two flags for each as their numbers."""
        flags = (_Flags(each.astype(float), self.rows, self.column, each) for each in marks)
        return replace(self, numbers=tuple(flags))

    @property
    def is_share(self) -> Array:
        """The domains that get a share's interval. Named formulas judge all domains together."""
        y = self.y
        return y.all_flags if self.corrections.share_limits or y.all_flags.all() else y.all_zero

    @property
    def unexplained_zeros(self) -> Array:
        """The domains of zeros that may as well be amounts as flags."""
        return np.asarray(self.y.all_zero & ~self.weights.exact & (not self.y.is_flag))

    @cached_property
    def shows_only_certain(self) -> Array:
        """The domains that show only certain rows, although they may have others."""
        certain = self.weights.only_certain
        return np.asarray(certain & ~self.strata.settled) if certain.any() else certain

    @cached_property
    def strata(self) -> DomainStrata:
        analysis = self.analysis
        return DomainStrata(
            analysis.sample, analysis.domains, self.counts > 0, analysis.request.reweights
        )

    @property
    def left_out(self) -> Array:
        """The blank and absent rows that nothing stands in for."""
        blanks = self.blanks[self.counts > 0] * (not self.analysis.request.reweights)
        return np.asarray(blanks + self.strata.absent)


def _gappy(named: Sequence[pd.Series], blank: Array) -> list[Hashable]:
    """The labels of the columns that have the blanks, or else that of the first."""
    gappy = [each.name for each in named if blank.any() and (len(named) == 1 or each.hasnans)]
    return list(dict.fromkeys(gappy or [each.name for each in named[:1]]))


def _of_one_sample(
    analysis: Analysis,
    column: pd.Series,
    blank: Array,
    columns: Sequence[pd.Series],
    gappy: Sequence[Hashable],
) -> Variable:
    request, domains, name = analysis.request, analysis.domains, column.name
    has_blanks = blank.any()
    blanks = unanswered = domains.count(blank) if has_blanks else np.zeros(len(domains), np.int64)
    analysis = without_undone(analysis, blank, gappy)
    sample = analysis.sample
    if analysis.domains is not domains:
        domains = analysis.domains
        blank = blank & domains.present
        has_blanks, blanks = blank.any(), domains.count(blank)
    if request.reweights:
        weights, counts = missing.reweighted(analysis, name, blank, gappy)
    else:
        usable = ~blank if has_blanks else None
        rows, counts = domains.select(request.as_asked(sample), usable)
        weights = Weights(rows, analysis.regression)
    if request.statistic.ADDS_UP or has_blanks or sample.absent or sample.wave is not None:
        gaps = Gaps(analysis, name, columns, gappy, blank, blanks, weights)
        analysis.report.add(*gaps.findings())
    return Variable(analysis, column, weights, counts, blanks, unanswered)


def _of_parts(
    analysis: Analysis,
    column: pd.Series,
    blank: Array,
    columns: Sequence[pd.Series],
    gappy: Sequence[Hashable],
) -> Variable:
    """Let each block of a concatenated sample settle its own weights, and join them."""
    assert analysis.parts is not None
    found = {}
    for place, own in analysis.of_blocks().items():
        numbers, ilocs, *_ = analysis.parts.blocks[place]
        taken = [each.take(ilocs) for each in columns]
        first = taken[0] if taken and columns[0] is column else column.take(ilocs)
        with about_part(numbers):
            found[place] = _of_one_sample(own, first, blank[ilocs], taken, gappy)
    analysis = parts.as_far_as_done(analysis, {i: x.analysis for i, x in found.items()})
    weights = parts.joined_weights(analysis, {i: (x.weights, x.counts) for i, x in found.items()})
    counts, blanks, unanswered = np.sum(
        [(each.counts, each.blanks, each.unanswered) for each in found.values()], axis=0
    )
    blank = blank & analysis.domains.present
    read = [each.name for each in columns if each.name is not None] or [column.name]
    analysis.report.add(*parts.across_parts(analysis, weights, blank, gappy, read))
    if analysis.request.missing is None and (weights.owners.counts > 1).any():
        gaps = Gaps(analysis, column.name, columns, gappy, blank, blanks, weights)
        analysis.report.add(None if analysis.request.statistic.ADDS_UP else gaps.shift())
    return Variable(analysis, column, weights, counts, blanks, unanswered)


def usable_rows(
    analysis: Analysis,
    column: pd.Series,
    blank: Array,
    columns: Sequence[pd.Series],
    sources: Sequence[pd.Series] = (),
) -> Variable:
    """Settle the weights, given the frame's blank rows, and count answers and blanks by domain.

    The values of ``columns`` show whether the blanks matter. Findings name those that have blanks,
    or in their place the user's ``sources`` from which they were worked out.
    """
    settle = _of_one_sample if analysis.parts is None else _of_parts
    return settle(analysis, column, blank, columns, _gappy(sources or columns, blank))


def with_known_totals(variable: Variable, read: Sequence[Sequence[Hashable]]) -> Variable:
    """Note if a calibration has fixed, in these domains, the total of each set of columns."""

    def noted(analysis: Analysis, weights: Weights) -> Weights:
        model, keys = analysis.model, analysis.domains.labels
        if model is None or keys is None:
            return weights
        return replace(weights, is_known=all(model.covers([*each, *keys]) for each in read))

    weights = variable.weights
    if not weights.is_calibrated:
        return variable
    if not isinstance(weights, PartWeights):
        return replace(variable, weights=noted(variable.analysis, weights))
    blocks = variable.analysis.of_blocks()
    return replace(variable, weights=weights.changed(lambda x: noted(blocks[x.block], x.weights)))


def read_variable(
    analysis: Analysis, label: Hashable, sources: Sequence[pd.Series] = ()
) -> Variable:
    """Read the columns that the statistic needs, and treat their missing values as asked."""
    statistic = analysis.request.statistic
    if statistic.ADDS_UP:
        analysis.report.add(*analysis.doubts_about_totals())
    named = statistic.columns(analysis.request, label)
    found = [analysis.read(*each) for each in named.items()]
    columns = [each.values for each in found]
    sources = sources or [source for each in found for source in each.gappy]
    advice = _ADVICE if len(columns) == 1 else ""
    numbers = [floats(each, advice) for each in columns] if statistic.READS == "numbers" else []
    blank = reduce(or_, map(np.isnan, numbers)) if numbers else columns[0].isna().to_numpy()
    variable = usable_rows(analysis, columns[0], blank, columns, sources)
    analysis = variable.analysis
    is_derived = statistic.READS != "blanks" and any(each.is_derived for each in found)
    if statistic.IS_LINEAR and not is_derived:
        read = [[]] if statistic.READS == "blanks" else [[each.name] for each in columns]
        variable = with_known_totals(variable, read)

    def picked() -> tuple[Values, ...]:
        pairs = zip(columns, numbers, strict=False)
        return tuple(Values.of(*each, variable.source, variable.rows) for each in pairs)

    question = len(numbers), variable.rows, *found
    return replace(variable, numbers=analysis.domains.memo("values", picked, *question))
