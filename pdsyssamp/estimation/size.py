"""The length of a table of estimates, which is known before any of them is worked out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from pdsyssamp.core import limits
from pdsyssamp.core.errors import plural
from pdsyssamp.estimation.analysis import Analysis


def refuse_many_estimates(analysis: Analysis, each: int, groups: int | None = None) -> None:
    """Refuse too long a table, given the number of estimates for each domain."""
    groups = len(analysis.domains) if groups is None else groups
    if each * groups <= limits.MOST_ROWS:
        return
    noun, fewer = analysis.request.statistic.TOO_MANY
    asked = f"{each:,} {noun} in {plural(groups, 'group')}" if each > 1 else plural(groups, "group")
    way_out = f"{fewer}, use fewer groups in by=, or take some groups at a time with where=."
    limits.refuse_long_result(each * groups, asked, way_out)


def refuse_long_table(analysis: Analysis, labels: Sequence[Hashable], groups: int) -> None:
    """Refuse too long a table of these columns in so many groups."""
    count = analysis.request.statistic.count_details
    each = sum(count(analysis, label, exactly=False) for label in labels)
    if each * groups > limits.MOST_ROWS:
        each = sum(count(analysis, label, exactly=True) for label in labels)
    refuse_many_estimates(analysis, each, groups)
