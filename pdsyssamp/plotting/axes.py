"""What the plots share: the figure, its labels, and placing a column along an axis."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, floats, key_codes
from pdsyssamp.core.columns.values import NUMBERS
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.findings.wording import key_texts

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

PLAIN, ALERT, GUIDE = "tab:blue", "tab:red", "0.35"
COLOURS = 10  # that matplotlib has, and so the groups that a plot can tell apart
_LONG_WORD = re.compile(r"(\S{40})(?=\S)")


def axes(ax: Axes | None, height: float = 4.5) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise SyssampError(
            "Plots need matplotlib, the extra pdsyssamp[plot]. Run: pip install matplotlib"
        ) from None
    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def dot_size(points: int) -> float:
    return float(np.clip(3000 / max(points, 1), 4, 30))


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def legend(
    ax: Axes, handles: Sequence[Artist] = (), names: Sequence[str] = (), title: str | None = None
) -> None:
    """Put the legend under the axes, where it hides no point."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)  # inches
    if not handles:
        handles, names = ax.get_legend_handles_labels()
    columns = int(np.clip(70 // (max(map(len, names)) + 6), 1, 6))  # as many as fit the width
    box = ax.legend(
        handles,
        [" "] * len(names),  # some versions leave out a name that starts with an underscore
        title=title,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
    )
    box.get_title().set_parse_math(False)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def name_axes(ax: Axes, x: object, y: object, title: str) -> None:
    """Label the axes as written: matplotlib would read text between dollar signs as a formula.

    It wraps a label at the figure's edge, but only between words, so long words are cut here.
    Wrapping would parse a formula after all.
    """
    for name, label in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
        name(_LONG_WORD.sub("\\1\n", str(label)), parse_math=False, wrap="$" not in str(label))
    ax.set_title(title, parse_math=False)


def name_ticks(axis: Axis, places: Array, names: list[str], most: int) -> None:
    """Label some places as written, and skip evenly where they are too many."""
    shown = slice(None, None, max(-(-len(names) // most), 1))
    axis.set_ticks(places[shown], names[shown], parse_math=False)


def _days(series: pd.Series, axis: Axis) -> Array:
    """Place dates along an axis, whose labels are in their own time zone."""
    import matplotlib.dates

    dates: Any = matplotlib.dates  # it has no types
    zone = getattr(series.dtype, "tz", None)
    locator = dates.AutoDateLocator(zone)
    axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone))
    moments = pd.to_datetime(series.astype(object), utc=True).dt.tz_convert(None)
    return np.asarray(dates.date2num(moments.to_numpy()))


def coordinates(series: pd.Series, axis: Axis) -> Array:
    """Place numbers, dates or classes along an axis, with NaN for the missing ones."""
    held = pd.api.types.infer_dtype(series.dropna())
    if series.dtype.kind in "fiu" or held in NUMBERS:
        return floats(series)
    if held in ("date", "datetime", "datetime64"):
        return _days(series, axis)
    if held == "period":
        return _days(pd.Series(pd.PeriodIndex(series).start_time), axis)
    codes, count = key_codes(series, sort=True)
    levels = series.iloc[first_rows(codes, count)].dropna()
    names = key_texts(levels)
    most = (
        int(np.clip(60 // max(map(len, names), default=1), 3, 12))
        if axis is axis.axes.xaxis
        else 12
    )
    name_ticks(axis, np.arange(len(levels)), names, most)
    return np.where(series.isna(), np.nan, codes)
