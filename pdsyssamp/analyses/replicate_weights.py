"""``replicate_weights``: the sample's weights, varied as a new draw would vary them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import open_survey
from pdsyssamp.core.columns import floats, key_codes
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.limits import free_memory
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.thin import order_narrows
from pdsyssamp.estimation.intervals import Estimator, Scored
from pdsyssamp.estimation.request import Request, Survey
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.findings import Finding
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.stored.read import find_columns, has_no_weight
from pdsyssamp.stored.write import labels_beside
from pdsyssamp.variance.dof import of_tails
from pdsyssamp.variance.formulas import FORMULAS
from pdsyssamp.variance.replicates import Replicates, read_matrix
from pdsyssamp.variance.scores import DomainRows

_COLUMNS = 50  # the most that are searched for a cycle
_FALSE_ALARMS = 0.001
_FURTHEST = 0.9  # no correction takes more than this share of a weight, so that it stays positive


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    numbers = without_stored(frame).select_dtypes(["number", "bool"], ["timedelta", "complex"])
    return numbers.iloc[:, :_COLUMNS]


def _with_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that a file may have been sorted by, as numbers. A row number is not one."""
    found = {}
    for label, column in without_stored(frame).iloc[:, :_COLUMNS].items():
        with suppress(SyssampError):  # lists, say
            codes, count = key_codes(column, sort=True)
            is_number = column.dtype.kind in "fiub"
            if count < len(codes) or column.dtype.kind == "f":
                found[label] = floats(column) if is_number else codes
    return pd.DataFrame(found)


def _numeric_columns(frame: pd.DataFrame, sample: Sample) -> Iterator[tuple[Hashable, Scored]]:
    """The scores of the first numeric columns' means, with blanks filled by the mean."""
    rows = DomainRows.whole(sample)
    for label, column in _numbers(frame).items():
        values = sample.arrange(floats(column))
        if (known := np.abs(values) < LARGEST_VALUE).any():
            yield label, mean.scored(rows, np.where(known, values, values[known].mean()))


def _doubt_about_order(frame: pd.DataFrame, sample: Sample) -> Finding | None:
    """Look for a column whose neighbours are far more alike than random rows would be."""
    for label, scored in _numeric_columns(_with_codes(frame), sample):
        rows = scored.scores.rows
        own, plain = (
            Estimator(rows, FORMULAS[name], 0.95).estimates(scored).found for name in ("sd2", "srs")
        )
        tails = of_tails(rows.domains, scored.scores.values, np.inf)
        if order_narrows(divide(own.variance, plain.variance, 1), plain.dof, tails).any():
            return Finding.of("unconfirmed-order", label)
    return None


def _doubt_about_starts(frame: pd.DataFrame, sample: Sample) -> Finding | None:
    """Look for a column whose starts differ by far more than random rows would."""
    from scipy.special import chdtri

    tests = _numbers(frame).shape[1]
    for label, scored in _numeric_columns(frame, sample):
        rows = scored.scores.rows
        starts, plain = (
            Estimator(rows, FORMULAS[name], 0.95).estimates(scored).found
            for name in ("replicate", "srs")
        )
        dof = max(starts.dof[0], 1)
        ratio = chdtri(dof, _FALSE_ALARMS / tests) / dof
        if starts.variance[0] > ratio * plain.variance[0]:
            return Finding.of("period/starts", label)
    return None


def open_replicates(survey: Survey, sample: Sample, matrix: Array) -> Replicates:
    """Set up the replicates of the survey's sample or its respondents, and record their doubts."""
    replicates = Replicates(
        sample, matrix, survey.model.regression.leverage if survey.model else None
    )
    if replicates.has_lone:
        survey.report.add(Finding.of("lone-row"))
    if Trait.REPLICATES in sample.scheme.traits:
        survey.report.add(_doubt_about_starts(survey.frame, survey.sample))
    return replicates


def replicate_factors(survey: Survey, replicates: Replicates, number: int) -> Array:
    """What a replicate multiplies the weights by, once it is calibrated as the sample was."""
    plain, restored = replicates.departures(number)
    furthest = np.clip(np.abs(plain), _FURTHEST, 0.999)
    plain, restored = (1 + np.maximum(each, -furthest) for each in (plain, restored))
    if (model := survey.model) is None:
        return np.asarray(restored)
    try:
        return np.asarray(model.replicate(restored, number + 1) / model.weight)
    except SyssampError:  # the corrections have moved some rows too far for the totals
        return np.asarray(model.replicate(plain, number + 1) / model.weight)


def _weights(survey: Survey, matrix: Array) -> Array:
    """The weights of the frame's rows, with shape (replicates, rows)."""
    frame = survey.frame
    sample = survey.sample
    replicates = open_replicates(survey, sample, matrix)
    weights = np.empty((len(matrix), len(frame)))
    # Blank rows stay blank.
    unused = np.where(has_no_weight(find_columns(frame)[WEIGHT]), 0, np.nan)
    rows = slice(None) if sample.source is None else sample.source
    for number in with_progress(range(len(matrix)), "Replicating", " replicates"):
        weights[number] = unused
        weights[number, rows] = sample.weight * replicate_factors(survey, replicates, number)
    return weights


def replicate_weights(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Build one column of weights a replicate, if memory can hold them."""
    matrix = read_matrix(count)
    survey = open_survey(frame, Request())
    size = 8 * len(matrix) * len(frame)
    free = free_memory()
    is_short = free is not None and size > free
    weights = None
    if not is_short:
        with suppress(MemoryError):
            weights = _weights(survey, matrix)
    if weights is None:
        room = (
            f"only {free / 1e9:,.2f} GB is free" if free and is_short else "that much is not free"
        )
        raise SyssampError(
            f"replicates={len(matrix)} takes {size / 1e9:,.2f} GB for {plural(len(frame), 'row')}, "
            f"and {room}. Pass fewer replicates, or use estimate_with(), which holds one replicate "
            "at a time."
        )
    if Trait.ASSUMED_ORDER in survey.sample.scheme.traits:
        survey.report.add(_doubt_about_order(frame, survey.sample))
    survey.report.warn()
    names = labels_beside(frame, [f"repweight_{number}" for number in range(1, len(matrix) + 1)])
    return pd.DataFrame(weights.T, index=frame.index.copy(), columns=names, copy=False)
