"""``metrics``: a table of a classifier's metrics, or of what they gain on a baseline's."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.metrics.classes import Classes, read_classes
from pdsyssamp.analyses.metrics.model import Model
from pdsyssamp.core.columns import floats
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, pick
from pdsyssamp.core.types import Condition
from pdsyssamp.diagnostics.doubts import Doubt
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.options import read_request, read_test
from pdsyssamp.estimation.questions import doubt_about_fpc
from pdsyssamp.estimation.reporting import of_design, of_empty_groups
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import estimated
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.statistics.classifier import (
    MacroF1,
    Sum,
    as_f1,
    mean_of_limits,
    within,
)
from pdsyssamp.estimation.statistics.gain import Gain
from pdsyssamp.estimation.statistics.mean import Mean
from pdsyssamp.estimation.table import unclaimed
from pdsyssamp.estimation.variable import usable_rows
from pdsyssamp.expressions import Column
from pdsyssamp.variance.method import Scored

METRICS = ("accuracy", "precision", "recall", "f1", "macro_f1", "auc")  # in the table's order
_OF_BASELINE = {"predicted": "baseline", "score": "baseline_score"}
_Measure = tuple[str, int | None, Estimates]  # a metric, its class if it has one, and its numbers


class _Read(NamedTuple):
    """The columns of a call, over the user's frame."""

    columns: dict[str, Column]  # by argument
    classes: Classes
    values: dict[str, Array]  # by argument: codes of classes, or scores
    blank: Array
    positive: int | None  # the class of the scores


def _wanted(labels: dict[str, Hashable]) -> dict[str, Hashable]:
    """The arguments that are used. With a baseline, those are the ones that it has a match for."""
    given = {name: label for name, label in labels.items() if label is not None}
    if "truth" not in given or given.keys().isdisjoint(_OF_BASELINE):
        raise SyssampError(
            "metrics needs truth, the column of true labels, and the model's classes as "
            "predicted=, its scores as score=, or both."
        )
    is_comparison = not given.keys().isdisjoint(_OF_BASELINE.values())
    for own, other in _OF_BASELINE.items():
        if other in given and own not in given:
            raise SyssampError(
                f"{other}={show(given[other])} is compared with {own}=. Pass that too."
            )
        if is_comparison and other not in given:
            given.pop(own, None)
    return given


def _read(analysis: Analysis, labels: dict[str, Hashable], positive: Hashable) -> _Read:
    columns = {name: analysis.read(name, label) for name, label in labels.items()}
    of_classes = [name for name in columns if not name.endswith("score")]
    classes = read_classes([columns[name].values for name in of_classes])
    values = dict(zip(of_classes, classes.codes, strict=True))
    gaps = [codes < 0 for codes in classes.codes]
    for name in [name for name in columns if name not in values]:
        values[name] = floats(columns[name].values, ", or pass classes as predicted=")
        gaps.append(np.isnan(values[name]))
    code = None
    if "score" in values or positive is not None:
        code = classes.find(positive, columns["truth"].values.name)
    return _Read(columns, classes, values, reduce(or_, gaps), code)


def _models(analysis: Analysis, read: _Read) -> tuple[Model, Model]:
    """The model and its baseline, on the rows that have a value in every column."""
    values, truth = read.values, read.columns["truth"].values
    # Whether blanks matter is judged by what is estimated: which rows are right, or positive.
    judged = values["truth"] == values.get("predicted", read.positive)
    sources = [source for column in read.columns.values() for source in column.gappy]
    variable = usable_rows(analysis, truth, read.blank, [pd.Series(judged, copy=False)], sources)
    if not variable.counts.any():
        raise SyssampError(
            f"No row has both a label in {show(truth.name)} and the model's values. Check the "
            "merge that brought the labels, and any where=."
        )
    analysis.report.add(*of_design(variable), *of_empty_groups(Mean(variable)))
    own = {name: pick(each, variable.source) for name, each in values.items()}
    model = partial(Model, variable, read.classes.names, own["truth"])
    return model(*map(own.get, _OF_BASELINE)), model(*map(own.get, _OF_BASELINE.values()))


def _shown(read: _Read, *models: Model) -> list[int]:
    """The classes of the rows that are used. A flag always has both."""
    columns = [models[0].truth, *(each.predicted for each in models if each.predicted is not None)]
    counts = sum(np.bincount(each, minlength=len(read.classes.names)) for each in columns)
    codes = [*map(int, np.flatnonzero(np.asarray(counts) + read.classes.are_flags))]
    refuse_many_estimates(models[0].variable.analysis, 3 * len(codes) + 3)
    return codes


def _own(model: Model, codes: list[int], positive: int | None) -> Iterator[_Measure]:
    """Each metric in turn, so that the scores of only one class are in memory."""
    if model.predicted is not None:
        yield "accuracy", None, within(estimated(model.accuracy()), 0)
        total, limits = Sum(model.variable.rows), []
        for code in with_progress(codes, "Estimating", " classes"):
            precision, recall = map(estimated, model.rates(code))
            f1 = estimated(model.f1(code, precision, recall))
            total.add(as_f1(f1.scored))
            limits.append(f1.limits)
            yield from (("precision", code, precision), ("recall", code, recall), ("f1", code, f1))
        macro = MacroF1(
            model.named("macro_f1"), scored=total.mean(), of_classes=mean_of_limits(limits)
        )
        yield "macro_f1", None, estimated(macro)
    if model.score is not None and positive is not None:
        yield "auc", positive, estimated(model.auc(positive))


def _gains(
    model: Model, baseline: Model, codes: list[int], positive: int | None
) -> Iterator[_Measure]:
    def gain(metric: str, code: int | None, pair: list[Scored], why: Doubt) -> _Measure:
        variable = model.named(metric, code)
        own = Gain(variable, model=pair[0], baseline=pair[1], without_rows=why)
        return metric, code, estimated(own)

    def scores(*pair: Statistic) -> list[Scored]:
        return [each.score() for each in pair]

    if model.predicted is not None:
        yield gain(
            "accuracy", None, scores(model.accuracy(), baseline.accuracy()), Doubt.NEVER_TRUE
        )
        totals = Sum(model.variable.rows), Sum(model.variable.rows)
        for code in with_progress(codes, "Estimating", " classes"):
            for metric, *rates in zip(
                METRICS[1:], model.rates(code), baseline.rates(code), strict=False
            ):
                yield gain(metric, code, scores(*rates), rates[0].without_rows)
            f1 = [*map(as_f1, scores(model.f1(code), baseline.f1(code)))]
            for total, each in zip(totals, f1, strict=True):
                total.add(each)
            yield gain("f1", code, f1, Doubt.NEVER_PREDICTED)
        yield gain("macro_f1", None, [total.mean() for total in totals], Doubt.NEVER_TRUE)
    if model.score is not None and positive is not None:
        own, other = model.auc(positive), baseline.auc(positive)
        area = Gain(
            own.variable,
            model=own.score(),
            baseline=other.score(),
            without_rows=Doubt.ONE_CLASS,
            scarce=own.effective_rows.min(axis=0),
        )
        yield "auc", positive, estimated(area)


def _kept(estimates: Estimates) -> Result:
    """The numbers of a table, with any p-value."""
    result, statistic = Result.of(estimates), estimates.statistic
    if not isinstance(statistic, Gain):
        return result
    p_value = np.full_like(result.numbers.estimate, np.nan)
    p_value[:, statistic.variable.counts > 0] = statistic.p_value
    p_value[np.isnan(result.numbers.low)] = np.nan
    return replace(result, numbers=result.numbers._replace(p_value=p_value))


def _result(analysis: Analysis, read: _Read) -> Result:
    model, baseline = _models(analysis, read)
    codes = _shown(read, model, baseline)
    if analysis.request.is_test:
        measures = _gains(model, baseline, codes, read.positive)
    else:
        measures = _own(model, codes, read.positive)
    results = []
    for metric, code, estimates in measures:
        category = np.nan if code is None else read.classes.names[code]
        results.append(replace(_kept(estimates), labels=[metric], details=[category]))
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
    labels = _wanted(labels)
    if labels.keys().isdisjoint(_OF_BASELINE.values()):
        request = read_request(fpc=True if fpc is None else fpc, **options)
    else:
        request = read_test(fpc=fpc, **options)
    analysis = open_analysis(frame, request, variance, by, where)
    read = _read(analysis, labels, positive)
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
    return table.rename_axis([*keys, unclaimed("metric", keys), category])
