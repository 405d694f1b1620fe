"""Drawing the frame's estimated histogram, with an interval on each bar."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.findings.wording import key_texts
from pdsyssamp.plotting.axes import COLOURS, axes, legend, name_axes
from pdsyssamp.verbs.value_counts import Histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_groups(groups: int) -> None:
    if groups > COLOURS:
        raise SyssampError(
            f"by gives {groups:,} groups, and a histogram tells at most {COLOURS} apart. "
            "Merge some, or plot a few at a time with where=."
        )


def _drawn_ends(ends: Array) -> Array:
    """Give a bin that has an infinite end the typical width of the others."""
    low, high = ends
    widths = (high - low)[np.isfinite(ends).all(axis=0)]
    width = np.median(widths) if len(widths) else 1.0
    high = np.where(np.isinf(high), np.where(np.isinf(low), 0, low) + width, high)
    return np.array([np.where(np.isinf(low), high - width, low), high])


def draw_histogram(histogram: Histogram, ax: Axes | None, confidence: float) -> Axes:
    """Groups stand side by side within each bin."""
    result = histogram.result
    start, end = _drawn_ends(histogram.ends)
    names = [", ".join(each) for each in zip(*map(key_texts, result.keys), strict=True)] or [""]
    ax = axes(ax)
    gap = 0.06 * (len(names) > 1) * (end - start)  # which shows where one bin ends
    width = (end - start - 2 * gap) / len(names)
    bars = []
    for group, figures in enumerate(zip(*(each.T for each in result.numbers[:3]), strict=True)):
        estimate, low, high = figures
        middle = start + gap + width * (group + 0.5)
        style = {"color": f"C{group}", "alpha": 0.7, "edgecolor": "white", "linewidth": 0.5}
        bars.append(ax.bar(middle, estimate, width, **style)[0])  # type: ignore[arg-type]
        ax.vlines(middle, low, high, color="0.2", linewidth=1)
    if result.keys:
        title = ", ".join("group" if key.name is None else str(key.name) for key in result.keys)
        legend(ax, bars, names, title)
    is_share = result.stat == "proportion"
    ax.yaxis.set_major_formatter(lambda y, _: f"{100 * y:.10g}%" if is_share else f"{y:,.10g}")
    ax.set_ylim(bottom=0)
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    is_open = np.isinf([result.details[0].left, result.details[-1].right])  # type: ignore[attr-defined]
    which = "outer bins are" if is_open.all() else f"{'first' if is_open[0] else 'last'} bin is"
    note = f" (the {which} open-ended)" * bool(is_open.any())
    measure = "share of the frame's rows" if is_share else "rows in the frame"
    if is_share and result.keys:
        measure = "share of the group's rows"
    heading = f"Estimated histogram with {100 * confidence:g}% confidence intervals"
    name_axes(ax, f"{result.labels[0]}{note}", measure, heading)
    return ax
