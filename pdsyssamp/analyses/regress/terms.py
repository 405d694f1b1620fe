"""From a model formula to the outcome and the columns of the terms, by statsmodels' parser, patsy.

The formula is evaluated on the rows that take part, and on no others. So a level that only other
rows have makes no term, and a blank cannot spoil a transformation such as ``center(x)``.
"""

from __future__ import annotations

import ast
import re
from collections import ChainMap
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import find, floats, rows_of
from pdsyssamp.core.columns.masks import by_label
from pdsyssamp.core.errors import SyssampError, caller, first_few, nearest, show
from pdsyssamp.core.limits import free_memory
from pdsyssamp.core.segments import Array, any_of

_MOST_LEVELS = 1_000  # each makes a column for every row
_SMALL = 2**23  # bytes; asking how much memory is free would slow a smaller fit noticeably
_SPARE = 2**27  # bytes for the buffers of BLAS, which ends the process if it cannot get them
_BYTES = 3 * 8  # the fit holds at least three copies of each term's value in each row


class Terms(NamedTuple):
    """A formula's numbers, for the rows that take part."""

    outcome_name: str
    outcome: Array
    names: list[str]
    columns: Array  # with shape (terms, rows)


def _plain(values: pd.Series) -> pd.Series:
    """Values without blanks, in a dtype that patsy takes for what it is."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        is_used = np.bincount(values.cat.codes, minlength=len(values.dtype.categories)) > 0
        return values if is_used.all() else values.cat.remove_unused_categories()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fb":
        return values
    held = pd.api.types.infer_dtype(values)
    if values.dtype.kind == "b" or held == "boolean":
        return values.astype(bool)
    if values.dtype.kind in "iu" or held == "integer":
        return values.astype(np.int64)  # squares would overflow a small integer type unnoticed
    if values.dtype.kind == "f" or held in ("floating", "mixed-integer-float", "decimal"):
        return pd.Series(floats(values), values.index, name=values.name)
    return values.astype(object) if held == "string" else values


def _names(code: str, scope: Mapping[str, Any]) -> Iterator[Hashable]:
    """The names whose values a piece of a formula reads, which leaves out those that it calls."""
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = [call.func for call in calls]
    yield from (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    for call in calls:
        if isinstance(call.func, ast.Name) and call.func.id == "Q" and call.args:
            yield eval(ast.unparse(call.args[0]), {}, scope)


class ModelFormula:
    """A parsed formula, with the columns that it reads and the variables of the user's code."""

    def __init__(self, text: object, frame: pd.DataFrame) -> None:
        import patsy

        if not isinstance(text, str) or "~" not in text or text.lstrip().startswith("~"):
            raise SyssampError(
                f"formula must name an outcome and its terms, as in 'y ~ x + z', got {show(text)}."
            )
        self.text = text
        self._frame = frame
        user = caller()[0]
        self._scope = ChainMap(dict(user.f_locals), user.f_globals, {"np": np})
        with self._explained():
            self._parsed = patsy.ModelDesc.from_formula(" ".join(text.splitlines()))
            terms = self._parsed.lhs_termlist + self._parsed.rhs_termlist
            self._codes = [factor.code for term in terms for factor in term.factors]
            names = [name for code in self._codes for name in _names(code, self._scope)]
        found = {name: self._values(name) for name in names}
        self.read = {name: values for name, values in found.items() if values is not None}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SyssampError, MemoryError):
            raise
        except Exception as error:  # a formula can fail in any way that Python code can
            cause = error.__cause__ or error
            reason = str(getattr(cause, "message", cause)).rstrip(".")
            hint = ""
            if isinstance(cause, NameError) and "'" in reason:
                hint = nearest(reason.split("'")[1], self._frame.columns)
            if odd := [label for label in self._frame.columns if self._lacks_quotes(label)]:
                hint = f" Write that label as Q({odd[0]!r})."
            raise SyssampError(
                f"The formula {show(self.text)} cannot be evaluated: {reason}.{hint}"
            ) from None

    def _lacks_quotes(self, label: object) -> bool:
        if not isinstance(label, str) or (label.isidentifier() and not iskeyword(label)):
            return False
        return re.search(rf"(?<![\w'\"]){re.escape(label)}(?![\w'\"])", self.text) is not None

    def _values(self, name: Hashable) -> pd.Series | None:
        """A column, or else a variable of the user's that has a value for each row."""
        frame = self._frame
        if (found := find(frame, name)) is not None:
            return found
        value = self._scope.get(name) if isinstance(name, str) else None
        if isinstance(value, pd.Series) and len(value) >= len(frame):
            return by_label(frame, f"The formula's {name}", value)
        if isinstance(value, np.ndarray | list) and np.shape(value) == (len(frame),):
            return pd.Series(value, frame.index, name=name)
        if isinstance(value, pd.DataFrame) and len(value) >= len(frame):
            raise SyssampError(
                f"The formula reads the DataFrame {name}, whose rows need not be those of the fit. "
                "Name the sample's own columns, as in 'y ~ x' or \"y ~ Q('a name')\"."
            )
        return None

    def blank(self) -> Array:
        """The frame's rows that lack a value."""
        gaps = [values.isna().to_numpy() for values in self.read.values()]
        return any_of(gaps, len(self._frame))

    def terms(self, used: Array) -> Terms:
        """Evaluate the formula on the rows of a mask."""
        import patsy

        data = {name: _plain(x if used.all() else x[used]) for name, x in self.read.items()}
        self._refuse_odd_levels(data)
        keep_all = patsy.NAAction(NA_types=[])
        scope = patsy.EvalEnvironment([self._scope])
        with self._explained(), np.errstate(all="ignore"):
            sides = patsy.incr_dbuilders(self._parsed, lambda: iter([data]), scope, keep_all)
            size = _BYTES * len(sides[1].column_names) * int(used.sum())
            if size > _SMALL and (free := free_memory()) is not None and size + _SPARE > free:
                raise MemoryError
            left, right = patsy.build_design_matrices(sides, data, NA_action=keep_all)
        names = right.design_info.column_names
        if not names:
            raise SyssampError(f"The formula {show(self.text)} has no term. For a mean, use '~ 1'.")
        if len(left) != used.sum():
            raise SyssampError(
                f"The formula {show(self.text)} gives {len(left):,} values for {used.sum():,} "
                "rows, as when pd.cut meets values outside its bins. Add the values as columns "
                "with assign(), then name those: their blanks count as missing answers."
            )
        terms = Terms(*self._outcome(left), names, np.ascontiguousarray(np.asarray(right).T))
        named = zip([terms.outcome_name, *names], [terms.outcome, *terms.columns], strict=True)
        for name, values in named:
            if (bad := ~np.isfinite(values)).any():
                where = rows_of(pd.Series(values, self._frame.index[used]), bad)
                raise SyssampError(
                    f"The formula's {name} is infinite or undefined in {where}. Change the term, "
                    "as np.log1p(x) does for zeros, or leave those rows out with where=."
                )
        return terms

    def _refuse_odd_levels(self, data: dict[Hashable, pd.Series]) -> None:
        for name, values in data.items():
            is_bare = {str(name), f"Q({name!r})", f'Q("{name}")'} & set(self._codes)
            if is_bare and values.dtype.kind in "mM":
                floats(values)  # refuses times, with the way to make numbers of them
            has_levels = (is_bare and values.dtype.kind not in "fib") or f"C({name})" in self._codes
            if has_levels and (levels := values.nunique()) > _MOST_LEVELS:
                raise SyssampError(
                    f"Column {show(name)} has {levels:,} levels, such as {first_few(values, 2)}, "
                    "and each would be a term. Convert it to numbers, or merge its levels."
                )

    def _outcome(self, left: Any) -> tuple[str, Array]:
        """patsy gives a boolean two columns, of which the second is the one for True."""
        info = left.design_info
        name = info.term_names[0]
        levels = [factor.categories for factor in info.factor_infos.values()]
        if levels == [(False, True)] or (left.shape[1] == 1 and not any(levels)):
            return name, np.array(left[:, -1])
        advice = "Fit a model for each."
        if len(levels) == 1 and levels[0]:
            advice = f'Say which level to model, as in "I({name} == {show(levels[0][-1])}) ~ ...".'
        raise SyssampError(
            f"The outcome must be one column of numbers or booleans, and the formula gives "
            f"{first_few(info.column_names, 3)}. {advice}"
        )
