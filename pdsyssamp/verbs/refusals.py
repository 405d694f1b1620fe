"""Why a selection lacks some of pandas' verbs and arguments, and what to call in their place."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NoReturn

import pandas as pd

from pdsyssamp.core.errors import NotOffered, SyssampError, nearest, show

VERBS = ("mean", "sum", "count", "median", "quantile", "std", "var", "corr", "value_counts", "agg")
OPTIONS = ("variance", "where", "level", "missing", "fpc")
WITH_A_FUNCTION = (
    "Work it out from the rows and their weights in a function, and pass that to "
    "syssamp.estimate_with(), which takes by= too."
)
_REASONS = {
    "max min idxmax idxmin nlargest nsmallest": (
        "A sample seldom has the frame's most extreme row, and cannot tell how far off that is. "
        "Use quantile(0.99) or quantile(0.01)."
    ),
    "nunique unique": (
        "A sample misses rare values, and no weight makes up for them. value_counts() estimates "
        "those that it has."
    ),
    "any all": "One row outside the sample could change it. mean() gives the share, with limits.",
    "mode": "Sampling error can change which value is commonest. Compare them in value_counts().",
    "sem": "The standard error is the column se of mean().",
    "describe": "Call syssamp.describe(cols, by=) for a summary table.",
    "hist plot": "Call syssamp.plot.hist(col, by=) or syssamp.plot.estimates(col, by=).",
    "isin between isna notna isnull notnull fillna abs gt ge lt le eq ne": (
        "Write an expression, as in syssamp['x > 5'].mean() or syssamp['x.isna()'].mean()."
    ),
    "aggregate": "Call agg().",
    "total": "Call sum().",
    "skew kurt kurtosis cov corrwith prod product apply pipe": WITH_A_FUNCTION,
}
_ARGUMENTS = {
    "by": "Group first, as in syssamp.groupby('region')['amount'].",
    "dropna skipna": "Blanks are left out and counted in n_missing; missing= says what they are.",
    "numeric_only": "Select the columns of numbers.",
    "sort ascending": "Sort the result with sort_values('estimate').",
    "ddof": "Leave it out: the estimate is of what pandas gives with ddof=1.",
    "density": "For shares, pass normalize=True to value_counts() or plot.hist().",
    "range title figsize alpha color": "Pass the bins' edges, and style the Axes that is returned.",
    "interpolation": "A quantile is the smallest value whose weighted share reaches q.",
}
# The arguments of pandas' groupby, with the only value that ours has and the way to the other.
_GROUPING = {
    "observed": (
        True,
        "A group without a sampled row has no estimate. Use reindex() on the result.",
    ),
    "dropna": (False, "Rows without a key are a group. Leave them out with where='key.notna()'."),
    "sort": (True, "Groups come in the order of their keys. Reorder the result."),
    "as_index": (True, "Call reset_index() on the result."),
}


def _look_up(name: str, table: Mapping[str, str]) -> str | None:
    return next((text for names, text in table.items() if name in names.split()), None)


def no_verb(name: str, columns: pd.Index | None = None) -> NotOffered:
    """Refuse a verb, or where one could stand there, a column's label."""
    if reason := _look_up(name, _REASONS):
        return NotOffered(f"{name} is not offered on a sample. {reason}")
    offered = f"The verbs are {', '.join(VERBS)}, and size after groupby."
    if hasattr(pd.Series, name):
        return NotOffered(f"{name} gives no estimate of the frame. Call it in pandas. {offered}")
    choices = [*VERBS, *([] if columns is None else columns)]
    return NotOffered(f"There is no verb {show(name)}.{nearest(name, choices)} {offered}")


def needs_selection(name: str) -> NotOffered | None:
    """The refusal of a verb that was called on the accessor itself."""
    if name not in VERBS:
        return None
    return NotOffered(f"Select the columns first, as in syssamp[['a', 'b']].{name}().")


def no_operator(*_: object) -> NoReturn:
    raise SyssampError(
        "A selection takes no operator. Write an expression, as in syssamp['price > 5000'].mean()."
    )


def check_options(options: Mapping[str, object]) -> None:
    for name in options:
        if name not in OPTIONS:
            hint = _look_up(name, _ARGUMENTS)
            hint = nearest(name, OPTIONS) if hint is None else f" {hint}"
            raise SyssampError(
                f"There is no option {name}=.{hint} The common ones are {', '.join(OPTIONS)}."
            )


def check_grouping(by: object, options: Mapping[str, object]) -> None:
    """Accept the arguments of pandas' ``groupby`` that ask for what ours does anyway."""
    for name, value in options.items():
        own, way_out = _GROUPING.get(name, (None, "Name a column or an index level as by."))
        if name in OPTIONS and by is not None:
            way_out = f"Pass it to the verb, as in mean({name}=...)."
        if name not in _GROUPING or value is not own:
            raise SyssampError(f"groupby does not take {name}={show(value)}. {way_out}")
    if by is None:
        raise SyssampError("by is None. Name the groups' column, or select with syssamp[cols].")
