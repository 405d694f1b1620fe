"""Opening a sample for a call: what all its columns share."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.types import Condition
from pdsyssamp.diagnostics.calibration import nonresponse
from pdsyssamp.domains.domains import Domains, read_domains
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.expressions import Column, read_column
from pdsyssamp.findings import Report, Situation
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.sample.weights import zero_weights
from pdsyssamp.variance import formulas
from pdsyssamp.variance.method import VarianceMethod
from pdsyssamp.weighting.calibration.matrix import Matrix, Regression
from pdsyssamp.weighting.calibration.model import Model, guides_of, read_model
from pdsyssamp.weighting.weights import Weights

if TYPE_CHECKING:
    from pdsyssamp.estimation.statistics.base import Statistic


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

    @property
    def regression(self) -> Regression | None:
        return self.model.regression if self.model else None

    @property
    def guides(self) -> Matrix | None:
        """The columns that ``guided`` ordered the rows and set their chances by."""
        return guides_of(self.sample, self.model)

    def variance_method(self, weights: Weights) -> VarianceMethod:
        """How this sample's variances are found, for a column with these weights."""
        return Linearisation(weights, self.formula)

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


def open_analysis(
    frame: pd.DataFrame,
    request: Request,
    variance: str = "auto",
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
) -> Analysis:
    """Read and check the sample, its calibration and the domains. Every analysis starts here."""
    sample = read_sample(frame)
    formula = formulas.choose(variance, groups, request.as_asked(sample))
    report = Report(sample.scheme.situation)
    report.add(zero_weights(frame, sample.scheme, sample))
    domains = read_domains(frame, sample, by, where, report)
    model, staleness = read_model(frame, sample)
    if model is not None:
        report.situation |= Situation.CALIBRATED
    calibration = sample.scheme.calibration
    report.add(staleness, *nonresponse(calibration.doubts if calibration else ()))
    return Analysis(frame, sample, model, domains, where, request, formula, report)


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
