"""Comparing an expression's operands, and noticing text that is spelt in several ways."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.answers import Answers
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import first_few, nearest, show
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions.operands import Levels, Lists, Mismatch, Numbers, Operand, Times

Test = Callable[[Any, Any], Any]
TESTS: dict[type[ast.cmpop], Test] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_MOST_LEVELS = 10_000  # more levels than this are ids or free text, whose spelling is not checked


def _beside(own: Numbers, other: Numbers) -> Array:
    """A float32 column holds 0.1 as another number, so a constant is rounded in the same way."""
    if other.kind == "float32" and own.kind == "real" and len(own.values) == 1:
        with np.errstate(over="ignore"):
            return own.values.astype(np.float32).astype(float)
    return own.values


def _in_order(test: Test, left: Levels, right: Levels) -> Array:
    scale, other = (left, right) if left.kind == "ordered" else (right, left)
    if scale.kind != "ordered":
        raise Mismatch(
            "needs an order, which text does not have. Use in with a list, or make the column "
            "pd.Categorical(values, categories, ordered=True)."
        )
    if len(unknown := other.seen[~other.seen.isin(scale.levels)]):
        hint = nearest(unknown[0], scale.levels)
        raise Mismatch(
            f"has {show(unknown[0])}, which has no place in the order.{hint} "
            f"The categories are {first_few(scale.levels, 8)}."
        )
    places = scale.levels.get_indexer(other.levels)
    if other.kind == "ordered" and (np.diff(places[places >= 0]) < 0).any():
        raise Mismatch("has categories in two different orders. Give both columns one dtype.")
    return np.asarray(test(left.codes_among(scale.levels), right.codes_among(scale.levels)))


def _of_levels(test: Test, left: Levels, right: Levels) -> Array:
    for bins, other in ((left, right), (right, left)):
        if bins.are_bins and other.kind == "quoted" and other.levels[0] not in bins.levels:
            raise Mismatch(
                f"has {show(other.levels[0])}, which is no bin. "
                f"They are {first_few(bins.levels, 8)}."
            )
    if test not in (operator.eq, operator.ne):
        return _in_order(test, left, right)
    if "quoted" not in (left.kind, right.kind):
        both = left.seen.append(right.seen)
        numbers = [x for x in both if isinstance(x, int | float | np.number | np.bool_)]
        if numbers and any(isinstance(x, str) for x in both):
            raise Mismatch(
                f"has numbers ({first_few(numbers, 3)}) among its text. Give both columns one type."
            )
    return np.asarray(test(left.codes, right.codes_among(left.levels)))


def _moment(own: Operand, other: Operand) -> Any:
    """Times as they are, and quoted text as pandas will read it beside the other's times."""
    if isinstance(own, Times):
        return own.values
    if isinstance(own, Levels) and own.kind == "quoted" and re.search(r"\d", own.levels[0]):
        return own.levels[0]
    raise Mismatch(
        f"compares {other.held} with {own.held}. Quote a date, as in \"day >= '2025-01-31'\", or "
        "convert the column with pd.to_datetime."
    )


def _of_times(test: Test, left: Operand, right: Operand) -> Array:
    sides = _moment(left, right), _moment(right, left)
    try:
        operator.lt(*sides)  # == would call times unequal that cannot be compared
    except (TypeError, ValueError) as error:
        raise Mismatch(f"cannot be compared: {str(error).rstrip('.')}.") from None
    return np.asarray(test(*sides), dtype=bool)


def compared(op: ast.cmpop, left: Operand, right: Operand) -> Numbers:
    test, blank = TESTS[type(op)], left.blank | right.blank
    if left.blank.all() or right.blank.all():  # a file gives a blank column any type
        return Numbers.truth(blank, blank)
    if isinstance(left, Numbers) and isinstance(right, Numbers):
        with np.errstate(invalid="ignore"):
            return Numbers.truth(test(_beside(left, right), _beside(right, left)), blank)
    if isinstance(left, Levels) and isinstance(right, Levels):
        return Numbers.truth(_of_levels(test, left, right), blank)
    if isinstance(left, Lists) or isinstance(right, Lists):
        raise Mismatch("compares lists. Ask for one answer, as in \"'email' in channels\".")
    if isinstance(left, Times) or isinstance(right, Times):
        return Numbers.truth(_of_times(test, left, right), blank)
    raise Mismatch(
        f"compares {left.held} with {right.held}. Give both sides one type: put text in quotes "
        "and numbers without, or convert the column."
    )


def among_answers(answer: Operand, lists: Operand) -> tuple[Numbers, Levels]:
    """``'email' in channels``. Also gives the answers as levels, for the check of spelling."""
    is_constant = isinstance(answer, Numbers | Levels) and len(answer.blank) == 1
    if not is_constant or not (isinstance(lists, Lists) or lists.blank.all()):
        raise Mismatch(
            f"needs a list after in, or a column of lists, and has {lists.held}. For one value, "
            "use ==. If a file or Dask has made text of lists, make them lists again."
        )
    found = Answers.of(lists.series())
    levels = pd.Index(found.levels, dtype=object, tupleize_cols=False)
    each = Levels(np.arange(len(levels)), levels, "plain")
    if len(levels) and pd.Index(found.levels).dtype.kind in "biuf":
        is_it = compared(ast.Eq(), Numbers(levels.to_numpy(float), each.blank, "real"), answer)
    else:
        is_it = compared(ast.Eq(), each, answer)
    code = int(is_it.values.argmax()) if is_it.values.any() else -1
    return Numbers.truth(found.given(code), lists.blank), each


def _spellings(texts: Sequence[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        found.setdefault(plain_text(text), []).append(text)
    return found


def spelt_otherwise(own: Levels, others: Sequence[Levels]) -> list[str]:
    """Levels that a comparison tells apart only by case or spaces, or else any empty level.

    Quoted text that no row has is refused if it is one of those.
    """
    if len(own.levels) > _MOST_LEVELS:
        return []
    seen = [text for text in own.seen if isinstance(text, str)]
    spellings = _spellings([str(each) for each in own.seen])
    asked = [x for other in others for x in other.seen[:_MOST_LEVELS] if isinstance(x, str)]
    is_quoted = all(other.kind == "quoted" for other in others)
    matched = set(asked) & set(seen) if is_quoted else set()
    for text in asked:
        alike = spellings.get(plain_text(text), [])
        if is_quoted and alike and not matched.intersection(alike):
            level = next(x for x in own.seen if str(x) == alike[0])
            raise Mismatch(f"has {show(text)}, which no row has. Did you mean {show(level)}?")
        if unmatched := [x for x in alike if x != text and x not in matched]:
            return [text, *unmatched]
    return [text for text in spellings.get("", []) if text not in matched][:1]
