"""Opening a sample for a call: what all its columns share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from pdsyssamp.core.columns import column, key_codes
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.calibration import nonresponse, short_totals
from pdsyssamp.domains.domains import Domains, read_domains
from pdsyssamp.domains.membership import undecided
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.estimation.replication import Replication
from pdsyssamp.estimation.summed import Summed
from pdsyssamp.expressions import Column, read_column
from pdsyssamp.findings import Finding, Report, Situation
from pdsyssamp.sample.parts import Parts, about_part, read_parts
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.sample.weights import zero_weights
from pdsyssamp.variance import formulas
from pdsyssamp.variance.method import VarianceMethod
from pdsyssamp.weighting.calibration.matrix import Matrix, Regression
from pdsyssamp.weighting.calibration.model import Model, guides_of, read_model
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights

if TYPE_CHECKING:
    from pdsyssamp.estimation.statistics.base import Statistic

# From a sample's or a part's weights, its formula, and the places of its rows among all.
Linearised = Callable[[Weights, formulas.Formula, Array | slice], Linearisation]


def _plain(weights: Weights, formula: formulas.Formula, rows: Array | slice) -> Linearisation:
    return Linearisation(weights, formula)


@dataclass(frozen=True)
class Request:
    """The options of ``estimate``, once ``read_request`` has checked them."""

    statistic: type[Statistic]
    confidence: float  # the argument ``level``
    estimator: str | None  # None for the statistic's default
    missing: str | None
    denominator: Hashable
    q: tuple[float, ...]
    fpc: bool
    is_test: bool = False  # whether it asks for p-values
    assumes_fpc: bool = False  # whether a test has the correction only as ``fpc`` was not given

    @property
    def reweights(self) -> bool:
        return self.missing == "reweight"

    def as_asked(self, sample: Sample) -> Sample:
        """The sample as its variances are to see it."""
        if self.fpc:
            return sample
        return sample.as_from_a_process() if self.is_test else sample.without_fpc()


@dataclass(frozen=True)
class Analysis:
    """A sample that has been read and checked, with the question that is put to it."""

    frame: pd.DataFrame
    sample: Sample
    model: Model | None  # its calibration
    domains: Domains
    where: Condition | None
    request: Request
    formula: formulas.Formula
    report: Report
    parts: Parts | None = None  # of a concatenated sample, which ``sample`` has stacked
    models: Sequence[Model | None] = ()  # the calibration of each of their blocks

    @property
    def regression(self) -> Regression | None:
        return self.model.regression if self.model else None

    @property
    def guides(self) -> Matrix | None:
        """The columns that ``guided`` ordered the rows and set their chances by."""
        return guides_of(self.sample, self.model)

    def variance_method(self, weights: Weights, linearised: Linearised = _plain) -> VarianceMethod:
        """How this sample's variances are found, for a column with these weights."""

        def of(own: Weights, formula: formulas.Formula, rows: Array | slice) -> VarianceMethod:
            if own.rows.sample.replicates is not None:
                return Replication(own, formula)
            return linearised(own, formula, rows)

        if isinstance(weights, PartWeights):
            return Summed.of(weights, self.formula, lambda x, own: of(x.weights, own, x.rows))
        return of(weights, self.formula, slice(None))

    def of_blocks(self) -> dict[int, Analysis]:
        """The question as it is put to each block that may have rows in a domain, by its place.

        A sample that was not concatenated is its own only block.
        """
        if (parts := self.parts) is None:
            return {0: self}
        found = {}
        for place, domains in self.domains.memo("blocks", self._domains_by_block, parts).items():
            _, _, frame, sample = parts.blocks[place]
            model, formula = self.models[place], formulas.in_part(self.formula, sample)
            report = Report(_situation(sample, model), self.report.findings)
            found[place] = Analysis(
                frame, sample, model, domains, self.where, self.request, formula, report
            )
        return found

    def _domains_by_block(self) -> dict[int, Domains]:
        assert self.parts is not None
        may_count = self.domains.inside
        if may_count is not None:
            may_count = may_count | undecided(self.frame, self.domains, self.where)
        found = {}
        for place, (_, ilocs, frame, _) in enumerate(self.parts.blocks):
            if may_count is None or may_count[ilocs].any():
                found[place] = own = self.domains.take(ilocs)
                if self.models[place] is not None and own.labels:
                    # A column that names the part divides none of its calibration's totals.
                    labels = [x for x in own.labels if not _is_constant(frame, x)]
                    found[place] = replace(own, labels=labels)
        return found

    @property
    def own_labels(self) -> list[Hashable]:
        """The user's columns, but for any replicate weights."""
        samples = [self.sample] if self.parts is None else [x.sample for x in self.parts.blocks]
        weights = {x for own in samples if own.replicates for x in own.replicates.labels}
        return [x for x in without_stored(self.frame.iloc[:0]).columns if x not in weights]

    def doubts_about_totals(self) -> list[Finding | None]:
        """Why totals and counts may be off. Raises if they mean nothing."""
        samples = [each.sample for each in self.of_blocks().values()]
        of_scale = [sample.scheme.doubt_about_totals(sample.weight) for sample in samples]
        return of_scale + [short_totals(sample.scheme) for sample in samples]

    def read(self, name: str, label: object) -> Column:
        """Read a column or an expression, and report what the latter gives reason to doubt."""
        found = read_column(self.frame, name, label)
        if found.is_derived:
            self.report.add(*found.findings(self.domains.inside, self.request.missing))
        return found

    def asking(self, statistic: type[Statistic]) -> Analysis:
        return replace(self, request=replace(self.request, statistic=statistic))

    def with_own_report(self) -> Analysis:
        """A copy whose report starts from the findings so far, and keeps further ones to itself."""
        return replace(self, report=Report(self.report.situation, [*self.report.findings]))


def _is_constant(frame: pd.DataFrame, label: Hashable) -> bool:
    return key_codes(column(frame, "by", label), sort=False)[1] == 1


def _situation(sample: Sample, model: Model | None) -> Situation:
    return sample.scheme.situation | (Situation.ANY if model is None else Situation.CALIBRATED)


def _calibration_doubts(sample: Sample, staleness: Finding | None) -> list[Finding | None]:
    calibration = sample.scheme.calibration
    return [staleness, *nonresponse(calibration.doubts if calibration else ())]


def _with_parts(analysis: Analysis, parts: Parts) -> Analysis:
    """Read each block's calibration, and report what is in doubt about those that take part."""
    read = []
    for numbers, _, frame, sample in parts.blocks:
        with about_part(numbers):
            read.append(read_model(frame, sample))
    analysis = replace(analysis, parts=parts, models=[model for model, _ in read])
    if all(analysis.models):
        analysis.report.situation |= Situation.CALIBRATED
    for place, own in analysis.of_blocks().items():
        own.report.add(zero_weights(own.frame, own.sample.scheme, own.sample))
        own.report.add(*_calibration_doubts(own.sample, read[place][1]))
    return analysis


def open_analysis(
    frame: pd.DataFrame,
    request: Request,
    variance: str = "auto",
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
    *,
    apart: bool = False,
) -> Analysis:
    """Read and check the sample, its calibration and the domains. Every analysis starts here.

    ``apart`` keeps even like parts of a concatenated sample apart, as reweighting always does.
    """
    parts = read_parts(frame, apart=apart or request.reweights)
    sample = read_sample(frame) if parts is None else parts.stacked()
    if request.reweights and Trait.REPLICATE_WEIGHTS in sample.scheme.traits:
        raise SyssampError(
            "missing='reweight' does not go with replicate weights, which come without the strata "
            "to reweight in. Pass missing='domain', to estimate for the rows that have a value."
        )
    formula = formulas.choose(variance, groups, request.as_asked(sample))
    report = Report(sample.scheme.situation)
    report.add(zero_weights(frame, sample.scheme, sample))
    domains = read_domains(frame, sample, by, where, report)
    model, staleness = read_model(frame, sample)
    report.situation = _situation(sample, model)
    report.add(*_calibration_doubts(sample, staleness))
    analysis = Analysis(frame, sample, model, domains, where, request, formula, report)
    return analysis if parts is None else _with_parts(analysis, parts)


def open_groups(
    frame: pd.DataFrame, request: Request, variance: str, by: object, where: Condition | None
) -> Analysis:
    """Open a sample whose groups are to be compared, of which there must be two or more."""
    if by is None:
        raise SyssampError("by is None. Name the column whose groups are to be compared.")
    analysis = open_analysis(frame, request, variance, by, where)
    if len(analysis.domains) < 2:
        raise SyssampError(
            f"by gives one group only in this sample, {show(analysis.domains.names[0])}, so there "
            "is nothing to compare. Check by and where, or draw more rows."
        )
    return analysis
