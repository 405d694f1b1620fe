"""Drawing estimates along an axis of time, as lines in a band of their confidence intervals."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.core.segments import Array
from pdsyssamp.findings.wording import key_texts
from pdsyssamp.plotting.axes import (
    COLOURS,
    GUIDE,
    axes,
    coordinates,
    legend,
    name_axes,
    whole_ticks,
)
from pdsyssamp.plotting.estimates import (
    Names,
    Plotted,
    in_percent,
    measure_of,
    take_metrics,
    take_ours,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_MARKED = 60  # more points than this on a line would hide it
_MARKERS = "osD^vP<>Xh"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COUNTED = re.compile(r"\D*\d+\D*|\D*\d{4}\D.*")  # one number, or a year first


def _in_time_order(names: list[str], first_seen: Sequence[Hashable]) -> list[str] | None:
    """Order text by its numbers if those count time, or else as ``first_seen`` or the months go.

    The alphabet would put week 10 before week 2, and April before March. None is for no such order.
    """
    if all(map(_COUNTED.fullmatch, names)) and len({re.sub(r"\d+", "", x) for x in names}) == 1:
        return sorted(names, key=lambda name: list(map(int, re.findall(r"\d+", name))))
    if len(first_seen):
        return [str(name) for name in first_seen if name in names]
    if all(name.isalpha() and name[:3].lower() in _MONTHS for name in names):
        months = np.array([_MONTHS.index(name[:3].lower()) for name in names])
        if {0, 11} <= set(months):  # a winter starts after the last month that is absent
            months = (months - 1 - max(set(range(12)) - set(months), default=11)) % 12
        return [names[place] for place in np.argsort(months)]
    return None


def _ordered(times: pd.Series, first_seen: Sequence[Hashable]) -> tuple[pd.Series, str]:
    """The groups in a type that has their order, and the label of their axis."""
    title = "group" if times.name is None else str(times.name)
    if times.dtype.kind == "m":
        times, title = times.dt.total_seconds() / 86_400, f"{title}, in days"
    elif pd.api.types.infer_dtype(times.dropna()) == "string":
        names = list(times.dropna().unique())
        order = _in_time_order(names, first_seen)
        title += ", in alphabetical order" * (
            order is None and names == sorted(names) and bool(names[1:])
        )
        times = pd.Series(pd.Categorical(times.astype(object), order or names, ordered=True))
    return times, title + " (rows without one are left out)" * bool(times.isna().any())


def _split(index: pd.Index, along: Hashable, stat: str) -> tuple[pd.Series, Names, list[str]]:
    """The level for the x axis, the labels of the lines, and the variables that are drawn."""
    labelled = pd.DataFrame(index=index)
    levels = [index_level(labelled, place) for place in range(index.nlevels)]
    if along is not None and along not in index.names:
        raise SyssampError(
            f"by={show(along)} is none of the table's index levels, {first_few(index.names)}. "
            "Name the one for the x axis."
        )
    if along is None and index.names[0] in ("variable", "column", "metric", "term"):
        raise SyssampError("This table has no groups to draw in order. Make it with by=.")
    x = levels.pop(0 if along is None else list(index.names).index(along))
    details = take_metrics(levels) if stat == "metric" else []
    details = details or take_ours(levels, "category", "q", "other", "statistic")
    named = take_ours(levels, "variable")
    variables = list(dict.fromkeys(text for key in named for text in key_texts(key)))
    if len(variables) == 1 and details and details[0].name == "category":
        details = [details[0].rename(variables[0])]
    lines = Names.of([*levels, *named[: len(variables) > 1], *details], len(index))
    return x, lines, variables


def _place(times: pd.Series, axis: Axis) -> Array:
    """Put the groups along an axis, whose ticks do not fall between whole days or numbers."""
    from matplotlib import dates

    if times.nunique() == 1:
        times = times.astype("category")
    x = coordinates(times, axis)
    known = x[~np.isnan(x)]
    if not len(known) or ((known - known[0]).round(6) % 1).any():
        return x
    if times.dtype.kind in "iuf" and not known[0] % 1:
        whole_ticks(axis)
        axis.set_major_formatter("{x:.0f}")
    elif isinstance(axis.get_major_locator(), dates.DateLocator) and np.ptp(known) < 7:
        axis.set_major_locator(dates.DayLocator(tz=getattr(times.dtype, "tz", None)))  # type: ignore[no-untyped-call]
    return x


def _draw_line(ax: Axes, x: Array, figures: Array, code: int, name: str) -> None:
    estimate, low, high = figures
    colour = f"C{code}"
    marker = _MARKERS[code] if len(x) <= _MOST_MARKED else "."
    ax.plot(x, estimate, color=colour, marker=marker, markersize=4, label=name)
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    is_known = np.pad(np.isfinite(low + high), 1)
    is_alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]  # a band needs two points
    if is_alone.any():
        ax.vlines(x[is_alone], low[is_alone], high[is_alone], color=colour, alpha=0.6)


def draw_trend(
    shown: Plotted, ax: Axes | None, along: Hashable = None, first_seen: Sequence[Hashable] = ()
) -> Axes:
    """Draw the index level ``along``, or the first, along x, and a line for each other key."""
    times, lines, variables = _split(shown.index, along, shown.stat)
    figures = np.array(shown.figures)
    is_drawn = times.notna().to_numpy() & ~np.isnan(figures[0])
    drawn = np.unique(lines.codes[is_drawn])
    if len(drawn) > COLOURS:
        raise SyssampError(
            f"That makes {len(drawn):,} lines, one for each {lines.title}, and a chart tells at "
            f"most {COLOURS} apart. Merge groups, or plot some rows of a table, as xs() picks."
        )
    ax = axes(ax, height=4.5 + 0.4 * (len(drawn) > 1))
    times, name = _ordered(times, first_seen)
    x = _place(times, ax.xaxis)
    before = len(ax.lines)
    for code, line in enumerate(drawn):
        own = np.flatnonzero((lines.codes == line) & ~np.isnan(x))
        own = own[np.argsort(x[own], kind="stable")]
        _draw_line(ax, x[own], figures[:, own], code, lines.names[line])
    if len(lines.names) > 1 and len(drawn):
        legend(ax, ax.lines[before:], [lines.names[line] for line in drawn], lines.title)
    if shown.is_comparison:
        ax.axhline(0, color=GUIDE, linestyle="--", linewidth=1, zorder=1)
    if shown.stat == "proportion":
        in_percent(ax.yaxis, is_comparison=shown.is_comparison)
    else:
        ax.yaxis.set_major_formatter(lambda y, _: f"{y:,.10g}")
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    heading = "Differences" if shown.is_comparison else "Estimates"
    title = f"{heading} with {shown.percent}confidence intervals"
    name_axes(ax, name, measure_of(shown, variables), title)
    return ax
