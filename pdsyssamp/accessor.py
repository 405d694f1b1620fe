"""The public methods of ``df.syssamp``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import pandas as pd

from pdsyssamp.core.types import AllocationRule, ByStratum, Condition, Labels, RandomState, Stat
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.views import without_views

# Each method imports its own module, which keeps `import pdsyssamp` quick.
if TYPE_CHECKING:
    from pdsyssamp.designs.description import Design
    from pdsyssamp.designs.plan import Draw
    from pdsyssamp.plotting import Plots
    from pdsyssamp.verbs import Selection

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
            Exactly one of: the step, which need not be whole; the number of rows; the share
            of rows. With ``by``, ``n`` is per stratum, and a smaller stratum is taken whole.
        start : number, optional
            The 0-based start, below the step. Random by default.
        remainder : {"fractional", "round", "drop", "trim"}
            What to do if ``n`` does not divide the frame's size: step by the exact fraction,
            round the step, drop surplus drawn rows, or first trim the frame at random.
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
            Give each step a random start of its own, so that no period in the frame can line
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
            The step. By default the nearest to N / n, or that very fraction where a whole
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
            The step, as in `circular`.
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
            Exactly one of: the number of rows; the step in size units.
        start : number, optional
            The start in size units, below the step. Random by default.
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
        self._given = frame

    @property
    def _frame(self) -> pd.DataFrame:
        # It is read anew for each call, as pandas 2 keeps an accessor while its frame changes.
        return without_views(self._given)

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
            The block's side in lattice points, or its height and width.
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

    def guided(
        self,
        n: ByStratum[int],
        using: Labels,
        *,
        by: Labels | None = None,
        allocation: AllocationRule = None,
        random_state: RandomState = None,
    ) -> pd.DataFrame:
        """Draw n rows for precision, guided by columns that are related to what you will measure.

        The rows are spread evenly over those columns, unusual ones are drawn more often, and the
        weights are calibrated to the frame's totals of them.

        Parameters
        ----------
        n : int, or mapping by stratum
        using : label or list
            Columns of the frame, the most related first. Numbers and dates count as amounts, and
            other columns as levels. Values may be missing. If the sample is too small for all of
            them, it is calibrated on as many as it can be, from the left, with a warning.
        by, allocation, random_state
            As in `linear`.

        Returns
        -------
        DataFrame
            A calibrated sample. Keep the ``using`` columns in it, as its intervals need them.

        Examples
        --------
        >>> shops = pd.DataFrame({"last_year": range(1000)})
        >>> sample = shops.syssamp.guided(40, "last_year", random_state=1)
        >>> round(float(sample["syssamp_weight"] @ sample["last_year"]))
        499500
        """
        from pdsyssamp.drawing import guided

        return guided.guided(self._frame, n, using, by, allocation, random_state)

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
        ordered: bool | None = None,
    ) -> pd.DataFrame:
        """Mark rows collected elsewhere, in their present order, as a systematic sample.

        For a file whose rows may have been sorted since they were drawn, use `as_survey`.

        Parameters
        ----------
        N : int, or mapping by stratum, optional
            The frame's size. Alone it gives the weight N / n.
        k : number, or mapping by stratum, optional
            The step (of each replicate). It sets the weight, and serves if N is unknown.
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
        ordered : True, optional
            Confirms that the rows are in the order of selection. Without it, the default variance
            warns where that order makes an interval much narrower.

        Examples
        --------
        >>> pd.DataFrame({"spent": [12, 30, 18]}).syssamp.declare(k=10).syssamp.design
        Design(kind='declared', sample_size=3, interval=10)
        """
        from pdsyssamp.declaring import declare

        return declare.declare(
            self._frame,
            N=N,
            k=k,
            start=start,
            weight=weight,
            by=by,
            replicate=replicate,
            anchor=anchor,
            cluster=cluster,
            ordered=ordered,
        )

    def as_survey(
        self,
        weight: Hashable | None = None,
        *,
        strata: Labels | None = None,
        cluster: Hashable | None = None,
        N: ByStratum[float] | Hashable | None = None,
        replicates: str | Sequence[Hashable] | pd.Index | None = None,
        method: Literal["sdr", "brr", "fay", "jackknife", "bootstrap"] | None = None,
        scale: float | Sequence[float] | pd.Series | Mapping[Any, float] | None = None,
        dof: int | None = None,
    ) -> pd.DataFrame:
        """Mark the rows of any survey as a sample, like ``svydesign`` or ``svrepdesign`` in R.

        Parameters
        ----------
        weight : label, optional
            A column of weights, on any scale. A row of weight 0 is in no estimate, but its cluster
            still counts. Without it, rows weigh N / n, or all the same if there is no ``N``.
        strata : label or list, optional
        cluster : label, optional
            The column of first-stage clusters (PSUs). Their ids may repeat across strata.
        N : number, mapping by stratum, or label, optional
            The population's number of clusters, or of rows without ``cluster``. Only this brings a
            finite population correction. Totals and counts need ``weight`` or ``N``.
        replicates : str or list, optional
            The file's replicate weights, which then give every standard error: their labels, or the
            part before the number, in any letter case. They need ``weight`` and either ``method``
            or ``scale``, and take the place of ``strata``, ``cluster`` and ``N``. Keep the columns.
        method : {"sdr", "brr", "fay", "jackknife", "bootstrap"}, optional
            How the R replicates were made. The scale is then 4/R, 1/R, 4/R (Fay's factor of 0.5),
            (R - 1)/R or 1/(R - 1). Confirm it in the survey's guide.
        scale : number, or one for each replicate, optional
            The factor on each replicate's squared difference from the estimate. A mapping or a
            labelled Series is matched to the replicates' labels.
        dof : int, optional
            The most degrees of freedom, if the survey's guide gives fewer than the replicates show.

        Returns
        -------
        DataFrame
            A copy of the rows, with the ``syssamp_`` columns that carry the design.

        Examples
        --------
        >>> rows = pd.DataFrame({"w": [10, 30, 20, 40], "hours": [35, 40, 20, 45]})
        >>> rows.syssamp.as_survey("w").syssamp.estimate("hours")["estimate"].item()
        37.5
        """
        from pdsyssamp.declaring import as_survey
        from pdsyssamp.declaring.replicates import Replicates

        given = Replicates(replicates, method, scale, dof)
        return as_survey.as_survey(self._frame, weight, strata, cluster, N, given)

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
        jitter: bool = False,
        size: Hashable = None,
    ) -> pd.DataFrame:
        """Add n rows to a sample, from the frame's rows not yet drawn.

        After `pps` or `guided`, it adds n rows on average, give or take a few. A guided
        sample keeps its columns, order and jitter, and is calibrated anew.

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
        jitter : bool
            As in `linear`. It is not inherited from the first draw, so pass it for each wave.
        size : label
            After `pps` only: the column that it drew by, with the values that it had then.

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
        from pdsyssamp.drawing.extend import extend

        ordering = Ordering(by, order_by, serpentine, spread)
        return extend.extend(
            self._frame, frame, n, ordering, random_state, jitter=jitter, size=size
        )

    def subsample(
        self,
        k: float | None = None,
        *,
        n: Hashable | None = None,
        order_by: Labels | None = None,
        random_state: RandomState = None,
        jitter: bool = False,
        unlisted: Literal["empty", "missing"] | None = None,
    ) -> pd.DataFrame:
        """Draw a second stage, after merging a sample of clusters with a listing of their rows.

        The rows that share a ``syssamp_position`` are a cluster. Each gets a linear sample with
        its own start, and the weights of the two stages multiply. On a two-stage sample that has
        been merged with a further listing, ``subsample()`` keeps all the members of each drawn
        row, such as everyone in a home.

        Parameters
        ----------
        k : number, optional
            The step. A cluster smaller than ``k`` gives one row.
        n : int or label, optional
            In place of ``k``: the number of rows, or a column with each cluster's own number. A
            smaller cluster is taken whole. With neither ``k`` nor ``n``, all rows are kept.
        order_by, random_state, jitter
            As in `linear`, within each cluster. ``jitter`` is not inherited from the first stage.
        unlisted : {"empty", "missing"}, optional
            What a drawn cluster or row is if the listing has nothing for it: empty, so that it
            counts as zero, or missing, so that others stand in for it under ``missing="reweight"``.
            Merge with ``how="left", indicator="listing"`` to mark those for certain.

        Examples
        --------
        >>> villages = pd.DataFrame({"village": range(20)}).syssamp.linear(n=4)
        >>> houses = pd.DataFrame({"village": list(range(20)) * 30})
        >>> sample = villages.merge(houses).syssamp.subsample(n=6)
        >>> sample["syssamp_weight"].agg(["size", "sum"]).tolist()
        [24.0, 600.0]
        """
        from pdsyssamp.drawing.subsample import subsample

        return subsample.subsample(
            self._frame, k, n, order_by, random_state, jitter=jitter, unlisted=unlisted
        )

    def calibrate(
        self,
        frame: Any = None,
        on: Hashable | Sequence[Labels] | None = None,
        *,
        totals: Mapping[Any, Any] | None = None,
        method: Literal["raking", "linear"] = "raking",
        bounds: tuple[float, float] | None = None,
        answered: Condition | None = None,
        shares: Mapping[Any, Any] | None = None,
        others: Literal["free"] | None = None,
    ) -> pd.DataFrame:
        """Adjust the weights until the sample reproduces known totals or shares.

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
        answered : column label, query, mask or callable, optional
            The rows that answered, such as ``"income.notna()"``. The others are dropped, and made
            up for within clusters and strata as ``missing="reweight"`` does, before calibrating.
            On a sample from `guided`, pass it alone to keep the totals that were chosen there.
        shares : mapping, optional
            In place of ``frame`` or ``totals``: from a column, or a tuple of them, to each level's
            share, as fractions or percentages. The sum of the weights stays as it was.
        others : {"free"}, optional
            With ``shares``: let them hold among the levels that have one, and leave the share of
            the other rows, such as blanks and "Prefer not to say", to the sample.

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
        >>> survey = pd.DataFrame({"sex": ["f", "f", "f", "m", "m", None]}).syssamp.as_survey()
        >>> survey = survey.syssamp.calibrate(shares={"sex": {"f": 48, "m": 52}}, others="free")
        >>> survey["syssamp_weight"].round(6).tolist()
        [0.8, 0.8, 0.8, 1.3, 1.3, 1.0]
        """
        from pdsyssamp.calibration import calibrate

        return calibrate.calibrate(
            self._frame, frame, on, totals, method, bounds, answered, shares, others
        )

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

    def validate(self, schema: Any = None) -> pd.DataFrame:
        """Check through pandera that this frame is a sound sample, and return it unchanged.

        One error lists every faulty column with a few of its rows, and has pandera's error as its
        cause. This runs even where pandera is switched off, and drops and coerces nothing.

        Parameters
        ----------
        schema : pandera DataFrameSchema or DataFrameModel, optional
            Rules for your own columns. It does not see the ``syssamp_`` columns.

        Examples
        --------
        >>> import pandera.pandas as pa
        >>> sample = pd.DataFrame({"y": range(50)}).syssamp.linear(10)
        >>> sample.syssamp.validate(pa.DataFrameSchema({"y": pa.Column(int)}, strict=True)).shape
        (5, 5)
        """
        from pdsyssamp.validating.validate import validate

        validate(self._frame, schema)
        return self._given

    def _rows(
        self, needed: list[Hashable] | None, by: object, where: object
    ) -> tuple[pd.DataFrame, Any, Any]:
        return self._frame, by, where

    def __getitem__(self, cols: Labels) -> Selection:
        """Select a sample's columns or expressions, to call pandas' verbs on them.

        Examples
        --------
        >>> sample = pd.DataFrame({"y": range(50)}).syssamp.linear(10, start=2)
        >>> sample.syssamp["y"].sum()["estimate"].item()
        1100.0
        """
        from pdsyssamp.verbs import Selection

        return Selection(self)[cols]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            from pdsyssamp.verbs.refusals import needs_selection

            if (error := needs_selection(name)) is not None:
                raise error
            return object.__getattribute__(self, name)

    __iter__ = None  # or else Python would loop over it with __getitem__, without end

    def groupby(self, by: Any = None, **options: Any) -> Selection:
        """Group a sample, to select columns and call pandas' verbs on them.

        Parameters
        ----------
        by : label, Series, array, function, Grouper or list
            As in `estimate`. Rows without a key are a group.
        **options
            Of pandas' own arguments, those that ask for the same: ``observed=True``,
            ``dropna=False``, ``sort=True`` and ``as_index=True``.

        Examples
        --------
        >>> rows = pd.DataFrame({"arm": list("ab") * 50, "y": range(100)})
        >>> groups = rows.syssamp.linear(5, start=2).syssamp.groupby("arm")
        >>> groups.agg(high=("y > 70", "mean"))["estimate"].round(2).to_dict()
        {('a', 'high'): 0.3, ('b', 'high'): 0.3}
        """
        from pdsyssamp.verbs import Selection, refusals

        refusals.check_grouping(by, options)
        return Selection(self, by)

    def estimate(
        self,
        col: Labels,
        variance: str = "auto",
        *,
        stat: Stat | str = "mean",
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
        col : label, expression or list
            An expression, such as ``"label == predicted"``, is blank wherever a column in it is.
        variance : str
            ``auto``, ``srs``, ``diff``, ``balanced``, ``balanced5``, ``balanced9``, ``pairs``,
            ``sd2``, ``cochran``, ``interpenetrating``, ``rs``, ``replicate`` or ``matern``.
        stat : str
            ``mean``, ``total`` (or ``sum``), ``proportion``, ``ratio``, ``quantile``, ``median``,
            ``count``, ``std`` or ``var``.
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
        denominator : label or expression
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
        from pdsyssamp.analyses import estimate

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
        ).table()

    def contrast(
        self,
        col: Labels,
        by: Any,
        *,
        reference: Any = None,
        stat: Literal["mean", "total", "proportion", "ratio"] | str = "mean",
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        denominator: Hashable | None = None,
        fpc: bool | None = None,
    ) -> pd.DataFrame:
        """Estimate each group's mean, total, shares or ratio less those of a reference group.

        The groups are different rows. To compare two columns of the same rows, such as whether each
        of two models was right, call ``estimate("right_b - right_a")``, or `metrics` with
        ``baseline=``. ``contrast("right_b", "right_a")`` asks something else: whether one model
        does better on the rows that the other gets right.

        Parameters
        ----------
        reference : optional
            A value of ``by``, or a tuple for several keys. By default the first in sorted order.
        stat : {"mean", "total", "proportion", "ratio"}
        col, by, variance, where, level, missing, denominator
            As in `estimate`.
        fpc : bool, optional
            True asks whether the groups differ in this very frame. False asks about the process
            that gave the frame, as an experiment does, and counts certain rows as sampled. The
            default is True, with a warning where a significant result owes much to that.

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
        from pdsyssamp.analyses import contrast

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
            denominator=denominator,
            fpc=fpc,
        )

    def metrics(
        self,
        truth: Hashable,
        predicted: Hashable = None,
        *,
        score: Hashable = None,
        positive: Hashable = None,
        baseline: Hashable = None,
        baseline_score: Hashable = None,
        by: Any = None,
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        fpc: bool | None = None,
    ) -> pd.DataFrame:
        """Estimate a classifier's accuracy, precision, recall, F1 and AUC on the whole frame.

        A row that is blank in any of the columns is a missing answer. ``True``, 1 and 1.0 are one
        class, and labels that differ only in case or spaces are refused.

        Parameters
        ----------
        truth : label or expression
            The true classes.
        predicted : label or expression, optional
            The model's classes, such as ``"score > 0.5"``. They give all metrics but the AUC.
        score : label or expression, optional
            The model's scores, on any scale. They give the AUC of ``positive`` against the rest.
        positive : optional
            The class that a higher score speaks for. It is True or 1 for such labels by default.
        baseline, baseline_score : label or expression, optional
            Another model's classes and scores. The table then has this model's metrics less that
            one's, for those that both have, and a two-sided ``p_value``.
        by, variance, where, level, missing
            As in `estimate`.
        fpc : bool, optional
            As in `estimate`, and with a baseline as in `contrast`.

        Returns
        -------
        DataFrame
            The table of `estimate`, indexed by ``metric`` and ``category``. The metrics are
            ``accuracy``, ``precision``, ``recall``, ``f1``, ``macro_f1`` and ``auc``. Accuracy and
            macro F1 are of all classes, so their category is NaN.

        Examples
        --------
        >>> rows = pd.DataFrame({"label": [1, 1, 1, 1, 0, 0], "guess": [1, 1, 1, 0, 0, 0]})
        >>> table = rows.syssamp.declare(600).syssamp.metrics("label", "guess")
        >>> table.loc["recall", "estimate"].to_dict()
        {0: 1.0, 1: 0.75}
        """
        from pdsyssamp.analyses.metrics import metrics

        labels = {"truth": truth, "predicted": predicted, "score": score}
        return metrics.metrics(
            self._frame,
            labels | {"baseline": baseline, "baseline_score": baseline_score},
            positive,
            by=by,
            variance=variance,
            where=where,
            level=level,
            missing=missing,
            fpc=fpc,
        )

    def failure_rates(
        self,
        schema: Any,
        *,
        by: Any = None,
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the share of the frame's rows that fail each check of a pandera schema.

        Every rate is over all the rows. Blanks in a column that is not nullable, and values that
        cannot be coerced, are checks too. Each check runs once, on the sample's rows, so one that
        looks at other rows, as a test for duplicates or outliers does, sees the sample alone.

        Parameters
        ----------
        schema : pandera DataFrameSchema or DataFrameModel
            It does not see the ``syssamp_`` columns.
        by, variance, where, level
            As in `estimate`.

        Returns
        -------
        DataFrame
            The table of `estimate`, indexed by ``column`` and ``check``. Checks of the whole row
            have the column ``(row)``, and the last row, ``("(any)", "any")``, is for any check.
            Uniqueness, a check with one verdict for a whole column, and one that could not run are
            NaN, with a warning, and are left out of ``any``.

        Examples
        --------
        >>> import pandera.pandas as pa
        >>> schema = pa.DataFrameSchema({"y": pa.Column(int, pa.Check.lt(900))})
        >>> sample = pd.DataFrame({"y": range(1000)}).syssamp.linear(10, start=2)
        >>> sample.syssamp.failure_rates(schema)["estimate"].round(2)
        column  check
        y       not_nullable      0.0
                less_than(900)    0.1
        (any)   any               0.1
        Name: estimate, dtype: float64
        """
        from pdsyssamp.analyses.failure_rates.failure_rates import failure_rates

        return failure_rates(
            self._frame, schema, by=by, variance=variance, where=where, level=level
        )

    def change(
        self,
        before: Any,
        col: Labels,
        variance: str = "auto",
        *,
        fpc: bool | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Estimate the change since ``before``: this sample's estimate less that one's.

        Parameters
        ----------
        before : DataFrame
            A sample of any design that was drawn independently of this one. For two parts of one
            draw, use `contrast`. For two measurements of the same rows, estimate their difference.
        col, variance, **options
            As in `estimate`, for both samples. A group that only one of them has is NaN, and a
            category is a share of 0 in the sample that lacks it. ``by`` and ``where`` are read in
            each sample, so they cannot be masks or Series.
        fpc : bool, optional
            As in `contrast`.

        Returns
        -------
        DataFrame
            The table of `estimate`, plus a two-sided ``p_value``. ``n`` and ``n_missing`` count the
            rows of both samples.

        Examples
        --------
        >>> may = pd.DataFrame({"y": [3, 1, 4, 2]}).syssamp.as_survey(N=400)
        >>> june = pd.DataFrame({"y": [5, 3, 6, 4]}).syssamp.as_survey(N=400)
        >>> june.syssamp.change(may, "y")["estimate"].item()
        2.0
        """
        from pdsyssamp.analyses import change

        return change.change(self._frame, before, col, variance, fpc=fpc, **options)

    def association(
        self,
        col: Labels,
        by: Any,
        *,
        variance: str = "auto",
        where: Condition | None = None,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        fpc: bool | None = None,
    ) -> pd.DataFrame:
        """Test whether a column differs between the groups at all, allowing for the design.

        Text, categories, booleans and columns of only 0 and 1 get Rao and Scott's version of the
        chi-square test of a crosstab. Other numbers get a test of equal means, which for two groups
        is that of `contrast`. Rows whose key is missing are a group, with a warning. A column with
        nothing to test is NaN.

        Parameters
        ----------
        col, by, variance, where, missing
            As in `estimate`.
        fpc : bool, optional
            As in `contrast`.

        Returns
        -------
        DataFrame
            A row for each column, with the F ``statistic``, its degrees of freedom ``dof_num`` and
            ``dof``, the ``p_value`` and the ``method``.

        Examples
        --------
        >>> rows = pd.DataFrame({"arm": list("ab") * 20, "y": [1, 6, 2, 7, 3, 8, 2, 9] * 5})
        >>> bool(rows.syssamp.as_survey().syssamp.association("y", "arm")["p_value"].item() < 0.001)
        True
        """
        from pdsyssamp.analyses import association

        return association.association(
            self._frame, col, by, variance=variance, where=where, missing=missing, fpc=fpc
        )

    def regress(
        self,
        formula: str,
        *,
        family: Literal["gaussian", "binomial", "poisson"] = "gaussian",
        exponentiate: bool = False,
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        fpc: bool | None = None,
    ) -> pd.DataFrame:
        """Fit a weighted regression, with standard errors that allow for the design.

        It needs patsy, which the extra ``models`` installs.

        Parameters
        ----------
        formula : str
            As in statsmodels, such as ``"wage ~ age + C(region)"``. It can use your own functions
            and variables, and ``Q("a name")`` for a label with spaces. A row is a missing answer if
            a term is blank, or a column that the term reads other than through ``fillna``, ``isna``
            or ``notna``. Write a power as ``I(age**2)``. A boolean outcome is 1 for True.
        family : {"gaussian", "binomial", "poisson"}
            Linear, logistic or Poisson regression.
        exponentiate : bool
            Turn the estimate and its limits into odds or rate ratios. The standard error stays on
            the log scale.
        variance, where, level, missing
            As in `estimate`.
        fpc : bool, optional
            As in `contrast`.

        Returns
        -------
        DataFrame
            The table of `estimate`, indexed by ``term``, plus a two-sided ``p_value``.

        Examples
        --------
        >>> rows = pd.DataFrame({"x": range(40), "y": [1, -1, -1, 1] * 10}).eval("y = y + 2 * x")
        >>> rows.syssamp.as_survey().syssamp.regress("y ~ x")["estimate"]["x"].round(6).item()
        2.0
        """
        from pdsyssamp.analyses.regress import regress

        return regress.regress(
            self._frame,
            formula,
            family=family,
            exponentiate=exponentiate,
            variance=variance,
            where=where,
            level=level,
            missing=missing,
            fpc=fpc,
        )

    def estimate_with(
        self,
        function: Callable[[pd.DataFrame, pd.Series], Any],
        *,
        replicates: int = 80,
        level: float = 0.95,
        cols: Labels | None = None,
        by: Any = None,
        where: Condition | None = None,
        missing: Literal["domain", "reweight", "raise"] | None = None,
    ) -> pd.DataFrame:
        """Give any weighted statistic an interval, from successive-difference replicates.

        Parameters
        ----------
        function : callable
            ``function(rows, weights)`` returns a number or a Series. It is called with the sample's
            weights, and then with each replicate's. They are positive, and indexed like the rows.
            A survey's own replicate weights are passed as they are, and may be 0 or negative.
        replicates : int
            As in `replicate_weights`. A survey that has replicate weights uses all of those.
        cols : label or list, optional
            The columns that the function reads. It gets only the rows that have a value in all of
            them, and the others are missing answers. An expression becomes a column of the rows.
        by : optional
            As in `estimate`. The function is then called on each group's rows in turn.
        level, where, missing
            As in `estimate`.

        Returns
        -------
        DataFrame
            The table of `estimate`, with a row for each value.

        Examples
        --------
        >>> def mean_square(rows, weights):
        ...     return (weights * rows["y"] ** 2).sum() / weights.sum()
        >>> sample = pd.DataFrame({"y": range(50)}).syssamp.linear(10, start=2)
        >>> sample.syssamp.estimate_with(mean_square, cols="y")["estimate"].to_dict()
        {'mean_square': 684.0}
        """
        from pdsyssamp.analyses.estimate_with import estimate_with

        return estimate_with.estimate_with(
            self._frame, function, replicates, level, cols=cols, by=by, where=where, missing=missing
        )

    def describe(
        self,
        cols: Labels | Mapping[Any, Hashable] | None = None,
        by: Any = None,
        *,
        banner: Any = None,
        stat: Literal["mean", "median"] | Mapping[Any, str] = "mean",
        interval: Literal["limits", "margin"] | None = "limits",
        counts: str | Sequence[str] = "n",
        test: bool = False,
        digits: int | None = None,
        variance: str = "auto",
        where: Condition | None = None,
        level: float = 0.95,
        missing: Literal["domain", "reweight", "raise"] | None = None,
        fpc: bool | None = None,
    ) -> pd.DataFrame:
        """Make a summary table that can go on a slide, with a confidence interval in every cell.

        A number gives its mean. A boolean, or a column of only 0 and 1, gives its share, and a text
        or categorical column the share of each level. Lists give each answer's share.

        Parameters
        ----------
        cols : label, expression, list or mapping, optional
            A mapping gives the name to show for each, as in ``{"Late": "delay > 15"}``.
            By default every column but these: the ``syssamp_`` columns, the groups' keys, a copy of
            the weights, dates, blank columns, numbers that count the rows or are named like an id,
            lists of numbers, and text or categories with over 20 levels or no repeated value.
        by : optional
            As in `estimate`. Each group gets a column, beside ``All``.
        banner : label, list or mapping, optional
            In place of ``by``: several keys, whose groups stand side by side under a header of two
            levels. A nested list crosses its keys, and a mapping gives each key's title.
        stat : {"mean", "median"}, or a mapping by column
        interval : {"limits", "margin", None}
            Write ``46% (42%, 50%)``, or ``46% ± 4`` from the interval's longer side, or ``46%``.
        counts : {"n", "effective", "weighted"}, or a list of them
            The first rows: the number of rows, Kish's effective number, and the sum of the weights.
        test : bool
            Add the p-value of `association` as a column ``p``, for ``by`` or for each key of
            ``banner``. For numbers it compares means.
        digits : int, optional
            Decimal places. By default they follow the interval's width.
        variance, where, level, missing
            As in `estimate`.
        fpc : bool, optional
            As in `estimate` for the cells, and as in `contrast` for the p-values.

        Returns
        -------
        DataFrame
            Text, labels included, indexed by ``variable`` and ``category``. The first rows are the
            ``counts``, and a variable with blanks has a row that counts them. An estimate in
            doubt ends in ``*`` and a p-value in ``?``. A column ``note`` then has the codes of the
            warnings, which `explain` looks up.

        Examples
        --------
        >>> rows = pd.DataFrame({"owns": [True, False, False, True, False] * 40})
        >>> rows.syssamp.as_survey().syssamp.describe()["All"].tolist()
        ['200', '40% (33%, 47%)']
        """
        from pdsyssamp.analyses.describe import describe

        return describe.describe(
            self._frame,
            cols,
            by,
            banner=banner,
            stat=stat,
            interval=interval,
            counts=counts,
            test=test,
            digits=digits,
            variance=variance,
            where=where,
            level=level,
            missing=missing,
            fpc=fpc,
        )

    def methods_text(self) -> str:
        """Write a paragraph for a report: how the sample was drawn, weighted and given intervals.

        It says only what the stored design shows, and speaks of the default ``variance="auto"``.
        The manual's page of references lists the works that it cites.

        Examples
        --------
        >>> "systematic" in pd.DataFrame({"y": range(50)}).syssamp.linear(10).syssamp.methods_text()
        True
        """
        from pdsyssamp import __version__
        from pdsyssamp.analyses import methods_text

        return methods_text.methods_text(self._frame, __version__)

    def drop_design(self) -> pd.DataFrame:
        """Copy the rows without the ``syssamp_`` columns, as a frame that is no longer a sample.

        Examples
        --------
        >>> list(pd.DataFrame({"y": range(50)}).syssamp.linear(10).syssamp.drop_design())
        ['y']
        """
        from pdsyssamp.sample.rewrite import without_stored

        return without_stored(self._frame).copy()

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
        from pdsyssamp.analyses import variances

        return variances.variances(self._frame, col)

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
        from pdsyssamp.analyses import replicate_weights

        return replicate_weights.replicate_weights(self._frame, replicates)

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
            The recorded amount of each item, and the amount that the audit found.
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
        >>> items = ledger.syssamp.pps("book", 60, random_state=1).assign(audited=100.0)
        >>> items.syssamp.audit("book", "audited")["upper_bound"].round().item()
        4993.0
        """
        from pdsyssamp.analyses.audit import audit

        return audit.audit(self._frame, book, audited, level, likelihood)

    def all_samples(
        self, col: Hashable, k: int, *, order_by: Labels | None = None, spread: Labels | None = None
    ) -> pd.DataFrame:
        """On a whole frame, show what each start of the step k would give.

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
        """On a whole frame, give the exact bias and variance of the mean at each step.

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
        """On a whole frame, rate every step from 2 to ``max_k`` (by default N / 2).

        Returns
        -------
        DataFrame
            Indexed by ``k``, with ``n, variance, deff`` and ``periodic``, which flags a step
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
            confidence=level,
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
        same_design: bool = False,
    ) -> pd.DataFrame:
        """On a whole frame, find an n at which ``linear(n=)`` estimates the mean to ± margin.

        A sample serves as a pilot for the frame that it was drawn from. With ``same_design=True``,
        a pilot from `linear` or `guided` plans a new draw with its own order and calibration.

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
            self._frame, col, margin, level, Ordering(order_by=order_by, spread=spread), same_design
        )

    @property
    def plot(self) -> Plots:
        """``scan`` and ``samples`` plot a frame, and the other methods a sample."""
        from pdsyssamp.plotting import Plots

        return Plots(self._frame)
