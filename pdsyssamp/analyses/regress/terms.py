"""From a model formula to the outcome and the columns of the terms, by the parser patsy.

A row is missing if a factor is blank in it, or a column that the factor reads, unless the factor
reads that column through ``fillna``, ``isna`` or ``notna``. The formula is evaluated on the rows
that take part. So a level that only other rows have makes no term, and a blank cannot spoil a
transformation such as ``center(x)``.
"""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.regress.arithmetic import POWER_ADVICE
from pdsyssamp.analyses.regress.factors import Evaluated, Factor, plain
from pdsyssamp.core.columns import find, floats, rows_of
from pdsyssamp.core.columns.lookup import regular
from pdsyssamp.core.columns.masks import by_label
from pdsyssamp.core.errors import SyssampError, caller, first_few, nearest, show
from pdsyssamp.core.limits import free_memory
from pdsyssamp.core.segments import Array, any_of

_MOST_LEVELS = 1_000  # each makes a column for every row
_LARGEST = 1e140  # the sum of the squares of a larger term may overflow
_SMALL = 2**23  # bytes; asking how much memory is free would slow a smaller fit noticeably
_SPARE = 2**27  # bytes for the buffers of BLAS, which ends the process if it cannot get them
_BYTES = 3 * 8  # the fit holds at least three copies of each term's value in each row


class Terms(NamedTuple):
    """A formula's numbers, for the rows that take part."""

    outcome_name: str
    outcome: Array
    names: list[str]
    columns: Array  # with shape (terms, rows)


class Model(NamedTuple):
    """What a formula makes of a frame."""

    terms: Terms
    used: Array  # over the frame: the rows that take part
    blank: Array  # and the missing answers, also outside ``where``
    sources: list[pd.Series]  # the columns and factors whose blanks those are


@dataclass(eq=False)
class _Ready:
    """A factor in the form that patsy takes, whose values are there already."""

    code: str
    values: Any
    origin: None = None

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, *_: object) -> int:
        return 0

    def eval(self, *_: object) -> Any:
        return self.values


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
        self._scope = ChainMap(dict(user.f_locals), user.f_globals, {"np": np, "pd": pd})
        with self._explained():
            self._parsed = patsy.ModelDesc.from_formula(" ".join(text.splitlines()))
            terms = self._parsed.lhs_termlist + self._parsed.rhs_termlist
            codes = dict.fromkeys(factor.code for term in terms for factor in term.factors)
            self._factors = [Factor(code, self._scope) for code in codes]
            found = {name: self._values(name) for each in self._factors for name in each.names}
        self.read = {name: regular(x) for name, x in found.items() if x is not None}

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
            if "not '^" in reason:  # patsy's parser has met R's (a + b)^2
                hint = f" {POWER_ADVICE}"
            if "new category" in reason:
                hint = " Convert the column first, as in x.astype(object).fillna('none')."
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
        shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", None)
        if isinstance(value, np.ndarray | list) and shape == (len(frame),):
            return pd.Series(value, frame.index, name=name)
        if isinstance(value, pd.DataFrame) and len(value) >= len(frame):
            raise SyssampError(
                f"The formula reads the DataFrame {name}, whose rows need not be those of the fit. "
                "Name the sample's own columns, as in 'y ~ x' or \"y ~ Q('a name')\"."
            )
        return None

    def model(self, inside: Array) -> Model:
        """Find the missing answers, and evaluate the formula on the other rows of a mask."""
        needed = {x for each in self._factors for x in each.names if x not in each.may_be_blank}
        sources = [pd.Series(x, name=name) for name, x in self.read.items() if name in needed]
        lacking = any_of([x.isna().to_numpy() for x in sources], len(inside))
        tried = inside & ~lacking
        self._refuse_no_rows(tried, sources)
        found = self._evaluate(self._factors, tried)
        blank = lacking.copy()
        for factor, first in found.items():
            if first.blank.any():
                made = self._blanks_outside(factor, ~lacking, inside)
                made[tried] = first.blank
                blank |= made
                gaps = np.where(made, np.nan, 0)
                sources.append(pd.Series(gaps, self._frame.index, name=factor.code))
        used = inside & ~blank
        self._refuse_no_rows(used, sources)
        left = used[tried]
        again = [factor for factor in found if found[factor].made or not left.all()]
        kept = {x: {step: y[left] for step, y in found[x].made.items()} for x in again}
        found |= self._evaluate(again, used, kept)
        return Model(self._terms(found, used), used, blank, sources)

    @staticmethod
    def _refuse_no_rows(rows: Array, sources: list[pd.Series]) -> None:
        if not rows.any():
            raise SyssampError(
                f"No row has a value in all of {first_few(x.name for x in sources)}. Drop the "
                "terms that are mostly blank, and check where."
            )

    def _evaluate(
        self, factors: list[Factor], rows: Array, kept: dict[Factor, dict[int, Any]] | None = None
    ) -> dict[Factor, Evaluated]:
        """Evaluate factors on the rows of a mask, with the values that some steps have kept."""
        if not factors:
            return {}
        is_whole = rows.all()
        index = self._frame.index if is_whole else self._frame.index[rows]
        names = {name for factor in factors for name in factor.names}
        with self._explained(), np.errstate(all="ignore"):
            data = {
                name: plain(
                    pd.Series(x.array.copy() if is_whole else x.array[rows], index, x.dtype, x.name)
                )
                for name, x in self.read.items()
                if name in names
            }
            return {x: x.evaluate(data, index, kept[x] if kept else {}) for x in factors}

    def _blanks_outside(self, factor: Factor, rows: Array, inside: Array) -> Array:
        """The blanks that a factor makes outside ``where``, for which reweighting may allow."""
        blank = np.zeros(len(rows), dtype=bool)
        if (rows & ~inside).any():
            with suppress(SyssampError):  # the factor need not make sense there
                blank[rows] = self._evaluate([factor], rows)[factor].blank
        return np.asarray(blank & ~inside)

    def _terms(self, found: dict[Factor, Evaluated], used: Array) -> Terms:
        """Let patsy code the levels and multiply the factors."""
        import patsy

        index = self._frame.index if used.all() else self._frame.index[used]
        keep_all = patsy.NAAction(NA_types=[])
        with self._explained(), np.errstate(all="ignore"):
            ready = {x.code: _Ready(x.code, self._checked(x, found[x], index)) for x in found}
            both = [
                [patsy.Term([ready[factor.code] for factor in term.factors]) for term in side]
                for side in (self._parsed.lhs_termlist, self._parsed.rhs_termlist)
            ]
            scope = patsy.EvalEnvironment([])
            sides = patsy.design_matrix_builders(both, lambda: iter([{}]), scope, keep_all)
            size = _BYTES * len(sides[1].column_names) * len(index)
            if size > _SMALL and (free := free_memory()) is not None and size + _SPARE > free:
                raise MemoryError
            left, right = patsy.build_design_matrices(sides, {}, NA_action=keep_all)
        names = right.design_info.column_names
        if not names:
            raise SyssampError(f"The formula {show(self.text)} has no term. For a mean, use '~ 1'.")
        terms = Terms(*self._outcome(left), names, np.ascontiguousarray(np.asarray(right).T))
        named = zip([terms.outcome_name, *names], [terms.outcome, *terms.columns], strict=True)
        for name, values in named:
            if values.min() >= -_LARGEST and values.max() <= _LARGEST:
                continue
            if (bad := ~np.isfinite(values)).any():
                raise SyssampError(
                    f"The formula's {name} is infinite or undefined in "
                    f"{rows_of(pd.Series(values, index), bad)}. Change the term, as np.log1p(x) "
                    "does for zeros, or leave those rows out with where=."
                )
            bad = np.abs(values) > _LARGEST
            raise SyssampError(
                f"The formula's {name} is too large in "
                f"{rows_of(pd.Series(values, index), bad)}. Divide it by a power of 10."
            )
        return terms

    def _checked(self, factor: Factor, found: Evaluated, index: pd.Index) -> Any:
        """A factor's values for patsy, which would take a blank for the reference level."""
        from patsy.builtins import C

        values = found.values
        is_column = factor.is_bare and isinstance(values, pd.Series)
        subject = f"Column {show(values.name)}" if is_column else f"The formula's {factor.code}"
        if found.blank.any():
            raise SyssampError(
                f"{subject} makes further blanks once the missing answers are left out. Add it as "
                "a column with assign(), then name that column."
            )
        if values.ndim > 1:
            return values if found.coding is None else C(values, *found.coding)
        if is_column and values.dtype.kind in "mM":
            floats(values)  # refuses times, with the way to make numbers of them
        if values.dtype.kind == "c":
            raise SyssampError(f"{subject} has complex numbers. Take np.real or np.abs of it.")
        if values.dtype == bool:  # patsy would cast a Series, at which pandas sets a warning filter
            values = np.asarray(values)
        if found.coding is not None or values.dtype.kind not in "fiub":
            try:
                levels = pd.Series(values, index).nunique()
            except (TypeError, NotImplementedError):
                raise SyssampError(
                    f"{subject} holds lists or the like, such as {first_few(values, 2)}, which "
                    "cannot be levels. Make one number or text of each, as .map(len) does."
                ) from None
            if levels > _MOST_LEVELS:
                raise SyssampError(
                    f"{subject} has {levels:,} levels, such as {first_few(values, 2)}, "
                    "and each would be a term. Convert it to numbers, or merge its levels."
                )
        return values if found.coding is None else C(values, *found.coding)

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
