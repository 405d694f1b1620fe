"""From the arguments of ``metrics`` to the rows that count, and the models' values there."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.analyses.metrics.classes import Classes, read_classes
from pdsyssamp.analyses.metrics.model import Model
from pdsyssamp.core.columns import floats
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array, pick
from pdsyssamp.diagnostics.bias import most_often_blank
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.reporting import of_design, of_empty_groups
from pdsyssamp.estimation.statistics.mean import Mean
from pdsyssamp.estimation.variable import usable_rows
from pdsyssamp.expressions import Column
from pdsyssamp.findings import Finding
from pdsyssamp.weighting.nonresponse import pooled_strata

OF_BASELINE = {"predicted": "baseline", "score": "baseline_score"}


class Read(NamedTuple):
    """The columns of a call, over the user's frame."""

    columns: dict[str, Column]  # by argument
    classes: Classes
    values: dict[str, Array]  # by argument: codes of classes, or scores
    blank: Array
    positive: int | None  # the class of the scores


def wanted(labels: dict[str, Hashable]) -> dict[str, Hashable]:
    """The arguments that are used. With a baseline, those are the ones that it has a match for."""
    given = {name: label for name, label in labels.items() if label is not None}
    if "truth" not in given or given.keys().isdisjoint(OF_BASELINE):
        raise SyssampError(
            "metrics needs truth, the column of true labels, and the model's classes as "
            "predicted=, its scores as score=, or both."
        )
    is_comparison = not given.keys().isdisjoint(OF_BASELINE.values())
    for own, other in OF_BASELINE.items():
        if other in given and own not in given:
            raise SyssampError(
                f"{other}={show(given[other])} is compared with {own}=. Pass that too."
            )
        if is_comparison and other not in given:
            given.pop(own, None)
    return given


def read_columns(analysis: Analysis, labels: dict[str, Hashable], positive: Hashable) -> Read:
    columns = {name: analysis.read(name, label) for name, label in labels.items()}
    of_classes = [name for name in columns if not name.endswith("score")]
    classes = read_classes([columns[name].values for name in of_classes])
    analysis.report.add(classes.unmatched([columns[name].values.name for name in of_classes]))
    values = dict(zip(of_classes, classes.codes, strict=True))
    gaps = [codes < 0 for codes in classes.codes]
    for name in [name for name in columns if name not in values]:
        values[name] = floats(columns[name].values, ", or pass classes as predicted=")
        gaps.append(np.isnan(values[name]))
    code = None
    if "score" in values or positive is not None:
        code = classes.find(positive, columns["truth"].values.name)
    return Read(columns, classes, values, reduce(or_, gaps), code)


def _blank_by_prediction(analysis: Analysis, read: Read, name: str) -> Finding | None:
    """Find a predicted class whose rows lack a label more often than those of the others."""
    sample, missing = analysis.sample, analysis.request.missing
    if name not in read.values or missing == "domain" or not read.blank.any():
        return None
    predicted, is_blank = map(sample.arrange, (read.values[name], read.blank))
    strata = pooled_strata(sample).ids * analysis.request.reweights  # or else they do not help
    inside = analysis.domains.inside
    used = (predicted >= 0) & (inside is None or sample.arrange(inside))
    code = most_often_blank(strata[used], predicted[used], is_blank[used])
    if code is None:
        return None
    gappy = [each.name for column in read.columns.values() for each in column.gappy if each.hasnans]
    return Finding.of(
        "biased-blanks/predicted",
        *dict.fromkeys(gappy),
        model=read.columns[name].values.name,
        name=read.classes.names[code],
    )


def models(analysis: Analysis, read: Read) -> tuple[Model, Model]:
    """The model and its baseline, on the rows that have a value in every column."""
    values, truth = read.values, read.columns["truth"].values
    # Whether blanks matter is judged by what is estimated: which rows are right, and their class.
    levels = pd.RangeIndex(len(read.classes.names)).astype(str)
    judged = [pd.Series(pd.Categorical.from_codes(values["truth"], levels))]
    if "predicted" in values:
        judged.append(pd.Series(values["truth"] == values["predicted"], copy=False))
    sources = [source for column in read.columns.values() for source in column.gappy]
    variable = usable_rows(analysis, truth, read.blank, judged, sources)
    if not variable.counts.any():
        raise SyssampError(
            f"No row has both a label in {show(truth.name)} and the model's values. Check the "
            "merge that brought the labels, and any where=."
        )
    analysis.report.add(*of_design(variable), *of_empty_groups(Mean(variable)))
    for name in ("predicted", "baseline"):
        analysis.report.add(_blank_by_prediction(variable.analysis, read, name))
    own = {name: pick(each, variable.source) for name, each in values.items()}
    model = partial(Model, variable, read.classes.names, own["truth"])
    return model(*map(own.get, OF_BASELINE)), model(*map(own.get, OF_BASELINE.values()))
