"""The length of a table of estimates, which is known before any of them is worked out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import pandas as pd

from pdsyssamp.core import limits
from pdsyssamp.core.columns import column, key_codes
from pdsyssamp.core.errors import plural
from pdsyssamp.estimation.request import Survey

_DETAILS = {
    "proportion": ("categories", "Merge rare categories"),
    "quantile": ("quantiles", "Pass fewer values of q"),
}


def refuse_many_estimates(survey: Survey, each: int, groups: int | None = None) -> None:
    """Refuse too long a table, given the number of estimates for each domain."""
    groups = len(survey.domains) if groups is None else groups
    if each * groups <= limits.MOST_ROWS:
        return
    noun, fewer = _DETAILS.get(survey.request.stat, ("columns", "Name fewer columns"))
    asked = f"{each:,} {noun} in {plural(groups, 'group')}" if each > 1 else plural(groups, "group")
    way_out = f"{fewer}, use fewer groups in by=, or take some groups at a time with where=."
    limits.refuse_long_result(each * groups, asked, way_out)


def _most_categories(values: pd.Series) -> int:
    """An upper bound on ``_count_categories`` that needs no pass over the rows."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return len(values.dtype.categories)
    return 2 if values.dtype.kind == "b" else len(values)


def _count_categories(survey: Survey, values: pd.Series) -> int:
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind == "b":
        return _most_categories(values)
    if survey.domains.codes is not None:
        values = values[survey.domains.codes >= 0]
    return key_codes(values.dropna(), sort=False)[1]


def refuse_long_table(survey: Survey, labels: Sequence[Hashable], groups: int) -> None:
    """Refuse too long a table of these columns in so many groups."""
    each = len(labels) * len(survey.request.q)
    if survey.request.stat == "proportion":
        columns = [column(survey.frame, "col", label) for label in labels]
        each = sum(map(_most_categories, columns))
        if each * groups > limits.MOST_ROWS:
            each = sum(_count_categories(survey, values) for values in columns)
    refuse_many_estimates(survey, each, groups)
