"""``agg``: several statistics of several columns, from a sample that is opened once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.result import joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.expressions import Column, read_column
from pdsyssamp.verbs.refusals import OPTIONS, VERBS, WITH_A_FUNCTION, no_verb

# By verb, the statistic. As in pandas, a quantile without its q is the median.
_STATS = {name: name for name in ("mean", "count", "median", "std", "var")}
_STATS |= {"sum": "total", "quantile": "median", "size": "count"}
_FORMS = "agg('mean'), agg(['mean', 'std']), agg({'x': 'sum'}) or agg(total=('x', 'sum'))"


class Measure(NamedTuple):
    """One row of the result, for each group."""

    name: Hashable  # in the level ``variable``
    label: Hashable  # of the column, or an expression
    verb: str


def _verb(given: object) -> str:
    if callable(given):
        name = getattr(given, "__name__", "").removeprefix("nan")
        way_out = f"Pass its name, {name!r}." if name in _STATS else WITH_A_FUNCTION
        raise SyssampError(f"agg takes no function, as that would ignore the weights. {way_out}")
    if not isinstance(given, str) or given == "agg":
        raise SyssampError(f"agg takes the names of verbs, got {show(given)}. Write {_FORMS}.")
    if given in _STATS:
        return given
    if given in VERBS:
        raise SyssampError(f"{given} gives several rows, so agg lacks it. Call {given}() itself.")
    raise no_verb(given)


def _verbs(given: Any) -> list[str]:
    verbs = list(map(_verb, given if isinstance(given, list | tuple) else [given]))
    if not verbs or len(set(verbs)) < len(verbs):
        raise SyssampError(f"agg needs one or more verbs, each once, got {show(given)}.")
    return verbs


def is_option(name: str, value: object) -> bool:
    """Tell an option from a named pair, which may have an option's name: ``variance="var"``."""
    is_pair = isinstance(value, tuple | pd.NamedAgg)
    return name in OPTIONS and not is_pair and (name == "where" or str(value) not in _STATS)


def _pair(name: str, value: Any, selected: Sequence[Hashable] | None) -> Measure:
    if isinstance(value, pd.NamedAgg):
        value = value.column, value.aggfunc
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], Hashable):
        return Measure(name, value[0], _verb(value[1]))
    if selected is not None and len(selected) == 1 and (isinstance(value, str) or callable(value)):
        return Measure(name, selected[0], _verb(value))
    raise SyssampError(
        f"agg got {name}={show(value)}. Pass a column and a verb, as in {name}=('amount', 'sum'). "
        f"The options are {', '.join(OPTIONS)}."
    )


def read_measures(
    func: Any, named: Mapping[str, object], selected: Sequence[Hashable] | None
) -> list[Measure] | None:
    """Read a mapping or named pairs. None means that ``func`` is for each selected column."""
    if (func is None) == (not named):
        seen = f"both {show(func)} and {first_few(named)}" if named else "nothing"
        raise SyssampError(f"agg got {seen}. Write {_FORMS}. The options are {', '.join(OPTIONS)}.")
    if named:
        measures = [_pair(*each, selected) for each in named.items()]
    elif isinstance(func, Mapping) and func:
        measures = [Measure(x, x, verb) for x, own in func.items() for verb in _verbs(own)]
    else:
        _verbs(func)
        return None
    if selected and (others := [x.label for x in measures if x.label not in selected]):
        raise SyssampError(
            f"agg names {first_few(others)}, and the selection has only {first_few(selected)}. "
            "Select those too, or call agg straight after groupby()."
        )
    return measures


def of_each(columns: Sequence[Hashable], func: object) -> list[Measure]:
    return [Measure(label, label, verb) for label in columns for verb in _verbs(func)]


def _every_row(frame: pd.DataFrame) -> Column:
    return Column(pd.Series(np.ones(len(frame)), frame.index, name="size"))


def aggregate(analysis: Analysis, measures: list[Measure], *, names_verbs: bool) -> pd.DataFrame:
    """Run each measure through the pipeline. ``names_verbs`` adds the index level ``statistic``."""
    refuse_many_estimates(analysis, len(measures))
    read = cache(partial(read_column, analysis.frame, "col"))
    results = []
    for name, label, verb in measures:
        column = _every_row(analysis.frame) if verb == "size" else read(label)
        result = run(analysis.asking(STATISTICS[_STATS[verb]]), column)
        shown = column.values.name if name is label and verb != "size" else name
        results.append(replace(result, labels=[shown], details=[verb]))
    table = replace(joined(results), detail_name="statistic" if names_verbs else None).table()
    stats = np.tile([each.stat for each in results], len(analysis.domains))
    table["stat"] = pd.Series(stats, dtype=table["stat"].dtype).array
    return table
