"""``df.syssamp.plot``: two plots of a frame and two of a sample."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.lookup import index_level
from pdsyssamp.core.errors import SyssampError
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

    axis.set_major_locator(MaxNLocator(integer=True))


def _legend(ax: Axes) -> None:
    """Put the legend under the axes, where it hides no point."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=4, frameon=False)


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
        ax: Axes | None = None,
    ) -> Axes:
        """Plot each interval's variance over a random sample's, with periodic ones in red."""
        table = scan(self._frame, col, max_k, Ordering(order_by=order_by))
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
        ax.set(xlabel="interval k", ylabel="deff: variance over a random sample's", yscale="log")
        ax.set(title=f"Every k-th row of {col}: lower is better", ymargin=0.1)
        if len(k) > 100:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:,.0f}")
        else:
            _whole_ticks(ax.xaxis)
        ax.yaxis.set_major_formatter("{x:g}")
        _legend(ax)
        return ax

    def samples(
        self, col: Hashable, k: int, *, order_by: Labels | None = None, ax: Axes | None = None
    ) -> Axes:
        """Plot the mean that each start gives, against the range of random samples."""
        means, truth, variance_srs = means_by_start(
            self._frame, col, k, Ordering(order_by=order_by)
        )
        margin = 1.96 * variance_srs**0.5
        ax = _axes(ax)
        ax.axhspan(truth - margin, truth + margin, color="0.88", label="95% of random samples")
        ax.axhline(truth, color=_GUIDE, linestyle="--", linewidth=1, label="frame mean")
        ax.scatter(
            np.arange(len(means)), means, _dot_size(k), _PLAIN, zorder=3, label="sample mean"
        )
        ax.set(xlabel="start", ylabel=f"mean of {col}", title=f"All {k} samples at interval {k}")
        _whole_ticks(ax.xaxis)
        _legend(ax)
        return ax

    def selection(self, *, ax: Axes | None = None) -> Axes:
        """Plot where a sample's rows lie in the frame, or on the lattice."""
        sample = read_sample(self._frame)
        scheme, ax = sample.scheme, _axes(ax)
        if lattice := scheme.on_lattice(sample):
            y, x, (height, width) = lattice
            ax.set(xlabel="lattice column", ylabel="lattice row")
            ax.set(xlim=(-1, width), ylim=(height, -1))
        else:
            x = sample.position
            stratified = scheme.numbering is not None
            y = scheme.stratum_numbers[sample.strata.ids] if stratified else sample.order
            ax.set(xlabel="position in the frame", ylabel="stratum" if stratified else "order")
        kinds = {name: rows for name, rows in _kinds_of_row(sample).items() if rows.any()}
        for name, rows in kinds.items():
            ax.scatter(x[rows], y[rows], _dot_size(len(x)), linewidths=0, label=name)
        size = "" if scheme.frame_size is None else f" of {scheme.frame_size:,}"
        ax.set_title(f"{scheme.KIND} sample: {len(x):,}{size} rows")
        _whole_ticks(ax.xaxis)
        _whole_ticks(ax.yaxis)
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
        title = ", ".join("group" if key.name is None else str(key.name) for key in keys)
        places = np.arange(len(table))
        ax = _axes(ax, height=min(max(1.5 + 0.22 * len(table), 2.5), 20))
        ax.hlines(places, table["ci_low"], table["ci_high"], color=_PLAIN)
        ax.scatter(table["estimate"], places, 20, _PLAIN, zorder=3)
        shown = slice(None, None, -(-len(table) // 90))
        ax.set_yticks(places[shown], names[shown])
        ax.set(ylabel=title, ylim=(len(table) - 0.5, -0.5))
        ax.set_xlabel(f"{table['stat'].iloc[0]} of {', '.join(variables)}")
        ax.set_title(f"Estimates with {100 * options.get('level', 0.95):g}% intervals")
        ax.grid(axis="x", color="0.9")
        return ax
