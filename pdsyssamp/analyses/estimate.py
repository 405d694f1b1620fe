"""``estimate``: a statistic of each column in each domain."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_long_table
from pdsyssamp.estimation.statistics import STATISTICS, by_own_name
from pdsyssamp.variance import formulas


def _refuse_misplaced(frame: pd.DataFrame, variance: object) -> None:
    """Explain a column or a statistic that was passed in the second place, which is variance's."""
    if isinstance(variance, str) and variance not in formulas.FORMULAS:
        is_stat = by_own_name(variance) in STATISTICS
        meant = "by" if variance in frame.columns else "stat" if is_stat else None
        if meant is not None:
            raise SyssampError(
                f"Unknown variance {variance!r}. The second argument of estimate() names the "
                f"variance formula, so pass {meant}={variance!r}."
            )


def open_estimate(
    frame: pd.DataFrame,
    variance: str = "auto",
    *,
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
    **options: Any,
) -> Analysis:
    """Open the sample, given the arguments of ``estimate`` but for its columns."""
    _refuse_misplaced(frame, variance)
    return open_analysis(frame, read_request(**options), variance, by, where, groups)


def estimate(frame: pd.DataFrame, col: Labels, variance: str = "auto", **options: Any) -> Result:
    """Open the sample once, and run each column through the pipeline."""
    return of_columns(open_estimate(frame, variance, **options), labels("col", col))


def of_columns(analysis: Analysis, columns: list[Hashable]) -> Result:
    refuse_long_table(analysis, columns, len(analysis.domains))
    return joined([run(analysis, label) for label in columns])
