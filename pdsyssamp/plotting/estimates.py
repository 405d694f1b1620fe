"""Drawing a table of estimates as dots with their confidence intervals."""

from __future__ import annotations

import re
from textwrap import fill
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats
from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError, first_few
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.result import Result
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.findings.wording import key_texts
from pdsyssamp.plotting.axes import GUIDE, PLAIN, axes, legend, name_axes, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_FIGURES = ["estimate", "ci_low", "ci_high"]
_ESTIMATED = (*STATISTICS, "corr", "metric")
_DETAILS = ("category", "q", "other", "statistic")  # the index levels that may follow the variable
_NAME_WIDTH = 36  # characters in a line; longer names would leave the title no room
_MARKERS = "osD^vP"  # one for each colour, for print and for readers who cannot tell colours apart
_LEVEL_OF_TERM = re.compile(r"(?:C\(([^,()]+)(?:,[^\[]*)?\))?\[(?:T\.)?([^\]]*)\]")
_INTERACTION = re.compile(r":(?![^\[(]*[\])])")  # a colon within a level or a call is none
_QUOTED_NAME = re.compile(r"""Q\((["'])(.*?)\1\)""")


class Names(NamedTuple):
    """Some index levels of a table, as one."""

    title: str
    names: list[str]
    codes: Array  # for each row of the table

    @staticmethod
    def of(keys: list[pd.Series], rows: int) -> Names:
        """Name the combinations in their order of appearance."""
        if not keys:
            return Names("", [""], np.zeros(rows, dtype=int))
        texts = [", ".join(each) for each in zip(*map(key_texts, keys), strict=True)]
        codes, names = pd.factorize(pd.Index(texts))
        title = ", ".join("group" if key.name is None else str(key.name) for key in keys)
        return Names(title, list(names), codes)


class Plotted(NamedTuple):
    """The estimates that a plot shows, from a result or from the user's table."""

    index: pd.Index  # type: ignore[assignment]
    figures: list[Array]  # the estimates, and their lower and upper limits
    stat: str
    percent: str = ""  # such as "95% "; a table does not say how confident its intervals are
    is_model: bool = False
    is_comparison: bool = False

    @staticmethod
    def of_result(result: Result, confidence: float) -> Plotted:
        figures = [each.ravel("F") for each in result.numbers[:3]]
        return Plotted(result.index(), figures, result.stat, f"{100 * confidence:g}% ")

    @staticmethod
    def of_table(table: pd.DataFrame) -> Plotted:
        stat = table["stat"].iloc[0]
        is_model = stat not in _ESTIMATED and ("p_value" in table or "term" in table.index.names)
        if is_model:
            is_slope = table.index.get_level_values(-1) != "Intercept"  # which dwarfs the others
            table = table[is_slope] if is_slope.any() else table
        figures = [floats(table[name]) for name in _FIGURES]
        return Plotted(table.index, figures, stat, "", is_model, is_model or "p_value" in table)


def check_table(table: pd.DataFrame, example: str) -> None:
    """Refuse a frame that is no table of estimates of one statistic."""
    if lacking := [name for name in (*_FIGURES, "stat") if name not in table.columns]:
        raise SyssampError(
            f"Name the column to plot, as in plot.{example}. Without one, "
            "the frame must be a table from estimate, contrast, change or regress, and this one "
            f"lacks {first_few(lacking)}."
        )
    if table["stat"].nunique() != 1:
        found = f"mixes {first_few(table['stat'].unique())}" if len(table) else "has no rows"
        raise SyssampError(f"This table {found}. Plot the rows of one statistic at a time.")


def _plain_term(term: str) -> str:
    """Write ``C(race)[T.2]`` as ``race = 2``, and ``Q("a b")`` as ``a b``."""
    factors = (re.sub(r"^I\((.*)\)$", r"\1", each) for each in _INTERACTION.split(term))
    term = _QUOTED_NAME.sub(r"\2", " \N{MULTIPLICATION SIGN} ".join(factors))
    return _LEVEL_OF_TERM.sub(lambda match: f"{match[1] or ''} = {match[2]}", term)


def take_ours(keys: list[pd.Series], *names: str) -> list[pd.Series]:
    """Remove the last index level if it is ours, which has underscores if a key took its name."""
    return [keys.pop()] if keys and str(keys[-1].name).rstrip("_") in names else []


def take_metrics(keys: list[pd.Series]) -> list[pd.Series]:
    """Remove the levels of a table of ``metrics``, and give them as one: "recall of spam"."""
    category, metric = take_ours(keys, "category"), take_ours(keys, "metric")
    if not (category and metric):
        return metric or category
    names = category[0].map(lambda x: f" of {key_texts([x])[0]}", na_action="ignore")
    return [(metric[0] + names.astype(object).fillna("")).rename("metric")]


def _arrange(index: pd.Index, stat: str) -> tuple[Names, Names, list[str]]:
    """The labels of the rows and of the colours, and the variables that the table is about.

    Groups take the colours if there are few, so that those which are compared lie side by side.
    """
    labelled = pd.DataFrame(index=index)
    groups = [index_level(labelled, place) for place in range(index.nlevels)]
    if stat == "metric":
        items = take_metrics(groups)
    elif checks := take_ours(groups, "check"):
        items = take_ours(groups, "column") + checks
    elif stat in _ESTIMATED:
        items = take_ours(groups, *_DETAILS)
    else:
        items = [terms.map(_plain_term) for terms in take_ours(groups, "term")]
    named = take_ours(groups, "variable")
    variables = list(dict.fromkeys(text for key in named for text in key_texts(key)))
    if len(variables) > 1 or not (groups or items):
        items = named + items
    elif variables and items and str(items[0].name).rstrip("_") == "category":
        items = [items[0].rename(variables[0])]
    count = len(index)
    for rows, colours in ((items, groups), (groups, items)):
        if rows and colours and len(Names.of(colours, count).names) <= len(_MARKERS):
            return Names.of(rows, count), Names.of(colours, count), variables
    return Names.of(groups + items, count), Names.of([], count), variables


def in_percent(axis: Axis, *, is_comparison: bool) -> None:
    """Label an axis of shares. Their differences are points, and have no sign of their own."""
    from matplotlib.ticker import Formatter

    unit = "" if is_comparison else "%"
    axis.set_major_formatter(
        lambda x, _: Formatter.fix_minus(f"{round(100 * x, 10) + 0.0:g}{unit}")
    )


def _scale(ax: Axes, stat: str, *, is_comparison: bool, is_model: bool) -> None:
    """Choose the axis, and mark where a comparison would show no difference."""
    from matplotlib import ticker

    is_ratio = is_model and stat != "coefficient"
    if is_comparison:
        ax.axvline(float(is_ratio), color=GUIDE, linestyle="--", linewidth=1, zorder=1)
    if is_ratio:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        if high / low < 4:  # too short a range to have enough round powers
            ax.xaxis.set_major_locator(ticker.AutoLocator())
        elif high / low < 1000:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set(major_formatter="{x:g}", minor_locator=ticker.NullLocator())
    elif stat == "proportion":
        in_percent(ax.xaxis, is_comparison=is_comparison)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)


def measure_of(shown: Plotted, variables: list[str]) -> str:
    """The label of the axis of the estimates. Several variables are named beside their marks."""
    stat, only = shown.stat, variables[0] if len(variables) == 1 else None
    measure = {"proportion": "share", "metric": "value", "corr": "correlation"}.get(stat, stat)
    if only is not None:
        measure += f" {'with' if stat == 'corr' else 'of'} {only}"
    elif str(shown.index.names[-1]).rstrip("_") == "check":
        measure += " of rows that fail"
    if shown.is_comparison and not shown.is_model:
        measure = f"difference in {measure}" + ", in percentage points" * (stat == "proportion")
    return measure


def draw_estimates(shown: Plotted, ax: Axes | None) -> Axes:
    """Draw a row for each estimate."""
    index, figures, stat, percent, is_model, is_comparison = shown
    rows, colours, variables = _arrange(index, stat)
    count = len(colours.names)
    names = [fill(name, _NAME_WIDTH) if len(name) > _NAME_WIDTH else name for name in rows.names]
    lines = 1 + max((name.count("\n") for name in names), default=0)
    height = 1.5 + 0.4 * (count > 1) + len(names) * max(0.1 + 0.12 * count, 0.2 * lines)
    ax = axes(ax, height=min(max(height, 2.5), 20))
    places = rows.codes + 0.7 * ((colours.codes + 0.5) / count - 0.5)
    estimate, low, high = figures
    for code, name in enumerate(colours.names):
        own = colours.codes == code
        colour = PLAIN if count == 1 else f"C{code}"
        ax.hlines(places[own], low[own], high[own], color=colour)
        ax.scatter(
            estimate[own], places[own], 20, colour, marker=_MARKERS[code], zorder=3, label=name
        )
    name_ticks(ax.yaxis, np.arange(len(names)), names, most=90)
    ax.set_ylim(len(rows.names) - 0.5, -0.5)
    _scale(ax, stat, is_comparison=is_comparison, is_model=is_model)
    if colours.title:
        ax.set_yticks(np.arange(1, len(rows.names)) - 0.5, minor=True)
        ax.tick_params(axis="y", which="minor", length=0)
        ax.grid(axis="y", which="minor", color="0.9")
        legend(ax, ax.collections[1 - 2 * count :: 2], colours.names, colours.title)

    heading = "Differences" if is_comparison else "Estimates"
    if is_model:
        heading = f"{stat.capitalize()}s"
    title = f"{heading} with {percent}confidence intervals"
    name_axes(ax, measure_of(shown, variables), rows.title, title)
    return ax
