"""The public methods of ``df.syssamp``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import pandas as pd

from pdsyssamp.core.types import AllocationRule, ByStratum, Condition, Labels, RandomState
from pdsyssamp.frame.ordering import Ordering

# Each method imports its own module, which keeps `import pdsyssamp` quick.
if TYPE_CHECKING:
    from pdsyssamp.designs.description import Design
    from pdsyssamp.designs.plan import Draw
    from pdsyssamp.plotting import Plots

_Frame = TypeVar("_Frame")


class DrawingMethods(ABC, Generic[_Frame]):
    """The draws that pandas and Dask frames both have."""

    @abstractmethod
    def _draw(self, draw: Draw, ordering: Ordering, random_state: RandomState) -> _Frame: ...

    def linear(
        self,
        k: ByStratum[float] | None = None,
        *,
        n: ByStratum[int] | None = None,
        frac: ByStratum[float] | None = None,
        start: ByStratum[float] | None = None,
        remainder: Literal["fractional", "round", "drop", "trim"] = "fractional",
        eligible: Condition | None = None,
        refill: bool = False,
        by: Labels | None = None,
        allocation: AllocationRule = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        random_state: RandomState = None,
        jitter: bool = False,
        spread: Labels | None = None,
    ) -> _Frame:
        """Draw every k-th row from a random start.

        Parameters
        ----------
        k, n, frac : number, or mapping by stratum
            Exactly one of: the interval, which need not be whole; the number of rows; the share
            of rows. With ``by``, ``n`` is per stratum, and a smaller stratum is taken whole.
        start : number, optional
            The 0-based start, below the interval. Random by default.
        remainder : {"fractional", "round", "drop", "trim"}
            What to do if ``n`` does not divide the frame's size: step by the exact fraction,
            round the interval, drop surplus drawn rows, or first trim the frame at random.
        eligible : column label, query, mask or callable, optional
            Keep only the drawn rows for which this holds.
        refill : bool
            Replace ineligible drawn rows by random eligible ones.
        by : label or list, optional
            Strata, each with its own start. A missing key is a stratum.
        allocation : "proportional" or ("neyman", column), optional
            Treat ``n`` as the total, and split it over the strata with at least 2 each.
        order_by : label or list, optional
            Sort stably by these first, missing values last.
        serpentine : bool
            Alternate the direction of the inner ``order_by`` keys.
        random_state : optional
            As in ``DataFrame.sample``.
        jitter : bool
            Give each interval a random start of its own, so that no period in the frame can line
            up with the sample. Each row's probability and weight stay the same.
        spread : list, optional
            In place of ``order_by``: follow a Hilbert curve through one to eight numeric or date
            columns, so that the sample is even in all of them at once.

        Returns
        -------
        DataFrame
            A copy of the drawn rows, with the ``syssamp_`` columns that carry the design.

        Examples
        --------
        >>> pd.DataFrame({"y": range(77)}).syssamp.linear(n=4, start=0)["y"].tolist()
        [0, 19, 38, 57]
        """
        from pdsyssamp.designs.linear import LinearDraw

        draw = LinearDraw(
            k=k,
            n=n,
            frac=frac,
            start=start,
            remainder=remainder,
            eligible=eligible,
            refill=refill,
            allocation=allocation,
            jitter=jitter,
        )
        return self._draw(draw, Ordering(by, order_by, serpentine, spread), random_state)

    def circular(
        self,
        n: ByStratum[int],
        *,
        k: ByStratum[float] | None = None,
        start: ByStratum[int] | None = None,
        by: Labels | None = None,
        allocation: AllocationRule = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        random_state: RandomState = None,
    ) -> _Frame:
        """Draw n rows by whole steps from any row, wrapping around the end.

        Parameters
        ----------
        n : int, or mapping by stratum
        k : int, optional
            The interval. By default the nearest to N / n, or that very fraction where a whole
            one would repeat rows.
        start : int, optional
            The position of the first row. Random by default.
        by, allocation, order_by, serpentine, random_state
            As in `linear`.

        Examples
        --------
        >>> pd.DataFrame({"y": range(14)}).syssamp.circular(5, start=6)["y"].tolist()
        [1, 4, 6, 9, 12]
        """
        from pdsyssamp.designs.circular import CircularDraw

        draw = CircularDraw(n=n, k=k, start=start, allocation=allocation)
        return self._draw(draw, Ordering(by, order_by, serpentine), random_state)

    def mrss(
        self,
        m: ByStratum[int],
        *,
        k: ByStratum[float] | None = None,
        anchor: ByStratum[int] | None = None,
        start: ByStratum[int] | None = None,
        by: Labels | None = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        random_state: RandomState = None,
    ) -> _Frame:
        """Draw one row at random, and a circular sample of m from the others.

        Parameters
        ----------
        m : int, or mapping by stratum
            At least 2. The sample has m + 1 rows.
        k : int, optional
            The interval, as in `circular`.
        anchor : int, optional
            The position of the random row in its (sorted) stratum.
        start : int, optional
            The first systematic row, counted among the other rows.
        by, order_by, serpentine, random_state
            As in `linear`.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": range(7)}).syssamp.mrss(2, anchor=2, start=0)
        >>> sample["syssamp_random"].to_dict()
        {0: False, 2: True, 4: False}
        """
        from pdsyssamp.designs.mrss import MrssDraw

        draw = MrssDraw(m=m, k=k, anchor=anchor, start=start)
        return self._draw(draw, Ordering(by, order_by, serpentine), random_state)

    def repeated(
        self,
        n: ByStratum[int],
        replicates: int = 5,
        *,
        starts: Sequence[Any] | Mapping[Any, Sequence[float]] | None = None,
        by: Labels | None = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        random_state: RandomState = None,
    ) -> _Frame:
        """Draw several systematic samples, whose spread shows the variance in any order.

        Parameters
        ----------
        n : int, or mapping by stratum
            Rows in all; a multiple of ``replicates``.
        replicates : int
            The number of starts: at most 1,000,000, and 10,000,000 over all strata. From about
            5,000, the design text is too long for a spreadsheet cell.
        starts : list, optional
            One start a replicate, each below N * replicates / n. Random by default.
        by, order_by, serpentine, random_state
            As in `linear`.

        Examples
        --------
        >>> pd.DataFrame({"y": range(20)}).syssamp.repeated(4, 2, starts=[1, 7])["y"].tolist()
        [1, 7, 11, 17]
        """
        from pdsyssamp.designs.repeated import RepeatedDraw

        draw = RepeatedDraw(n=n, replicates=replicates, starts=starts)
        return self._draw(draw, Ordering(by, order_by, serpentine), random_state)

    def pps(
        self,
        size: Hashable,
        n: ByStratum[int] | None = None,
        *,
        k: ByStratum[float] | None = None,
        start: ByStratum[float] | None = None,
        by: Labels | None = None,
        allocation: AllocationRule = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        random_state: RandomState = None,
        jitter: bool = False,
        spread: Labels | None = None,
    ) -> _Frame:
        """Draw with probability proportional to size; the largest rows are taken for certain.

        Parameters
        ----------
        size : label
            A column of finite sizes from 0. Rows of size 0 are never drawn.
        n, k : number, or mapping by stratum
            Exactly one of: the number of rows; the interval in size units.
        start : number, optional
            The start in size units, below the interval. Random by default.
        by, allocation, order_by, serpentine, random_state, jitter, spread
            As in `linear`.

        Examples
        --------
        >>> invoices = pd.DataFrame({"amount": [10, 30, 500, 20, 40]})
        >>> invoices.syssamp.pps("amount", 3, start=15)["syssamp_weight"].round(2).to_dict()
        {1: 1.67, 2: 1.0, 4: 1.25}
        """
        from pdsyssamp.designs.pps import PpsDraw

        draw = PpsDraw(size=size, n=n, k=k, start=start, allocation=allocation, jitter=jitter)
        return self._draw(draw, Ordering(by, order_by, serpentine, spread), random_state)


@pd.api.extensions.register_dataframe_accessor("syssamp")
class SyssampAccessor(DrawingMethods[pd.DataFrame]):
    """Systematic sampling and estimation, as ``df.syssamp``.

    Editors and type checkers cannot see a registered accessor. For them, write
    ``SyssampAccessor(df)`` in place of ``df.syssamp``.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"y": range(50)})
    >>> SyssampAccessor(frame).linear(10, start=2)["y"].tolist()
    [2, 12, 22, 32, 42]
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _draw(self, draw: Draw, ordering: Ordering, random_state: RandomState) -> pd.DataFrame:
        from pdsyssamp.engines import memory

        return memory.run(self._frame, draw, ordering, random_state)

    def grid(
        self,
        row: Hashable,
        column: Hashable,
        k: int | Sequence[int],
        *,
        aligned: bool = True,
        start: Sequence[Any] | None = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Draw one cell from each block of a two-dimensional lattice.

        Parameters
        ----------
        row, column : label
            The coordinate columns. Rows may come in any order, and cells may be absent.
        k : int or pair
            The block's side in lattice lines, or its height and width.
        aligned : bool
            Take the same cell of every block. Otherwise each band of blocks has its own offset.
        start : pair, optional
            The row and column offset in the first block. Unaligned, it may be two lists: a row
            offset for each band of columns, and a column offset for each band of rows.
        random_state : optional
            As in ``DataFrame.sample``.

        Examples
        --------
        >>> field = pd.DataFrame([(r, c) for r in range(4) for c in range(4)], columns=["r", "c"])
        >>> field.syssamp.grid("r", "c", 2, start=(0, 1))[["r", "c"]].to_numpy().tolist()
        [[0, 1], [0, 3], [2, 1], [2, 3]]
        """
        from pdsyssamp.designs.grid import GridDraw

        draw = GridDraw(row=row, column=column, k=k, aligned=aligned, start=start)
        return self._draw(draw, Ordering(), random_state)

    def declare(
        self,
        N: ByStratum[int] | None = None,
        *,
        k: ByStratum[float] | None = None,
        start: ByStratum[float] | None = None,
        weight: Hashable | None = None,
        by: Labels | None = None,
        replicate: Hashable | None = None,
        anchor: ByStratum[int] | str | None = None,
        cluster: Labels | None = None,
    ) -> pd.DataFrame:
        """Mark rows collected elsewhere, in their present order, as a systematic sample.

        Parameters
        ----------
        N : int, or mapping by stratum, optional
            The frame's size. Alone it gives the weight N / n.
        k : number, or mapping by stratum, optional
            The interval (of each replicate). It sets the weight, and serves if N is unknown.
        start : number, optional
            The 0-based start, which ``estimator="yates"`` needs.
        weight : label, optional
            A column of weights, for unequal probabilities. Relative ones are scaled to ``N``.
        by : label or list, optional
            Strata.
        replicate : label, optional
            A column that tells the starts of a repeated sample apart.
        anchor : int or label, optional
            The random row of an mrss sample: its position among these rows (of its stratum),
            or a boolean column that marks it.
        cluster : label or list, optional
            The rows come in these clusters, which were drawn in order of first appearance. ``N``,
            ``k`` and ``start`` then count clusters, and ``weight`` is each row's whole weight.

        Examples
        --------
        >>> pd.DataFrame({"spent": [12, 30, 18]}).syssamp.declare(k=10).syssamp.design
        Design(kind='declared', sample_size=3, interval=10)
        """
        from pdsyssamp.designs.declared import Declaration

        draw = Declaration(N=N, k=k, start=start, weight=weight, replicate=replicate, anchor=anchor)
        if cluster is None:
            return self._draw(draw, Ordering(by), None)
        from pdsyssamp.engines import declared_clusters

        return declared_clusters.declare_clusters(self._frame, draw, by, cluster)

    def extend(
        self,
        frame: pd.DataFrame,
        n: ByStratum[int],
        *,
        by: Labels | None = None,
        order_by: Labels | None = None,
        serpentine: bool = False,
        spread: Labels | None = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Add n rows to an equal-probability sample, from the frame's rows not yet drawn.

        Parameters
        ----------
        frame : DataFrame
            The frame that this sample was drawn from, in the same order.
        n : int, or mapping by stratum
            The rows to add; with ``by``, in each stratum.
        by : label or list, optional
            The strata of the first draw.
        order_by, serpentine, spread, random_state
            As in `linear`, for the new rows.

        Returns
        -------
        DataFrame
            The old rows with the columns that you added, then the new rows with those missing.
            ``syssamp_wave`` tells them apart, and all have new weights.

        Examples
        --------
        >>> frame = pd.DataFrame({"id": range(100)})
        >>> more = frame.syssamp.linear(n=20).assign(label=1.0).syssamp.extend(frame, 5)
        >>> more.groupby("syssamp_wave")["label"].agg(["size", "count"]).to_numpy().tolist()
        [[20, 20], [5, 0]]
        """
        from pdsyssamp.engines import waves

        ordering = Ordering(by, order_by, serpentine, spread)
        return waves.extend(self._frame, frame, n, ordering, random_state)

    def subsample(
        self,
        k: float | None = None,
        *,
        n: int | None = None,
        order_by: Labels | None = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Draw a second stage, after merging a sample of clusters with a listing of their rows.

        The rows that share a ``syssamp_position`` are a cluster. Each gets a linear sample with
        its own start, and the weights of the two stages multiply.

        Parameters
        ----------
        k, n : number, optional
            At most one of: the interval; the number of rows. A cluster smaller than ``n`` is taken
            whole, and one smaller than ``k`` gives one row. With neither, all rows are kept.
        order_by, random_state
            As in `linear`, within each cluster.

        Examples
        --------
        >>> villages = pd.DataFrame({"village": range(20)}).syssamp.linear(n=4)
        >>> houses = pd.DataFrame({"village": list(range(20)) * 30})
        >>> sample = villages.merge(houses).syssamp.subsample(n=6)
        >>> sample["syssamp_weight"].agg(["size", "sum"]).tolist()
        [24.0, 600.0]
        """
        from pdsyssamp.engines import subsample

        return subsample.subsample(self._frame, k, n, order_by, random_state)

    def calibrate(
        self,
        frame: Any = None,
        on: Hashable | Sequence[Labels] | None = None,
        *,
        totals: Mapping[Any, Any] | None = None,
        method: Literal["raking", "linear"] = "raking",
        bounds: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Adjust the weights until the sample reproduces known totals, and the number of rows.

        Parameters
        ----------
        frame : pandas or Dask DataFrame, optional
            The rows that estimates should speak for.
        on : label or list
            With ``frame``: a numeric column is matched on its total, any other on the count of
            each level, and a nested list on the count of each combination.
        totals : mapping, optional
            In place of both: from a column to its total, or to a mapping from each level to its
            count. A tuple of columns stands for their combinations.
        method : {"raking", "linear"}
            Raking keeps the weights positive. The linear method gives the regression estimator.
        bounds : pair, optional
            The least and the greatest new weight / old.

        Returns
        -------
        DataFrame
            The sample with new weights, and the old ones as ``syssamp_base_weight``. Keep the
            calibration columns in it, as later intervals need them.

        Examples
        --------
        >>> sample = pd.DataFrame({"sex": list("fffmm")}).syssamp.declare(100)
        >>> sample = sample.syssamp.calibrate(totals={"sex": {"f": 48, "m": 52}})
        >>> sample["syssamp_weight"].round(6).tolist()
        [16.0, 16.0, 16.0, 26.0, 26.0]
        """
        from pdsyssamp.estimation.calibration import calibrate

        return calibrate.calibrate(self._frame, frame, on, totals, method, bounds)

    @property
    def design(self) -> Design:
        """How this sample was drawn.

        Examples
        --------
        >>> pd.DataFrame({"y": range(50)}).syssamp.linear(10, start=2).syssamp.design
        Design(kind='linear', frame_size=50, sample_size=5, interval=10, start=2)
        """
        from pdsyssamp.designs.description import Design
        from pdsyssamp.sample.read import read_sample

        return Design._of(read_sample(self._frame).scheme)

    def validate(self) -> pd.DataFrame:
        """Check that this frame is a sound sample, and return it unchanged.

        Examples
        --------
        >>> pd.DataFrame({"y": range(50)}).syssamp.linear(10).syssamp.validate().shape
        (5, 5)
        """
        from pdsyssamp.sample.read import read_sample

        read_sample(self._frame)
        return self._frame

    def estimate(
        self,
        col: Labels,
        variance: str = "auto",
        *,
        stat: Literal[
            "mean", "total", "proportion", "ratio", "quantile", "median", "count"
        ] = "mean",
        by: Any = None,
        where: Condition | None = None,
        level: float = 0.95,
        estimator: Literal["ht", "hajek", "yates"] | None = None,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        denominator: Hashable | None = None,
        q: float | Sequence[float] | None = None,
        groups: int | None = None,
        fpc: bool = True,
    ) -> pd.DataFrame:
        """Estimate a statistic of the frame, with its standard error and interval.

        Parameters
        ----------
        col : label or list
        variance : str
            ``auto``, ``srs``, ``diff``, ``balanced``, ``balanced5``, ``balanced9``, ``pairs``,
            ``sd2``, ``cochran``, ``interpenetrating``, ``rs``, ``replicate`` or ``matern``.
        stat : str
            ``mean``, ``total``, ``proportion``, ``ratio``, ``quantile``, ``median`` or ``count``.
        by : label, Series, array, function, Grouper or list, optional
            Estimate for each group, as in ``groupby``.
        where : query, mask or callable, optional
            Estimate for the rows where this holds.
        level : float
            The confidence level.
        estimator : {"ht", "hajek", "yates"}, optional
            The mean Σwy / N, the total N·Σwy / Σw, or end corrections; for the whole frame only.
        missing : {"domain", "reweight", "raise"}, optional
            Treat missing values and absent rows as outside the domain, as nonresponse, or as an
            error. The default is ``"domain"``, with a warning if a total or count falls short.
        denominator : label
            For ``stat="ratio"``.
        q : float or list
            For ``stat="quantile"``: the smallest value whose weighted share reaches ``q``.
        groups : int, optional
            For ``variance="interpenetrating"``; 5 by default.
        fpc : bool
            Apply the finite population correction.

        Returns
        -------
        DataFrame
            One row an estimate, with ``estimate, se, ci_low, ci_high, variance, dof, deff, n,
            n_missing, stat, method``.

        Examples
        --------
        >>> marks = pd.DataFrame({"mark": [21, 54, 66, 70, 80]}).syssamp.declare(40)
        >>> marks.syssamp.estimate("mark", "diff")[["estimate", "variance"]].round(2)
                  estimate  variance
        variable
        mark          58.2     29.51
        """
        from pdsyssamp.estimation import estimate

        return estimate.estimate(
            self._frame,
            col,
            variance,
            by=by,
            where=where,
            groups=groups,
            stat=stat,
            level=level,
            estimator=estimator,
            missing=missing,
            denominator=denominator,
            q=q,
            fpc=fpc,
        )

    def contrast(
        self,
        col: Labels,
        by: Any,
        *,
        reference: Any = None,
        stat: Literal["mean", "total"] = "mean",
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
        missing: Literal["domain", "reweight", "raise"] | None = None,
    ) -> pd.DataFrame:
        """Estimate each group's mean or total less that of a reference group.

        Parameters
        ----------
        reference : optional
            A value of ``by``, or a tuple for several keys. By default the first in sorted order.
        col, by, stat, variance, where, level, missing
            As in `estimate`.

        Returns
        -------
        DataFrame
            The table of `estimate` without the reference's row, plus a two-sided ``p_value``.

        Examples
        --------
        >>> rows = pd.DataFrame({"arm": list("aaabbb"), "y": [1, 2, 3, 5, 6, 7]})
        >>> rows.syssamp.declare(600).syssamp.contrast("y", "arm")["estimate"].to_dict()
        {('b', 'y'): 4.0}
        """
        from pdsyssamp.estimation import contrast

        return contrast.contrast(
            self._frame,
            col,
            by,
            reference=reference,
            stat=stat,
            variance=variance,
            where=where,
            level=level,
            missing=missing,
        )

    def estimate_with(
        self,
        function: Callable[[pd.DataFrame, pd.Series], Any],
        *,
        replicates: int = 80,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Give any weighted statistic an interval, from successive-difference replicates.

        Parameters
        ----------
        function : callable
            ``function(rows, weights)`` returns a number or a Series. It is called with the sample's
            weights, and then with each replicate's. They are positive, and indexed like the rows.
        replicates : int
            As in `replicate_weights`.
        level : float

        Returns
        -------
        DataFrame
            The table of `estimate`, with a row for each value.

        Examples
        --------
        >>> def mean_square(rows, weights):
        ...     return (weights * rows["y"] ** 2).sum() / weights.sum()
        >>> sample = pd.DataFrame({"y": range(50)}).syssamp.linear(10, start=2)
        >>> sample.syssamp.estimate_with(mean_square)["estimate"].to_dict()
        {'mean_square': 684.0}
        """
        from pdsyssamp.estimation import functions

        return functions.estimate_with(self._frame, function, replicates, level)

    def variances(self, col: Hashable) -> pd.DataFrame:
        """Show the variance of a column's mean by every formula that fits.

        Returns
        -------
        DataFrame
            Indexed by ``method``, with ``variance, se, dof, element_variance, icc``.

        Examples
        --------
        >>> marks = pd.DataFrame({"mark": [21, 54, 66, 70, 80]}).syssamp.declare(40)
        >>> marks.syssamp.variances("mark")["variance"].round(2)[["srs", "diff"]].to_dict()
        {'srs': 90.86, 'diff': 29.51}
        """
        from pdsyssamp.estimation import estimate

        return estimate.variances(self._frame, col)

    def replicate_weights(self, replicates: int = 80) -> pd.DataFrame:
        """Make successive-difference replicate weights, for analysis in other software.

        The variance of any statistic is 4 / replicates times the sum of the squared differences
        between its replicate values and its full-sample value.

        Returns
        -------
        DataFrame
            Indexed like the sample, with columns ``repweight_1``, ``repweight_2``, ...
            Add them to the sample with ``pd.concat([sample, weights], axis=1)``.

        Examples
        --------
        >>> pd.DataFrame({"y": range(50)}).syssamp.linear(10).syssamp.replicate_weights(8).shape
        (5, 8)
        """
        from pdsyssamp.estimation import replication

        return replication.replicate_weights(self._frame, replicates)

    def audit(
        self,
        book: Hashable,
        audited: Hashable,
        *,
        level: float = 0.95,
        likelihood: Literal["poisson", "binomial"] = "poisson",
    ) -> pd.DataFrame:
        """On a ``pps`` sample whose size was ``book``, project and bound the overstatement.

        Parameters
        ----------
        book, audited : label
            The recorded amount of each line, and the amount that the audit found.
        level : float
            The one-sided confidence level.
        likelihood : {"poisson", "binomial"}
            The distribution behind Stringer's bound.

        Returns
        -------
        DataFrame
            One row: the projected ``misstatement`` (book less audited), its ``upper_bound``, the
            number of ``errors`` and ``n``.

        Examples
        --------
        >>> ledger = pd.DataFrame({"book": [100.0] * 1000})
        >>> lines = ledger.syssamp.pps("book", 60, random_state=1).assign(audited=100.0)
        >>> lines.syssamp.audit("book", "audited")["upper_bound"].round().item()
        4993.0
        """
        from pdsyssamp.estimation import audit

        return audit.audit(self._frame, book, audited, level, likelihood)

    def all_samples(
        self, col: Hashable, k: int, *, order_by: Labels | None = None, spread: Labels | None = None
    ) -> pd.DataFrame:
        """On a whole frame, show what each start of the interval k would give.

        Returns
        -------
        DataFrame
            Indexed by ``start``, with ``n, mean, mean_ht, element_variance`` and the variance
            of the mean by each formula that fits.

        Examples
        --------
        >>> pd.DataFrame({"y": range(12)}).syssamp.all_samples("y", 3)["mean"].tolist()
        [4.5, 5.5, 6.5]
        """
        from pdsyssamp.planning import exact

        return exact.all_samples(self._frame, col, k, Ordering(order_by=order_by, spread=spread))

    def diagnose(
        self,
        col: Hashable,
        k: int | Sequence[int],
        *,
        eligible: Condition | None = None,
        order_by: Labels | None = None,
        spread: Labels | None = None,
    ) -> pd.DataFrame:
        """On a whole frame, give the exact bias and variance of the mean at each interval.

        Parameters
        ----------
        col : label
        k : int or list
        eligible : column label, query, mask or callable, optional
            Speak for these rows only, and add the figures for a refilled sample.
        order_by, spread : label or list, optional
            As in `linear`.

        Examples
        --------
        >>> pd.DataFrame({"y": range(100)}).syssamp.diagnose("y", 10)[["mse", "variance_srs"]]
             mse  variance_srs
        k
        10  8.25         75.75
        """
        from pdsyssamp.planning import exact

        return exact.diagnose(
            self._frame, col, k, eligible, Ordering(order_by=order_by, spread=spread)
        )

    def scan(
        self,
        col: Hashable,
        max_k: int | None = None,
        *,
        order_by: Labels | None = None,
        spread: Labels | None = None,
    ) -> pd.DataFrame:
        """On a whole frame, rate every interval from 2 to ``max_k`` (by default N / 2).

        Returns
        -------
        DataFrame
            Indexed by ``k``, with ``n, variance, deff`` and ``periodic``, which flags an interval
            that does clearly worse than a random sample, and by more than chance.

        Examples
        --------
        >>> week = pd.DataFrame({"sales": [5, 5, 6, 5, 7, 12, 1] * 52})
        >>> week.syssamp.scan("sales", 25).query("periodic").index.tolist()
        [7, 14, 21]
        """
        from pdsyssamp.planning import scan

        return scan.scan(self._frame, col, max_k, Ordering(order_by=order_by, spread=spread))

    def compare(
        self,
        col: Hashable,
        n: int,
        *,
        designs: str | Sequence[str] | None = None,
        variances: str | Sequence[str] | None = None,
        level: float = 0.95,
        random_state: RandomState = None,
        order_by: Labels | None = None,
        spread: Labels | None = None,
    ) -> pd.DataFrame:
        """On a whole frame, compare designs of n rows, and their variance formulas.

        Parameters
        ----------
        col : label
        n : int
        designs : list, optional
            Some of ``linear``, ``circular``, ``mrss``, ``repeated``, and the baselines ``srs``
            and ``stratified`` (one row a block).
        variances : list, optional
            The formulas to try; by default all that fit.
        level : float
        random_state : optional
            For designs with over 10,000 possible samples, which are simulated.
        order_by, spread : label or list, optional
            As in `linear`.

        Returns
        -------
        DataFrame
            Indexed by ``design, method``, with ``true_variance, mean_variance, relative_bias,
            cv, coverage, width, exact``.

        Examples
        --------
        >>> table = pd.DataFrame({"y": range(100)}).syssamp.compare("y", 10, designs="linear")
        >>> table["relative_bias"].round(2)["linear"][["srs", "diff"]].to_dict()
        {'srs': 9.0, 'diff': -0.45}
        """
        from pdsyssamp.planning import compare

        return compare.compare(
            self._frame,
            col,
            n,
            designs=designs,
            variances=variances,
            level=level,
            random_state=random_state,
            ordering=Ordering(order_by=order_by, spread=spread),
        )

    def sample_size(
        self,
        col: Hashable,
        margin: float,
        *,
        level: float = 0.95,
        order_by: Labels | None = None,
        spread: Labels | None = None,
    ) -> pd.DataFrame:
        """On a whole frame, find an n at which ``linear(n=)`` estimates the mean to ± margin.

        A sample serves as a pilot for the frame that it was drawn from.

        Returns
        -------
        DataFrame
            One row: ``n``, the ``n_srs`` that a simple random sample needs, and the ``margin``
            reached, which is the larger of the true one and the typical reported one.

        Examples
        --------
        >>> size = pd.DataFrame({"y": range(1000)}).syssamp.sample_size("y", 20)
        >>> bool(size["n"].item() < size["n_srs"].item() / 5)
        True
        """
        from pdsyssamp.planning import sample_size

        return sample_size.sample_size(
            self._frame, col, margin, level, Ordering(order_by=order_by, spread=spread)
        )

    @property
    def plot(self) -> Plots:
        """``scan`` and ``samples`` plot a frame; ``selection`` and ``estimates``, a sample."""
        from pdsyssamp.plotting import Plots

        return Plots(self._frame)
