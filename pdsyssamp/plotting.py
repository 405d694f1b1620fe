"""``df.syssamp.plot``: two plots of a frame and two of a sample."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import column, first_rows, floats, key_codes
from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Labels
from pdsyssamp.estimation.estimate import estimate
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.planning.exact import means_by_start
from pdsyssamp.planning.scan import scan
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_PLAIN, _ALERT, _GUIDE = "tab:blue", "tab:red", "0.35"
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_MOST_LANES = 50  # beyond so many strata, their lanes are too thin to shade


def _axes(ax: Axes | None, height: float = 4.5) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise SyssampError(
            "Plots need matplotlib, the extra pdsyssamp[plot]. Run: pip install matplotlib"
        ) from None
    return pyplot.subplots(figsize=(8, height), layout="constrained")[1]


def _dot_size(points: int) -> float:
    return float(np.clip(3000 / max(points, 1), 4, 30))


def _whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _legend(ax: Axes) -> None:
    """Put the legend under the axes, where it hides no point."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)  # inches
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=4, frameon=False
    )


def _name(ax: Axes, x: object, y: object, title: str) -> None:
    """Label the axes as written: matplotlib would read text between dollar signs as a formula."""
    ax.set_xlabel(str(x), parse_math=False)
    ax.set_ylabel(str(y), parse_math=False)
    ax.set_title(title, parse_math=False)


def _name_ticks(axis: Axis, places: Array, names: list[str], most: int) -> None:
    """Label some places as written, and skip evenly where they are too many."""
    shown = slice(None, None, max(-(-len(names) // most), 1))
    axis.set_ticks(places[shown], names[shown], parse_math=False)


def _tick_labels(key: pd.Series) -> list[str]:
    """Write a key's values alike for every dtype, and dates without a time of midnight."""
    texts = [str(value).removesuffix(" 00:00:00") for value in key]
    return ["missing" if gap else text for text, gap in zip(texts, key.isna(), strict=True)]


def _kinds_of_row(sample: Sample) -> dict[str, Array]:
    if sample.replicate is not None and sample.replicate.max() < 10:
        return {f"replicate {r}": sample.replicate == r for r in np.unique(sample.replicate)}
    random = np.zeros(len(sample.slot), dtype=bool) if sample.random is None else sample.random
    certain = sample.slot < 0
    return {"by the interval": ~random & ~certain, "at random": random, "for certain": certain}


def _days(series: pd.Series, axis: Axis) -> Array:
    """Place dates along an axis, whose labels are in their own time zone."""
    import matplotlib.dates

    dates: Any = matplotlib.dates  # it has no types
    zone = getattr(series.dtype, "tz", None)
    locator = dates.AutoDateLocator(zone)
    axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone))
    moments = pd.to_datetime(series.astype(object), utc=True).dt.tz_convert(None)
    return np.asarray(dates.date2num(moments.to_numpy()))


def _coordinates(series: pd.Series, axis: Axis) -> Array:
    """Place numbers, dates or classes along an axis, with NaN for the missing ones."""
    held = pd.api.types.infer_dtype(series.dropna())
    if series.dtype.kind in "fiu" or held in _NUMBERS:
        return floats(series)
    if held in ("date", "datetime", "datetime64"):
        return _days(series, axis)
    if held == "period":
        return _days(pd.Series(pd.PeriodIndex(series).start_time), axis)
    codes, count = key_codes(series, sort=True)
    levels = series.iloc[first_rows(codes, count)].dropna()
    names = _tick_labels(levels)
    most = (
        int(np.clip(60 // max(map(len, names), default=1), 3, 12))
        if axis is axis.axes.xaxis
        else 12
    )
    _name_ticks(axis, np.arange(len(levels)), names, most)
    return np.where(series.isna(), np.nan, codes)


def _lanes(ax: Axes, sample: Sample, kinds: list[Array]) -> Array:
    """Draw a lane for each stratum, and give each row's height: a track for each kind of row."""
    scheme = sample.scheme
    numbers, end = scheme.stratum_numbers, scheme.frame_size or int(sample.position.max()) + 1
    stratum = sample.pattern.stratum[sample.strata.ids]
    if len(numbers) <= _MOST_LANES:
        ax.barh(numbers, end, 0.8, left=-0.5, color="0.93", zorder=0)
    names = [f"n = {count:,}" for count in np.bincount(stratum)]
    if scheme.numbering is not None:
        names = [f"{number} ({name})" for number, name in zip(numbers, names, strict=True)]
    _name_ticks(ax.yaxis, numbers, names, most=_MOST_LANES // 3)
    ax.set(
        xlim=(-0.5 - end / 100, end * 1.01 - 0.5), ylim=(numbers.max() + 0.5, numbers.min() - 0.5)
    )
    _whole_ticks(ax.xaxis)
    track = np.argmax(kinds, axis=0)
    return np.asarray(numbers[stratum] + 0.8 * ((track + 0.5) / len(kinds) - 0.5))


class Plots:
    """Each method draws on ``ax``, or on a new figure, and returns the matplotlib Axes."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def scan(
        self,
        col: Hashable,
        max_k: int | None = None,
        *,
        order_by: Labels | None = None,
        spread: Labels | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot each interval's variance over a random sample's, with periodic ones in red."""
        table = scan(self._frame, col, max_k, Ordering(order_by=order_by, spread=spread))
        k, periodic = table.index.to_numpy(), table["periodic"].to_numpy()
        deff = np.maximum(table["deff"].to_numpy(), 1e-6)  # a log axis has no 0
        ax, size = _axes(ax), _dot_size(len(k))
        ax.scatter(k[~periodic], deff[~periodic], size, _PLAIN, linewidths=0, label="interval")
        if periodic.any():
            size = max(_dot_size(periodic.sum()) / 2, size)
            ax.scatter(k[periodic], deff[periodic], size, _ALERT, marker="^", label="periodic")
        labelled: list[int] = []
        for place in np.argsort(-deff)[:8]:
            # Labels of closer intervals would overlap.
            if periodic[place] and all(abs(np.log(k[place] / other)) > 0.25 for other in labelled):
                labelled.append(k[place])
                spot = (k[place], deff[place])
                ax.annotate(str(k[place]), spot, (0, 5), textcoords="offset points", ha="center")
        ax.axhline(1, color=_GUIDE, linestyle="--", linewidth=1, label="random sample")
        title = f"Every k-th row of {col}: lower is better"
        _name(ax, "interval k", "deff: variance over a random sample's", title)
        ax.set(yscale="log", ymargin=0.1)
        if len(k) > 100:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:,.0f}")
        else:
            _whole_ticks(ax.xaxis)
        ax.yaxis.set_major_formatter("{x:g}")
        _legend(ax)
        return ax

    def samples(
        self,
        col: Hashable,
        k: int,
        *,
        order_by: Labels | None = None,
        spread: Labels | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot the mean that each start gives, against the range of random samples."""
        means, truth, variance_srs = means_by_start(
            self._frame, col, k, Ordering(order_by=order_by, spread=spread)
        )
        margin = 1.96 * variance_srs**0.5
        ax = _axes(ax)
        ax.axhspan(truth - margin, truth + margin, color="0.88", label="95% of random samples")
        ax.axhline(truth, color=_GUIDE, linestyle="--", linewidth=1, label="frame mean")
        ax.scatter(
            np.arange(len(means)), means, _dot_size(k), _PLAIN, zorder=3, label="sample mean"
        )
        _name(ax, "start", f"mean of {col}", f"All {k} samples at interval {k}")
        _whole_ticks(ax.xaxis)
        _legend(ax)
        return ax

    def selection(
        self, x: Hashable | None = None, y: Hashable | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Plot where a sample's rows lie: in each stratum, on the lattice, or on two columns.

        Parameters
        ----------
        x, y : label, optional
            Two of the sample's columns, such as those given as ``spread``. Without them, each
            stratum is a lane along the frame, with a mark for each drawn row.
        """
        sample = read_sample(self._frame)
        if (x is None) != (y is None):
            raise SyssampError(
                f"selection takes two columns or none, got x={show(x)} and y={show(y)}. "
                "Name both, as in selection('lon', 'lat')."
            )
        columns = [] if x is None else [column(self._frame, "x", x), column(self._frame, "y", y)]
        scheme, count = sample.scheme, len(sample.position)
        kinds = {name: rows for name, rows in _kinds_of_row(sample).items() if rows.any()}
        size = "" if scheme.frame_size is None or sample.clusters else f" of {scheme.frame_size:,}"
        title = f"{scheme.KIND} sample: {count:,}{size} rows"
        style: dict[str, Any] = {"s": _dot_size(count), "linewidths": 0}
        if columns:
            ax = _axes(ax, height=6)
            across = sample.arrange(_coordinates(columns[0], ax.xaxis))
            up = sample.arrange(_coordinates(columns[1], ax.yaxis))
            if hidden := np.count_nonzero(~(np.isfinite(across) & np.isfinite(up))):
                title += f" ({hidden:,} missing or infinite)"
            _name(ax, x, y, title)
        elif lattice := scheme.on_lattice(sample):
            ax, (up, across, (height, width)) = _axes(ax), lattice
            ax.set(xlim=(-1, width), ylim=(height, -1))
            _whole_ticks(ax.xaxis)
            _whole_ticks(ax.yaxis)
            _name(ax, "lattice column", "lattice row", title)
        else:
            tracks = len(sample.strata) * len(kinds)
            ax = _axes(ax, height=min(2 + 0.3 * tracks, 9))
            across, up = sample.position, _lanes(ax, sample, list(kinds.values()))
            thickness = float(np.clip(150 / sample.strata.counts.max(), 0.2, 1.5))
            style = {"s": np.clip(150 / tracks, 2, 18) ** 2, "marker": "|", "linewidths": thickness}
            lanes = "one stratum" if scheme.numbering is None else "stratum, by first appearance"
            _name(ax, "position in the frame", lanes, title)
        for name, rows in kinds.items():
            ax.scatter(across[rows], up[rows], label=name, **style)
        if len(kinds) > 1:
            _legend(ax)
        return ax

    def estimates(
        self, col: Labels, by: Any = None, *, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Plot estimates with their intervals. Other options go to ``estimate``."""
        table = estimate(self._frame, col, by=by, **options)
        keys = [index_level(table, place) for place in range(table.index.nlevels)]
        # The user's keys come first, and may have any name, so ours is found by its place.
        ours = -2 if table["stat"].iloc[0] in ("proportion", "quantile") else -1
        variables = list(dict.fromkeys(map(str, keys[ours])))
        if len(keys) > 1 and len(variables) == 1:
            del keys[ours]
        names = list(map(", ".join, zip(*map(_tick_labels, keys), strict=True)))
        groups = ", ".join("group" if key.name is None else str(key.name) for key in keys)
        places = np.arange(len(table))
        ax = _axes(ax, height=min(max(1.5 + 0.22 * len(table), 2.5), 20))
        ax.hlines(places, table["ci_low"], table["ci_high"], color=_PLAIN)
        ax.scatter(table["estimate"], places, 20, _PLAIN, zorder=3)
        _name_ticks(ax.yaxis, places, names, most=90)
        ax.set_ylim(len(table) - 0.5, -0.5)
        title = f"Estimates with {100 * options.get('level', 0.95):g}% intervals"
        _name(ax, f"{table['stat'].iloc[0]} of {', '.join(variables)}", groups, title)
        ax.grid(axis="x", color="0.9")
        return ax
