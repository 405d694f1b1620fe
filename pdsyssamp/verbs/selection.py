"""The methods of ``df.syssamp[cols]`` and ``df.syssamp.groupby(by)``."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Protocol

import pandas as pd

from pdsyssamp.analyses.estimate import of_columns
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.types import Labels
from pdsyssamp.estimation.analysis import Analysis, Request, open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.verbs import aggregate, refusals
from pdsyssamp.verbs.correlations import correlations
from pdsyssamp.verbs.value_counts import value_counts


class Source(Protocol):
    """The accessor of a pandas or a Dask sample."""

    @property
    def _frame(self) -> Any: ...

    def _rows(
        self, needed: list[Hashable] | None, by: object, where: object
    ) -> tuple[pd.DataFrame, Any, Any]:
        """The sample in pandas, with at least the ``needed`` columns, and ``by`` and ``where``."""


def read_options(options: Mapping[str, Any], **asked: Any) -> tuple[Request, str, Any]:
    """Check a verb's options, and give its request, its ``variance`` and its ``where``."""
    refusals.check_options(options)
    given = {"variance": "auto", "where": None, **options}
    variance, where = given.pop("variance"), given.pop("where")
    return read_request(**given, **asked), variance, where


def _shown(value: object) -> str:
    """Write ``by`` or a list of columns briefly, without the values of a Series."""
    if isinstance(value, list) and len(value) <= 8:
        return f"[{', '.join(map(_shown, value))}]"
    return show(value) if isinstance(value, str | int | tuple) else f"<{type(value).__name__}>"


class Selection:
    """Some columns of a sample, in groups or not, with pandas' verbs.

    Each verb estimates what it would give on the whole frame, and returns the table of
    ``estimate``. Each takes ``variance``, ``where``, ``level``, ``missing`` and ``fpc``, as that
    does. A column may be an expression. Without any selected, a verb takes all but the keys.

    Examples
    --------
    >>> rows = pd.DataFrame({"arm": list("ab") * 50, "y": range(100)})
    >>> rows.syssamp.linear(5, start=2).syssamp.groupby("arm")["y"].sum()["estimate"].to_dict()
    {('a', 'y'): 2350.0, ('b', 'y'): 2600.0}
    """

    def __init__(
        self, source: Source, by: object = None, cols: list[Hashable] | None = None
    ) -> None:
        self._source, self._by, self._cols = source, by, cols

    def __getitem__(self, cols: Labels) -> Selection:
        """Select a column, an expression, or a list of them."""
        if self._cols is not None:
            raise SyssampError(
                f"{_shown(self._cols)} is already selected. Call a verb, such as mean(), and pick "
                "from the table that it gives."
            )
        return Selection(self._source, self._by, labels("A selection", cols))

    def __repr__(self) -> str:
        grouped = "" if self._by is None else f".groupby({_shown(self._by)})"
        if self._cols is None:
            return (
                f"<syssamp{grouped}: select columns, as in ['amount'].mean(), or call size() or "
                "agg(total=('amount', 'sum'))>"
            )
        cols = _shown(self._cols if len(self._cols) > 1 else self._cols[0])
        verbs = ", ".join(f"{verb}()" for verb in refusals.VERBS[:-1])
        return f"<syssamp{grouped}[{cols}]: to estimate, call {verbs} or agg()>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Selection:
            if name.startswith("_"):
                raise AttributeError(name)
            columns = self._source._frame.columns if self._cols is None else None
            if columns is not None and name in columns:
                return self[name]
            raise refusals.no_verb(name, columns)

        __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = refusals.no_operator
        __add__ = __sub__ = __mul__ = __truediv__ = refusals.no_operator
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = refusals.no_operator
        __and__ = __or__ = __invert__ = __neg__ = __abs__ = refusals.no_operator
        __hash__ = object.__hash__

    def __iter__(self) -> NoReturn:
        raise SyssampError("A selection has no rows to loop over. Call a verb, such as mean().")

    def _open(
        self, needed: list[Hashable] | None, options: Mapping[str, Any], **asked: Any
    ) -> Analysis:
        request, variance, where = read_options(options, **asked)
        frame, by, where = self._source._rows(needed, self._by, where)
        return open_analysis(frame, request, variance, by, where)

    def _with_columns(
        self, options: Mapping[str, Any], **asked: Any
    ) -> tuple[Analysis, list[Hashable]]:
        analysis = self._open(self._cols, options, **asked)
        if self._cols is not None:
            return analysis, self._cols
        named = [key.name for key in analysis.domains.keys]
        others: list[Hashable] = [x for x in analysis.own_labels if x not in named]
        if not others:
            raise SyssampError("The sample has no column but its keys. size() counts the rows.")
        return analysis, others

    def _estimate(self, options: Mapping[str, Any], **asked: Any) -> pd.DataFrame:
        return of_columns(*self._with_columns(options, **asked)).table()

    def mean(self, **options: Any) -> pd.DataFrame:
        """Estimate each column's mean. That of a comparison is the share of rows where it holds."""
        return self._estimate(options, stat="mean")

    def sum(self, **options: Any) -> pd.DataFrame:
        """Estimate each column's total in the frame."""
        return self._estimate(options, stat="total")

    def count(self, **options: Any) -> pd.DataFrame:
        """Estimate how many of the frame's rows have a value in each column."""
        return self._estimate(options, stat="count")

    def size(self, **options: Any) -> pd.DataFrame:
        """Estimate how many of the frame's rows each group has."""
        if self._by is None:
            raise SyssampError(
                "size() counts the rows of groups. Call groupby() first, or count()."
            )
        measures = [aggregate.Measure("size", None, "size")]
        return aggregate.aggregate(self._open([], options), measures, names_verbs=False)

    def median(self, **options: Any) -> pd.DataFrame:
        """Estimate each column's median, which is its `quantile` at 0.5."""
        return self._estimate(options, stat="median")

    def quantile(self, q: float | Sequence[float] = 0.5, **options: Any) -> pd.DataFrame:
        """Estimate the smallest value whose share of the frame reaches ``q``, for each ``q``."""
        return self._estimate(options, stat="quantile", q=q)

    def std(self, **options: Any) -> pd.DataFrame:
        """Estimate each column's standard deviation in the frame."""
        return self._estimate(options, stat="std")

    def var(self, **options: Any) -> pd.DataFrame:
        """Estimate each column's variance in the frame."""
        return self._estimate(options, stat="var")

    def corr(self, method: str = "pearson", **options: Any) -> pd.DataFrame:
        """Estimate Pearson's correlation for each pair of columns, on the rows that have both.

        The index has the levels ``variable`` and ``other``.
        """
        if not (isinstance(method, str) and method == "pearson"):
            raise SyssampError(
                f"corr gives Pearson's correlation, and got {_shown(method)}. Select the columns "
                "together, as in syssamp[['a', 'b']].corr(). For ranks, pass a function that "
                "weights them to estimate_with()."
            )
        return correlations(*self._with_columns(options)).table()

    def value_counts(
        self, normalize: bool = False, bins: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Estimate how many of the frame's rows have each level, in the levels' own order.

        Several columns give each combination that occurs, with an index level for each column. A
        column of lists gives each answer.

        Parameters
        ----------
        normalize : bool
            Give shares of the rows that are not blank, in place of counts.
        bins : int, list or IntervalIndex, optional
            Cut numbers at these edges, or into so many even bins, of which the outer two are
            open-ended.
        """
        return value_counts(*self._with_columns(options), normalize, bins)

    def agg(self, func: Any = None, /, **named: Any) -> pd.DataFrame:
        """Estimate several statistics at once.

        Parameters
        ----------
        func : str, list or mapping, optional
            A verb's name, a list of them, or a mapping from columns to either. With a list or a
            mapping, the index gains the level ``statistic``.
        **named
            In place of ``func``: pairs such as ``revenue=("amount", "sum")``, whose names become
            the ``variable``. The options of every verb go here too.
        """
        options = {name: x for name, x in named.items() if aggregate.is_option(name, x)}
        pairs = {name: x for name, x in named.items() if name not in options}
        if (measures := aggregate.read_measures(func, pairs, self._cols)) is not None:
            analysis = self._open([each.label for each in measures], options)
        elif isinstance(func, str) and func == "size":
            return self.size(**options)
        else:
            analysis, columns = self._with_columns(options)
            measures = aggregate.of_each(columns, func)
        names_verbs = not (func is None or isinstance(func, str))
        return aggregate.aggregate(analysis, measures, names_verbs=names_verbs)
