"""What a statistic has to provide. Only ``NAME`` and ``score`` have no default."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.analysis import Analysis, Request
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.method import Scored


@dataclass
class Statistic(ABC):
    """A statistic of one column in all its domains. It neither finds a variance nor warns."""

    NAME: ClassVar[str]  # as ``stat=`` takes it
    READS: ClassVar[Literal["numbers", "levels", "blanks"]] = "numbers"
    ARGUMENT: ClassVar[str | None] = None  # "denominator" or "q", if it needs that argument
    DETAIL: ClassVar[str | None] = None  # the index level that tells a column's results apart
    TOO_MANY: ClassVar = "columns", "Name fewer columns"  # for the refusal of too long a table
    ADDS_UP: ClassVar[bool] = False  # whether leaving rows out makes it fall short
    RESISTS_OUTLIERS: ClassVar = False  # whether one huge value cannot move it
    IS_LINEAR: ClassVar = True  # whether its columns' totals settle it, if those are calibrated on
    CONTRASTS: ClassVar = True  # whether its scores also give the limits of a difference
    ESTIMATORS: ClassVar[tuple[str, ...]] = ("hajek",)  # the default first
    OF_NOTHING: ClassVar = np.nan  # its value for a domain without rows

    variable: Variable
    details: Sequence[Hashable] = (None,)  # the categories or quantiles of this batch
    first: int = 0  # how many came in earlier batches

    @classmethod
    def columns(cls, request: Request, label: Hashable) -> dict[str, Hashable]:
        """The labels that it reads, by argument. ``variable.numbers`` has them in this order."""
        return {"col": label}

    @classmethod
    def count_details(cls, analysis: Analysis, label: Hashable, *, exactly: bool) -> int:
        """How many results a column gives in each domain; unless ``exactly``, at most."""
        return 1

    @classmethod
    def stand_ins(cls, weight: Array, columns: list[Array]) -> list[Array]:
        """Values whose means move as it does, by which to judge whether missing answers matter.

        A statistic that does not follow its columns' means must give its own, such as residuals.
        """
        return columns

    @classmethod
    def batches(cls, variable: Variable, details: Sequence[Hashable] | None) -> list[Statistic]:
        """One for each batch of a column's details. They hold no scores yet."""
        return [cls(variable)]

    def loaded(self) -> Statistic:
        """The statistic that does this batch's work, with any arrays that only it needs."""
        return self

    @abstractmethod
    def score(self) -> Scored:
        """Its value in each domain, under the rows' weights or any others, and the rows' scores."""

    def helper(self) -> Statistic | None:
        """Another statistic of the same rows, if its limits rest on that one's estimates."""
        return None

    def limits(self, estimates: Estimates) -> Estimates:
        """Put its own kind of limits in place of Student's."""
        return estimates

    def doubts(self, estimates: Estimates) -> Doubts:
        """Its own doubts. By default, that is an interval that has no width by chance."""
        scored = estimates.scored
        low, high = estimates.limits
        width = ((high - low) * scored.scale) ** 2
        rows, values = self.variable.rows, scored.scores.values
        # The first test saves a pass: the scores' squares sum to less than Σw times ``squares``.
        is_flat = (
            width <= 1e-12 * rows.domain_weight * scored.squares
        ) & ~estimates.uncertainty.exact
        if is_flat.any():
            is_flat &= width <= 1e-16 * rows.domains.dot(values, values)
        if self.variable.analysis.formula.cancels_trend:
            is_flat &= scored.squares == 0
        return {Doubt.NO_WIDTH: is_flat}
