"""Arithmetic, logic and ``fillna`` on an expression's operands."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions.operands import EXACT, Levels, Mismatch, Numbers, Operand, Times

ARITHMETIC: dict[type[ast.operator], Callable[[Array, Array], Array]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_LARGEST_WHOLE = 2.0**128  # beyond the product of two 64-bit integers, floats will do


def as_numbers(operand: Operand) -> Numbers:
    if isinstance(operand, Numbers):
        return operand
    if operand.blank.all():
        return Numbers(np.zeros(1), operand.blank, "real")
    advice = "Compare it with a value, or convert it to numbers with assign()."
    if isinstance(operand, Times):
        advice = "Add a column of numbers with assign(), as in (end - start).dt.total_seconds()."
    raise Mismatch(f"needs numbers, and has {operand.held}. {advice}")


def as_truth(operand: Operand) -> Numbers:
    """Numbers count as truth values if they are all 0 or 1, as files give booleans back."""
    seen = operand.held
    if isinstance(operand, Numbers) or operand.blank.all():
        numbers = as_numbers(operand)
        is_odd = (numbers.values != 0) & (numbers.values != 1) & ~numbers.blank
        if not is_odd.any():
            return Numbers.truth(numbers.values == 1, numbers.blank)
        seen = first_few(pd.unique(np.broadcast_to(numbers.floats, is_odd.shape)[is_odd]), 3)
    raise Mismatch(
        f"needs True or False, and has {seen}. Write a comparison for each part, and put that in "
        "brackets after a ~."
    )


def _integers(numbers: Numbers, blank: Array) -> Array:
    """Python's integers, with 1 in the blank rows so that they can be divided by."""
    return np.asarray(np.frompyfunc(int, 1, 1)(np.where(blank, 1, numbers.values)))


def calculated(op: ast.operator, left: Numbers, right: Numbers) -> tuple[Numbers, Array]:
    """The result, and the rows in which it is blank because it has no value, as 1 / 0 has none."""
    work, x, y = ARITHMETIC[type(op)], left.floats, right.floats
    with np.errstate(all="ignore"):
        values = work(x, y)
    undefined = np.isnan(values)
    if isinstance(op, ast.Div | ast.FloorDiv | ast.Mod):
        undefined |= y == 0
    elif isinstance(op, ast.Pow):
        undefined |= (x == 0) & (y < 0)
    lacking = left.blank | right.blank
    blank, undefined = lacking | undefined, undefined & ~lacking
    has_fractions = isinstance(op, ast.Div) or (
        isinstance(op, ast.Pow) and (~blank & (y < 0)).any()
    )
    if has_fractions or not (left.is_whole and right.is_whole):
        return Numbers(values, blank, "real"), undefined
    largest = max(np.where(blank, 0, np.abs(each)).max(initial=0) for each in (x, y, values))
    if EXACT <= largest < _LARGEST_WHOLE:  # such as times in nanoseconds, which floats would round
        values = work(_integers(left, blank), _integers(right, blank))
    return Numbers(values, blank, "whole" if largest < _LARGEST_WHOLE else "real"), undefined


def signed(work: Callable[[Array], Array], operand: Operand) -> Numbers:
    """Change the sign of numbers, or take it away."""
    numbers = as_numbers(operand)
    kind = "whole" if numbers.is_whole else numbers.kind
    return Numbers(work(numbers.values), numbers.blank, kind)


def filled(own: Operand, other: Operand) -> Operand:
    """``own.fillna(other)``."""
    if isinstance(own, Numbers) and isinstance(other, Numbers):
        both = Numbers(
            np.where(own.blank, other.values, own.values), own.blank & other.blank, own.kind
        )
        if own.kind == other.kind or (own.kind == "float32" and len(other.values) == 1):
            return both
        return replace(both, kind="whole" if own.is_whole and other.is_whole else "real")
    if isinstance(own, Levels) and isinstance(other, Levels):
        new = other.seen[~other.seen.isin(own.levels)]
        levels = own.levels.append(new).astype(object) if len(new) else own.levels
        kind = "categorical" if own.kind == "ordered" and len(new) else own.kind
        return Levels(np.where(own.blank, other.codes_among(levels), own.codes), levels, kind)
    if own.blank.all():  # a file gives a blank column any type
        if isinstance(other, Levels) and other.kind == "quoted":
            return Levels(np.zeros(len(own.blank), dtype=int), other.levels, "plain")
        return other
    if other.blank.all():
        return own
    if isinstance(own, Times) and isinstance(other, Times):
        return Times(own.values.fillna(other.values))
    raise Mismatch(f"fills {own.held} with {other.held}. Fill a column with a value of its kind.")
