"""``corr``: the correlation of each pair of some columns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb

from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics.correlation import Correlation
from pdsyssamp.expressions import Column, read_column


def _of_pair(analysis: Analysis, pair: tuple[Column, Column]) -> Result:
    """A doubt about the estimate is about both columns."""
    names = tuple(each.values.name for each in pair)
    result = run(analysis, pair)
    findings = [replace(x, columns=names) if x.cells else x for x in result.findings]
    return replace(result, details=[names[1]], findings=findings)


def correlations(analysis: Analysis, labels: Sequence[Hashable]) -> Result:
    if len(labels) < 2:
        raise SyssampError(
            f"corr needs two or more columns, got {first_few(labels)}. Select them together, as in "
            "syssamp[['a', 'b']].corr()."
        )
    analysis = analysis.asking(Correlation)
    refuse_many_estimates(analysis, comb(len(labels), 2))
    columns = [read_column(analysis.frame, "col", label) for label in labels]
    return joined([_of_pair(analysis, pair) for pair in combinations(columns, 2)])
