"""The methods of ``df.syssamp.plot``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import of_columns, open_estimate
from pdsyssamp.core.columns import column, floats, labels
from pdsyssamp.core.columns.kinds import FLAG, LEVELS, ZEROS, kind_of_column
from pdsyssamp.core.errors import SyssampError, first_few, show
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.expressions import read_column
from pdsyssamp.findings import warn
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.planning.exact import means_by_start
from pdsyssamp.planning.scan import scan
from pdsyssamp.plotting.axes import (
    ALERT,
    GUIDE,
    PLAIN,
    axes,
    coordinates,
    dot_size,
    legend,
    name_axes,
    name_ticks,
    whole_ticks,
)
from pdsyssamp.plotting.estimates import Plotted, check_table, draw_estimates
from pdsyssamp.plotting.histogram import check_groups, draw_histogram
from pdsyssamp.plotting.trend import draw_trend
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.verbs.selection import read_options
from pdsyssamp.verbs.value_counts import histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 50  # beyond so many strata, their lanes are too thin to shade


def _kinds_of_row(sample: Sample) -> dict[str, Array]:
    if sample.replicate is not None and sample.replicate.max() < 10:
        return {f"replicate {r}": sample.replicate == r for r in np.unique(sample.replicate)}
    random = np.zeros(len(sample.slot), dtype=bool) if sample.random is None else sample.random
    certain = sample.is_certain
    return {"by the step": ~random & ~certain, "at random": random, "for certain": certain}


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
    name_ticks(ax.yaxis, numbers, names, most=_MOST_LANES // 3)
    ax.set(
        xlim=(-0.5 - end / 100, end * 1.01 - 0.5), ylim=(numbers.max() + 0.5, numbers.min() - 0.5)
    )
    whole_ticks(ax.xaxis)
    track = np.argmax(kinds, axis=0)
    return np.asarray(numbers[stratum] + 0.8 * ((track + 0.5) / len(kinds) - 0.5))


def _have_means(frame: pd.DataFrame, col: Labels) -> bool:
    """Whether ``estimate`` can average all of these columns, as it can categories of numbers."""
    try:
        for label in labels("col", col):
            floats(read_column(frame, "col", label).values)
    except SyssampError:
        return False
    return True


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
        """Plot each step's variance over a random sample's, with periodic ones in red."""
        table = scan(self._frame, col, max_k, Ordering(order_by=order_by, spread=spread))
        k, periodic = table.index.to_numpy(), table["periodic"].to_numpy()
        deff = np.maximum(table["deff"].to_numpy(), 1e-6)  # a log axis has no 0
        ax, size = axes(ax), dot_size(len(k))
        ax.scatter(k[~periodic], deff[~periodic], size, PLAIN, linewidths=0, label="step")
        if periodic.any():
            size = max(dot_size(periodic.sum()) / 2, size)
            ax.scatter(k[periodic], deff[periodic], size, ALERT, marker="^", label="periodic")
        labelled: list[int] = []
        for place in np.argsort(-deff)[:8]:
            # Labels of closer steps would overlap.
            if periodic[place] and all(abs(np.log(k[place] / other)) > 0.25 for other in labelled):
                labelled.append(k[place])
                spot = (k[place], deff[place])
                ax.annotate(str(k[place]), spot, (0, 5), textcoords="offset points", ha="center")
        ax.axhline(1, color=GUIDE, linestyle="--", linewidth=1, label="random sample")
        title = f"Every k-th row of {col}: lower is better"
        name_axes(ax, "step k", "deff: variance over a random sample's", title)
        ax.set(yscale="log", ymargin=0.1)
        if len(k) > 100:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:,.0f}")
        else:
            whole_ticks(ax.xaxis)
        ax.yaxis.set_major_formatter("{x:g}")
        legend(ax)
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
        ax = axes(ax)
        ax.axhspan(truth - margin, truth + margin, color="0.88", label="95% of random samples")
        ax.axhline(truth, color=GUIDE, linestyle="--", linewidth=1, label="frame mean")
        ax.scatter(np.arange(len(means)), means, dot_size(k), PLAIN, zorder=3, label="sample mean")
        name_axes(ax, "start", f"mean of {col}", f"All {k} samples at step {k}")
        whole_ticks(ax.xaxis)
        legend(ax)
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
        if x is None and Trait.UNORDERED in sample.scheme.traits:
            raise SyssampError(
                "The rows of a survey have no known place in the frame. Name two columns to plot "
                "them on, as in selection('lon', 'lat')."
            )
        columns = [] if x is None else [column(self._frame, "x", x), column(self._frame, "y", y)]
        scheme, count = sample.scheme, len(sample.position)
        kinds = {name: rows for name, rows in _kinds_of_row(sample).items() if rows.any()}
        size = "" if scheme.frame_size is None or sample.clusters else f" of {scheme.frame_size:,}"
        title = f"{scheme.KIND} sample: {count:,}{size} rows"
        style: dict[str, Any] = {"s": dot_size(count), "linewidths": 0}
        if columns:
            ax = axes(ax, height=6)
            across = sample.arrange(coordinates(columns[0], ax.xaxis))
            up = sample.arrange(coordinates(columns[1], ax.yaxis))
            if hidden := np.count_nonzero(~(np.isfinite(across) & np.isfinite(up))):
                title += f" ({hidden:,} missing or infinite)"
            name_axes(ax, x, y, title)
        elif lattice := scheme.on_lattice(sample):
            ax, (up, across, (height, width)) = axes(ax), lattice
            ax.set(xlim=(-1, width), ylim=(height, -1))
            whole_ticks(ax.xaxis)
            whole_ticks(ax.yaxis)
            name_axes(ax, "lattice column", "lattice row", title)
        else:
            tracks = len(sample.strata) * len(kinds)
            ax = axes(ax, height=min(2 + 0.3 * tracks, 9))
            across, up = sample.position, _lanes(ax, sample, list(kinds.values()))
            thickness = float(np.clip(150 / sample.strata.counts.max(), 0.2, 1.5))
            style = {"s": np.clip(150 / tracks, 2, 18) ** 2, "marker": "|", "linewidths": thickness}
            lanes = "one stratum" if scheme.numbering is None else "stratum, by first appearance"
            name_axes(ax, "position in the frame", lanes, title)
        for name, rows in kinds.items():
            ax.scatter(across[rows], up[rows], label=name, **style)
        if len(kinds) > 1:
            legend(ax)
        return ax

    def hist(
        self,
        col: Hashable,
        bins: Any = 10,
        by: Any = None,
        *,
        normalize: bool = False,
        ax: Axes | None = None,
        **options: Any,
    ) -> Axes:
        """Plot the frame's estimated histogram from a sample, with an interval on each bar.

        Parameters
        ----------
        col : label or expression
        bins, normalize
            As in ``value_counts``. An open-ended bin is drawn as wide as the others.
        by : optional
            As in ``estimate``, for up to 10 groups. ``normalize=True`` compares their shapes.
        **options
            ``variance``, ``where``, ``level``, ``missing`` and ``fpc``, as in ``estimate``.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": range(1000)}).syssamp.linear(10, start=3)
        >>> [float(bar.get_height()) for bar in sample.syssamp.plot.hist("y", 2).patches]
        [500.0, 500.0]
        """
        request, variance, where = read_options(options)
        analysis = open_analysis(self._frame, request, variance, by, where)
        check_groups(len(analysis.domains))
        found = histogram(analysis, col, bins, normalize)
        warn(*found.result.findings)
        return draw_histogram(found, ax, request.confidence)

    def estimates(
        self, col: Labels | None = None, by: Any = None, *, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Plot estimates with their confidence intervals, from a sample or from a table of them.

        Parameters
        ----------
        col : label or list, optional
            Columns of a sample. Text and categories give the share of each level. Without ``col``,
            the frame is a table from ``estimate``, ``contrast``, ``change``, ``metrics`` or
            ``regress``, or some of its rows. A dashed line then marks no difference, and an
            intercept is left out.
        by, **options
            As in ``estimate``.

        Examples
        --------
        >>> rows = pd.DataFrame({"arm": list("ab") * 20, "y": range(40)}).syssamp.as_survey()
        >>> rows.syssamp.contrast("y", "arm").syssamp.plot.estimates().get_xlabel()
        'difference in mean of y'
        """
        if col is None:
            given = [*["by"] * (by is not None), *options]
            return draw_estimates(self._table("estimates('income', by='region')", given), ax)
        return draw_estimates(self._estimated("estimates", col, by, options)[0], ax)

    def trend(
        self, col: Labels | None = None, by: Any = None, *, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Plot estimates over time, as a line in a band of their confidence intervals.

        Parameters
        ----------
        col : label or list, optional
            As in ``plot.estimates``. Several columns, or the levels of one, get a line each.
            Without it, the frame is a table that was made with ``by``, such as ``failure_rates``'s.
        by : key or list of keys
            The first key runs along the x axis, and any other gives a line for each of its groups.
            It may hold dates, periods, numbers or labels. Text such as ``"W9"`` and ``"2026-W10"``
            runs by its numbers, and other text in the order of ``concat``'s parts, which a table no
            longer knows. Failing that, bare names of months run by the calendar, and the rest by
            the alphabet. For any other order, use a categorical. For a table, name an index level.
        **options
            As in ``estimate``.

        Examples
        --------
        >>> frame = pd.DataFrame({"week": [1] * 40 + [2] * 40, "y": range(80)})
        >>> line = frame.syssamp.linear(4, start=1).syssamp.plot.trend("y", by="week").lines[0]
        >>> line.get_xydata().tolist()
        [[1.0, 19.0], [2.0, 59.0]]
        """
        if col is None:
            return draw_trend(self._table("trend('is_error', by='week')", [*options]), ax, by)
        if by is None:
            raise SyssampError("by is None. Name the column for the x axis, as in by='week'.")
        shown, analysis = self._estimated("trend", col, by, options)
        first_seen = []
        if analysis.parts is not None:
            in_order = np.argsort(analysis.parts.numbers, kind="stable")
            first_seen = list(analysis.domains.key_columns[0].take(in_order).dropna().unique())
        return draw_trend(shown, ax, first_seen=first_seen)

    def _table(self, example: str, given: list[str]) -> Plotted:
        """The frame as a table of estimates, which none of the ``given`` arguments could change."""
        check_table(self._frame, example)
        if given:
            raise SyssampError(
                f"A table is plotted as it is, so {first_few(given)} cannot change it. Pass "
                "such options to the call that makes the table."
            )
        return Plotted.of_table(self._frame)

    def _estimated(
        self, plot: str, col: Labels, by: Any, options: dict[str, Any]
    ) -> tuple[Plotted, Analysis]:
        """Estimate some columns. Text and categories give shares, and so do flags."""
        if isinstance(col, pd.DataFrame):
            raise SyssampError(
                "col takes column labels, got a DataFrame. To plot a table of estimates, call "
                f"table.syssamp.plot.{plot}()."
            )
        columns = (read_column(self._frame, "col", label) for label in labels("col", col))
        kinds = {kind_of_column(each.values) for each in columns}
        if LEVELS in kinds and kinds <= {LEVELS, FLAG, ZEROS} and not _have_means(self._frame, col):
            options.setdefault("stat", "proportion")
        analysis = open_estimate(self._frame, by=by, **options)
        result = of_columns(analysis, labels("col", col))
        warn(*result.findings)
        if result.stat == "mean" and kinds == {FLAG}:
            result = replace(result, stat="proportion")
        return Plotted.of_result(result, analysis.request.confidence), analysis
