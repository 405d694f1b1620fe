"""What all the columns of one call share."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from pdsyssamp.core.types import Condition
from pdsyssamp.domains.domains import Domains
from pdsyssamp.findings import Report
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.weighting.calibration.matrix import Matrix, Regression
from pdsyssamp.weighting.calibration.model import Model, guides_of


@dataclass(frozen=True)
class Request:
    """The options of ``estimate``, once checked."""

    stat: str = "mean"
    level: float = 0.95
    estimator: str | None = None  # None for the statistic's default
    missing: str | None = None
    denominator: Hashable = None
    q: tuple[float, ...] = (0.5,)
    fpc: bool = True
    reweights: bool = False  # whether missing is "reweight"


@dataclass(frozen=True)
class Survey:
    """A sample that has been read and checked, with the question that is put to it."""

    frame: pd.DataFrame
    sample: Sample
    model: Model | None  # its calibration
    domains: Domains
    where: Condition | None
    request: Request
    variance: str  # as the user named it
    formula: Formula
    report: Report
    regression: Regression | None  # on the model's columns

    @property
    def guides(self) -> Matrix | None:
        """The columns that ``guided`` ordered the rows and set their chances by."""
        return guides_of(self.sample, self.model)
