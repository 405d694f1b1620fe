"""One factor of a formula, such as ``np.log(x)``: the columns that it reads, and its values.

A factor is Python code, which is run one call or operator at a time. That shows which step makes a
blank. When the blank rows have been dropped and the factor is run again, such a step keeps its
values, and the others see only the rows that are left. So ``center(x.where(x < x.median()))`` cuts
once, and centres what remains.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.regress.arithmetic import exclusive_or, without_wrapping
from pdsyssamp.core.columns import floats
from pdsyssamp.core.columns.lookup import regular
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, any_of
from pdsyssamp.expressions.arithmetic import ARITHMETIC

_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)
_SEE_BLANKS = {"fillna", "isna", "notna", "isnull", "notnull"}
_FOR_EACH_VALUE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_OPERATORS: dict[type[ast.operator], Callable[..., Any]] = {
    **ARITHMETIC,
    ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: exclusive_or,
}


def plain(values: pd.Series) -> pd.Series:
    """Values in a dtype that patsy takes for what it is, or if some are blank, that pandas does."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fb":
        return values
    has_blanks = values.hasnans
    if isinstance(values.dtype, pd.CategoricalDtype):
        if has_blanks:  # fillna may need a category that no row has yet
            return values
        is_used = np.bincount(values.cat.codes, minlength=len(values.dtype.categories)) > 0
        return values if is_used.all() else values.cat.remove_unused_categories()
    held = pd.api.types.infer_dtype(values)
    if values.dtype.kind == "b" or held == "boolean":
        return values.astype(pd.BooleanDtype()) if has_blanks else values.astype(np.dtype(bool))
    if values.dtype.kind in "iu" or held == "integer":
        known = values.dropna() if has_blanks else values
        if not len(known) or -(2**63) <= int(known.min()) <= int(known.max()) < 2**63:
            return (
                values.astype(pd.Int64Dtype()) if has_blanks else values.astype(np.dtype(np.int64))
            )
        return values if values.dtype == np.uint64 else _huge_as_floats(values)
    if has_blanks and values.dtype != object:
        return values
    if values.dtype.kind == "f" or held in ("floating", "mixed-integer-float", "decimal"):
        return _as_floats(values)
    return values.astype(np.dtype(object)) if held == "string" else values


def _as_floats(values: pd.Series) -> pd.Series:
    return pd.Series(floats(values), values.index, name=values.name)


def _huge_as_floats(values: pd.Series) -> pd.Series:
    """Integers beyond 64 bits, which may be ids whose last digits matter."""
    if (numbers := _as_floats(values)).nunique() < values.nunique():
        raise SyssampError(
            f"{show(values.name)} has integers that are too long for floats to tell apart. Make "
            "levels of them with astype(str), or take a round value off them, in the frame itself."
        )
    return numbers


def _names(tree: ast.AST, scope: Mapping[str, Any]) -> Iterator[Hashable]:
    """The names whose values some code reads, which leaves out those that it calls."""
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = [call.func for call in calls]
    yield from (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    for call in calls:
        if _called(call) == "Q" and call.args:
            yield eval(ast.unparse(call.args[0]), {}, scope)


def _called(node: ast.AST) -> str | None:
    """The name of the function or method that a node calls."""
    if not isinstance(node, ast.Call):
        return None
    return node.func.id if isinstance(node.func, ast.Name) else getattr(node.func, "attr", None)


def _outside(node: ast.AST, skips: Callable[[ast.AST], bool]) -> Iterator[ast.AST]:
    """Like ``ast.walk``, but without the nodes that it ``skips`` and all that is in them."""
    if not skips(node):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _outside(child, skips)


def _is_a_pick(node: ast.AST) -> bool:
    """Whether a node only picks values for a summary, as ``x[x.notna()]`` does."""
    return isinstance(node, ast.Subscript)


def _has_rows(value: Any, rows: int) -> bool:
    return isinstance(value, _ARRAYS) and value.shape[:1] == (rows,)


def _is_foreign(values: Any) -> bool:
    """Whether values have a dtype of pandas' own, or are integers that NumPy cannot hold."""
    if not isinstance(values.dtype, np.dtype):
        return True
    is_whole = (
        values.dtype == object and pd.api.types.infer_dtype(values, skipna=False) == "integer"
    )
    return bool(is_whole and np.abs(values).max() >= 2**63)


def _blanks(value: Any) -> Array:
    """The rows in which an array or a table has a blank."""
    if isinstance(value, pd.Series):
        value = regular(value)
    # Among texts, np.where turns a NaN into the text "nan".
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
    gaps = np.asarray(value == "nan" if is_text else pd.isna(value))
    return np.asarray(gaps.any(axis=tuple(range(1, gaps.ndim))))


class _Steps(ast.NodeTransformer):
    """Numbers the calls and operators, and rewrites each as a call of ``_step_``.

    A step is ``watched`` if nothing fills or tests its result, so that a blank which it meets could
    end as False or 0. What a comparison of that kind compares is passed through ``_compared_``.
    """

    def __init__(self, tree: ast.AST) -> None:
        self.count = 0
        self.watched: set[int] = set()
        self._open = set(_outside(tree, lambda x: _is_a_pick(x) or _called(x) in _SEE_BLANKS))

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, _FOR_EACH_VALUE):
            return node
        self.generic_visit(node)
        if isinstance(node, ast.Compare) and node in self._open:
            node.left, *node.comparators[:] = (
                ast.Call(ast.Name("_compared_", ast.Load()), [side], [])
                for side in (node.left, *node.comparators)
            )
        if isinstance(node, ast.BinOp):
            kind = ast.Constant(list(_OPERATORS).index(type(node.op)))
            parts, keywords = [kind, node.left, node.right], []
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            parts = [ast.Constant(node.func.attr), node.func.value, *node.args]
            keywords = node.keywords
        elif isinstance(node, ast.Call):
            parts, keywords = [ast.Constant("__call__"), node.func, *node.args], node.keywords
        else:
            return node
        self.count += 1
        if node in self._open:
            self.watched.add(self.count)
        return ast.Call(
            ast.Name("_step_", ast.Load()), [ast.Constant(self.count), *parts], keywords
        )


class Evaluated(NamedTuple):
    """A factor's values on some rows."""

    values: Any  # an array, a Series or a table, with an entry for each row
    coding: tuple[Any, Any] | None  # the contrast and the levels of ``C()``, if it has one
    blank: Array
    made: dict[int, Any]  # by its number, the values of each step that has made a blank


class Factor:
    """The code of one factor."""

    def __init__(self, code: str, scope: Mapping[str, Any]) -> None:
        self.code = code
        self._scope = scope
        tree = ast.parse(code.strip(), mode="eval")
        self.names = list(dict.fromkeys(_names(tree, scope)))
        seeing = [node for node in ast.walk(tree) if _called(node) in _SEE_BLANKS]
        self.may_be_blank = {name for node in seeing for name in _names(node, scope)}
        self.is_bare = isinstance(tree.body, ast.Name) or _called(tree.body) == "Q"
        self._words = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        tests = [x for x in _outside(tree, _is_a_pick) if _called(x) in _SEE_BLANKS - {"fillna"}]
        # The code may do anything with the blanks that it tests for. Others it has to fill.
        self._to_fill = self.may_be_blank - {x for test in tests for x in _names(test, scope)}
        steps = _Steps(tree)
        self._compiled = compile(ast.fix_missing_locations(steps.visit(tree)), "<formula>", "eval")
        self._watched = steps.watched if self._to_fill else set()

    def evaluate(
        self, data: Mapping[Hashable, pd.Series], index: pd.Index, kept: Mapping[int, Any]
    ) -> Evaluated:
        """Run the code on columns with this index. ``kept`` has the values of some steps."""
        from patsy import builtins

        own = {name: data[name] for name in self.names if name in data}
        known: dict[Any, Any] = {name: getattr(builtins, name) for name in builtins.__all__}
        known |= {name: self._scope[name] for name in self._words if name in self._scope}
        run = _Run(len(index), kept, self._watched)

        def quoted(name: Any) -> Any:
            if name not in own and name not in self._scope:
                raise NameError(f"no data named {name!r} found")
            return own[name] if name in own else self._scope[name]

        known |= own | {"Q": quoted, "_step_": run.step, "_compared_": run.compared}
        values = eval(self._compiled, known)
        coding = None
        if isinstance(values, type(builtins.C(None))):
            values, coding = values.data, (values.contrast, values.levels)
        values = self._with_rows(values, index)
        met = any_of([_blanks(own[x]) for x in self.may_be_blank if x in own], len(index))
        # Blanks bring their own dtypes, and patsy would misread those and some others.
        if values.ndim == 1 and (kept or met.any() or _is_foreign(values)):
            values = plain(regular(pd.Series(values, index)))
            if values.dtype == object and pd.api.types.infer_dtype(values) == "mixed-integer":
                with suppress(SyssampError):  # numbers among booleans, and not among texts
                    values = _as_floats(values)
        blank = np.zeros(len(index), dtype=bool) if self.is_bare else _blanks(values)
        unfilled = any_of([_blanks(own[x]) for x in self._to_fill if x in own], len(index))
        return Evaluated(values, coding, blank | (run.hidden & unfilled), run.made)

    def _with_rows(self, values: Any, index: pd.Index) -> Any:
        if not isinstance(values, _ARRAYS):
            values = pd.Series(values).to_numpy() if np.ndim(values) == 1 else np.asarray(values)
        if not _has_rows(values, len(index)):
            raise ValueError(f"{self.code} does not give one value for each of {len(index):,} rows")
        if isinstance(values, pd.Series | pd.DataFrame) and not values.index.equals(index):
            raise ValueError(f"{self.code} has another index than the rows. Keep their order")
        return values


class _Run:
    """Takes the steps of one evaluation, and notes those that make blanks."""

    def __init__(self, rows: int, kept: Mapping[int, Any], watched: set[int]) -> None:
        self._rows = rows
        self._watched = watched
        self._kept = kept
        self.made: dict[int, Any] = {}
        self.hidden = np.zeros(rows, dtype=bool)  # the rows in which a watched step met a blank

    def compared(self, value: Any) -> Any:
        self.hidden |= self._blank_in([value])
        return value

    def step(self, number: int, action: int | str, /, *operands: Any, **options: Any) -> Any:
        """Apply an operator, given by its place, or else a named method of the first operand."""
        if number in self._kept:
            return self._kept[number]
        count = len(operands)

        def apply(*values: Any) -> Any:
            if isinstance(action, int):
                return list(_OPERATORS.values())[action](*values)
            function = values[0] if action == "__call__" else getattr(values[0], action)
            return function(*values[1:count], **dict(zip(options, values[count:], strict=True)))

        every = [*operands, *options.values()]
        if hasattr(operands[0], "__patsy_stateful_transform__"):
            return self._on_answers(apply, every)
        result = without_wrapping(apply, every)
        if number in self._watched and _has_rows(result, self._rows):
            self.hidden |= self._blank_in(every)
        if _has_rows(result, self._rows) and (blank := _blanks(result)).any():
            is_text = isinstance(result, np.ndarray) and result.dtype.kind == "U"
            if (blank & ~self._blank_in(every)).any() or is_text:
                self.made[number] = result
        return result

    def _blank_in(self, operands: list[Any]) -> Array:
        return any_of([_blanks(x) for x in operands if _has_rows(x, self._rows)], self._rows)

    def _on_answers(self, apply: Callable[..., Any], operands: list[Any]) -> Any:
        """Apply a transform such as ``center``, in which one blank would spoil every row."""
        known = ~self._blank_in(operands)
        if known.all():
            return apply(*operands)
        if not known.any():
            return np.full(self._rows, np.nan)
        found = apply(
            *(np.asarray(x[known], float) if _has_rows(x, self._rows) else x for x in operands)
        )
        result = np.full((self._rows, *found.shape[1:]), np.nan)
        result[known] = found
        if result.ndim == 1 and isinstance(operands[1], pd.Series):
            return pd.Series(result, operands[1].index)
        return result
