"""One model's metrics on the rows that have all their values, as statistics."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

from pdsyssamp.core.segments import Array
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics.auc import Auc
from pdsyssamp.estimation.statistics.classifier import F1, HitRate
from pdsyssamp.estimation.statistics.mean import Mean
from pdsyssamp.estimation.variable import Variable


@dataclass(frozen=True)
class Model:
    """The arrays are in the order of the variable's rows. Classes are places among ``names``."""

    variable: Variable
    names: list[Hashable]
    truth: Array
    predicted: Array | None
    score: Array | None

    def named(self, metric: str, code: int | None = None) -> Variable:
        """The rows, under the name by which a warning is to call the metric."""
        name = metric if code is None else f"{metric} of {self.names[code]}"
        column = self.variable.column.copy(deep=False)
        column.name = name
        return replace(self.variable, column=column)

    def _marks(self, code: int) -> tuple[Array, Array]:
        assert self.predicted is not None
        return self.truth == code, self.predicted == code

    def accuracy(self) -> Mean:
        return Mean(self.named("accuracy").with_flags(self.truth == self.predicted))

    def rates(self, code: int) -> tuple[HitRate, HitRate]:
        """A class's precision and recall."""
        is_true, is_predicted = self._marks(code)
        hits = is_true & is_predicted
        precision = self.named("precision", code).with_flags(hits, is_predicted)
        recall = self.named("recall", code).with_flags(hits, is_true)
        return (
            HitRate(precision, without_rows=Doubt.NEVER_PREDICTED),
            HitRate(recall, without_rows=Doubt.NEVER_TRUE),
        )

    def f1(
        self, code: int, precision: Estimates | None = None, recall: Estimates | None = None
    ) -> F1:
        is_true, is_predicted = self._marks(code)
        flags = self.named("f1", code).with_flags(is_true & is_predicted, is_true | is_predicted)
        return F1(flags, without_rows=Doubt.NEVER_TRUE, precision=precision, recall=recall)

    def auc(self, positive: int) -> Auc:
        assert self.score is not None
        return Auc(self.named("auc"), is_positive=self.truth == positive, ranked=self.score)
