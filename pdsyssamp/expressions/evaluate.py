"""Working an expression out, node by node."""

from __future__ import annotations

import ast
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions.arithmetic import as_numbers, as_truth, calculated, filled, signed
from pdsyssamp.expressions.comparisons import among_answers, compared, spelt_otherwise
from pdsyssamp.expressions.operands import Levels, Mismatch, Numbers, Operand, of_constant
from pdsyssamp.expressions.parse import Parsed
from pdsyssamp.findings import Finding


class Blanked(NamedTuple):
    """Rows that an operator has made blank, and the finding that tells of them."""

    rows: Array
    finding: Finding
    yields_to_missing: bool  # whether the argument ``missing`` answers it


def _joined(parts: list[Numbers], *, needs_all: bool) -> Numbers:
    """``and`` or ``or``. A row that is blank in any part is blank."""
    marks = reduce(operator.and_ if needs_all else operator.or_, (x.values == 1 for x in parts))
    return Numbers.truth(marks, reduce(operator.or_, (each.blank for each in parts)))


def _negated(truth: Numbers) -> Numbers:
    return Numbers.truth(truth.values == 0, truth.blank)


@dataclass
class Evaluation:
    """One expression on one frame, with what was noticed on the way."""

    parsed: Parsed
    columns: Mapping[str, Operand]  # by label
    about: str  # the argument and its text, which begin an error
    blanked: list[Blanked] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def value(self, node: ast.expr) -> Operand:
        try:
            return self._value(node)
        except Mismatch as error:
            part = "" if node is self.parsed.tree else f": {show(self.parsed.text(node))}"
            raise SyssampError(f"{self.about}{part} {error}") from None

    def _value(self, node: ast.expr) -> Operand:
        match node:
            case ast.Name():
                return self.columns[self.parsed.label(node)]
            case ast.Constant(value):
                return of_constant(value)
            case ast.BinOp(left, op, right):
                sides = as_numbers(self.value(left)), as_numbers(self.value(right))
                result, undefined = calculated(op, *sides)
                self._note(undefined, Finding.of("undefined-values"))
                return result
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return _negated(as_truth(self.value(operand)))
            case ast.UnaryOp(op, operand):
                sign = operator.neg if isinstance(op, ast.USub) else operator.pos
                return signed(sign, self.value(operand))
            case ast.BoolOp():
                return self._logic(node)
            case ast.Compare():
                return self._chain(node)
            case ast.Call(ast.Attribute(own, method), given):
                return self._method(own, method, given)
        assert isinstance(node, ast.Call)  # ``parse`` lets no other through than ``abs``
        return signed(np.abs, self.value(node.args[0]))

    def _note(self, rows: Array, finding: Finding, *, yields_to_missing: bool = False) -> None:
        if rows.any():
            self.blanked.append(Blanked(rows, finding, yields_to_missing))

    def _logic(self, node: ast.BoolOp) -> Numbers:
        parts = [as_truth(self.value(each)) for each in node.values]
        needs_all = isinstance(node.op, ast.And)
        is_settled = reduce(operator.or_, ((x.values != needs_all) & ~x.blank for x in parts))
        for each, part in zip(node.values, parts, strict=True):
            if (rows := is_settled & part.blank).any():
                text = self.parsed.text(each)
                text = text if isinstance(each, ast.Name) else f"({text})"
                # A long part would make the warning long, so it is left out.
                text = text if len(text.split()) <= 5 else "(...)"
                finding = Finding.of("skipped-or-missing", part=text)
                self._note(rows, finding, yields_to_missing=True)
        return _joined(parts, needs_all=needs_all)

    def _method(self, node: ast.expr, method: str, given: list[ast.expr]) -> Operand:
        """The blanks that a method has dealt with need no warning any more."""
        first = len(self.blanked)
        own = self.value(node)
        if method != "fillna":
            del self.blanked[first:]
            return Numbers.truth(own.blank == (method == "isna"))
        result = filled(own, self.value(given[0]))
        self.blanked[first:] = [
            x._replace(rows=x.rows & result.blank) for x in self.blanked[first:]
        ]
        return result

    def _chain(self, node: ast.Compare) -> Numbers:
        """A comparison, or several in a row, as in ``18 <= age < 65``."""
        parts = []
        before, left = node.left, self.value(node.left)
        for op, after in zip(node.ops, node.comparators, strict=True):
            if isinstance(after, ast.List | ast.Tuple | ast.Set):
                items = [self.value(each) for each in after.elts]
                self._check_spelling(before, left, items)
                equal = [compared(ast.Eq(), left, each) for each in items]
                part = _joined([Numbers.truth(np.zeros(1), left.blank), *equal], needs_all=False)
            else:
                right = self.value(after)
                if isinstance(op, ast.In | ast.NotIn):
                    part, answers = among_answers(left, right)
                    self._check_spelling(after, answers, [left])
                else:
                    self._check_spelling(before, left, [right])
                    self._check_spelling(after, right, [left])
                    part = compared(op, left, right)
                before, left = after, right
            parts.append(_negated(part) if isinstance(op, ast.NotIn) else part)
        return _joined(parts, needs_all=True)

    def _check_spelling(self, node: ast.expr, own: Operand, others: list[Operand]) -> None:
        texts = [each for each in others if isinstance(each, Levels)]
        if not isinstance(own, Levels) or own.kind == "quoted" or not texts:
            return
        if alike := spelt_otherwise(own, texts):
            finding = Finding.of("mixed-labels/compared", labels=alike)
            if len(alike) == 1:
                name = self.parsed.label(node) if isinstance(node, ast.Name) else None
                finding = replace(Finding.of("mixed-labels/empty"), columns=(name,) * bool(name))
            self.findings.append(finding)
