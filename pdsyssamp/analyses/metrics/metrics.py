"""``metrics``: a table of a classifier's metrics, or of what they gain on a baseline's."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from pdsyssamp.analyses.metrics.model import Model
from pdsyssamp.analyses.metrics.reading import OF_BASELINE, Read, models, read_columns, wanted
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array
from pdsyssamp.core.types import Condition
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.options import read_request, read_test
from pdsyssamp.estimation.questions import doubt_about_fpc
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import estimated
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.classifier import (
    MacroF1,
    Sum,
    as_f1,
    limits_or_range,
    within,
)
from pdsyssamp.estimation.statistics.gain import Gain, MacroGain
from pdsyssamp.estimation.table import unclaimed

METRICS = ("accuracy", "precision", "recall", "f1", "macro_f1", "auc")  # in the table's order
_Measure = tuple[str, int | None, Estimates]  # a metric, its class if it has one, and its numbers


def _own(model: Model, positive: int | None) -> Iterator[_Measure]:
    """Each metric in turn, so that the scores of only one class are in memory."""
    if model.predicted is not None:
        yield "accuracy", None, within(estimated(model.accuracy()), 0)
        total, limits = Sum(model.variable.rows), []
        for code in with_progress(range(len(model.names)), "Estimating", " classes"):
            precision, recall = map(estimated, model.rates(code))
            f1 = estimated(model.f1(code, precision, recall))
            total.add(as_f1(f1.scored))
            limits.append(limits_or_range(f1))
            yield from (("precision", code, precision), ("recall", code, recall), ("f1", code, f1))
        macro = MacroF1(
            model.named("macro_f1"),
            scored=total.mean(),
            of_classes=np.sum(limits, axis=0) / total.count,
        )
        yield "macro_f1", None, estimated(macro)
    if model.score is not None and positive is not None:
        yield "auc", positive, estimated(model.auc(positive))


def _gain(own: Statistic, other: Statistic, why: Doubt, scarce: Array | None = None) -> Estimates:
    return estimated(
        Gain(
            own.variable, model=own.score(), baseline=other.score(), without_rows=why, scarce=scarce
        )
    )


def _gains(model: Model, baseline: Model, positive: int | None) -> Iterator[_Measure]:
    if model.predicted is not None:
        yield "accuracy", None, _gain(model.accuracy(), baseline.accuracy(), Doubt.NEVER_TRUE)
        totals, reaches, defined = (Sum(model.variable.rows), Sum(model.variable.rows)), [], []
        for code in with_progress(range(len(model.names)), "Estimating", " classes"):
            rates = zip(
                ("precision", "recall"), model.rates(code), baseline.rates(code), strict=True
            )
            yield from ((name, code, _gain(x, y, x.without_rows)) for name, x, y in rates)
            own, other = (as_f1(each.f1(code).score()) for each in (model, baseline))
            f1 = Gain(
                model.named("f1", code), model=own, baseline=other, without_rows=Doubt.NEVER_TRUE
            )
            yield "f1", code, estimated(f1)
            reaches.append(f1.reach)
            defined.append(np.isfinite([own.estimate, other.estimate]).sum(axis=0))
            totals = totals[0].add(own), totals[1].add(other)
        macro = MacroGain(
            model.named("macro_f1"),
            model=totals[0].mean(),
            baseline=totals[1].mean(),
            without_rows=Doubt.NEVER_TRUE,
            classes=reaches,
            models=np.array(defined),
        )
        yield "macro_f1", None, estimated(macro)
    if model.score is not None and positive is not None:
        area = model.auc(positive)
        scarce = area.effective_rows.min(axis=0)
        yield "auc", positive, _gain(area, baseline.auc(positive), Doubt.ONE_CLASS, scarce=scarce)


def _kept(estimates: Estimates) -> Result:
    """The numbers of a table, with any p-value."""
    result, statistic = Result.of(estimates), estimates.statistic
    if not isinstance(statistic, Gain):
        return result
    p_value = np.full_like(result.numbers.estimate, np.nan)
    p_value[:, statistic.variable.counts > 0] = statistic.p_value
    p_value[np.isnan(result.numbers.low)] = np.nan
    return replace(result, numbers=result.numbers._replace(p_value=p_value))


def _result(analysis: Analysis, read: Read) -> Result:
    refuse_many_estimates(analysis, 3 * len(read.classes.names) + 3)
    model, baseline = models(analysis, read)
    if analysis.request.is_test:
        measures = _gains(model, baseline, read.positive)
    else:
        measures = _own(model, read.positive)
    results = []
    for metric, code, estimates in measures:
        results.append(replace(_kept(estimates), labels=[metric], details=[code]))
    results.sort(key=lambda each: METRICS.index(str(each.labels[0])))
    return replace(joined(results), stat="metric", detail_name="category")


def metrics(
    frame: pd.DataFrame,
    labels: dict[str, Hashable],
    positive: Hashable,
    *,
    by: object,
    variance: str,
    where: Condition | None,
    fpc: bool | None,
    **options: Any,
) -> pd.DataFrame:
    """``labels`` has the truth and the models' columns, by argument."""
    labels = wanted(labels)
    if labels.keys().isdisjoint(OF_BASELINE.values()):
        request = read_request(fpc=True if fpc is None else fpc, **options)
    else:
        request = read_test(fpc=fpc, **options)
    analysis = open_analysis(frame, request, variance, by, where)
    read = read_columns(analysis, labels, positive)
    result = _result(analysis, read)
    if (p_value := result.numbers.p_value) is not None:
        name = read.columns["predicted" if "predicted" in labels else "score"].values.name
        doubt = doubt_about_fpc(
            name,
            p_value,
            result.numbers.variance,
            lambda x: _result(x, read).numbers.variance,
            analysis,
        )
        analysis.report.add(doubt)
    table = replace(result, findings=analysis.report.findings).table()
    *keys, _, category = table.index.names
    index = cast("pd.MultiIndex", table.index)
    # The classes go in last, as a blank among them would turn whole numbers into floats.
    names = [read.classes.names[int(code)] for code in index.levels[-1]]
    index = index.set_levels(names, level=-1)
    return table.set_axis(index.set_names([*keys, unclaimed("metric", keys), category]))
