"""Setting up replicates of an opened sample, and the doubts about them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, key_codes
from pdsyssamp.core.columns.values import LARGEST_VALUE
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.thin import order_narrows
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.findings import Finding
from pdsyssamp.sample.rewrite import without_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.dof import of_tails
from pdsyssamp.variance.formulas import FORMULAS
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.replicates import Replicates, Signs
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.weights import Weights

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


def _beside_random(scored: Scored, name: str) -> list[Uncertainty]:
    """The variance by a named formula, and that of as many random rows."""
    weights = Weights(scored.scores.rows)
    return [Linearisation(weights, FORMULAS[each]).variances(scored) for each in (name, "srs")]


def doubt_about_order(frame: pd.DataFrame, sample: Sample) -> Finding | None:
    """Look for a column whose neighbours are far more alike than random rows would be."""
    for label, scored in _numeric_columns(_with_codes(frame), sample):
        own, plain = _beside_random(scored, "sd2")
        tails = of_tails(scored.scores.rows.domains, scored.scores.values, np.inf)
        if order_narrows(divide(own.variance, plain.variance, 1), plain.dof, tails).any():
            return Finding.of("unconfirmed-order", label)
    return None


def _doubt_about_starts(frame: pd.DataFrame, sample: Sample) -> Finding | None:
    """Look for a column whose starts differ by far more than random rows would."""
    from scipy.special import chdtri

    tests = _numbers(frame).shape[1]
    for label, scored in _numeric_columns(frame, sample):
        starts, plain = _beside_random(scored, "replicate")
        dof = max(starts.dof[0], 1)
        ratio = chdtri(dof, _FALSE_ALARMS / tests) / dof
        if starts.variance[0] > ratio * plain.variance[0]:
            return Finding.of("period/starts", label)
    return None


def open_replicates(
    analysis: Analysis, sample: Sample, signs: Signs, *, is_unordered: bool = False
) -> Replicates:
    """Set up the replicates of the sample or its respondents, and record their doubts."""
    leverage = analysis.regression.leverage if analysis.regression else None
    replicates = Replicates(sample, signs, leverage, is_unordered=is_unordered)
    if replicates.has_lone:
        analysis.report.add(Finding.of("lone-row"))
    if Trait.REPLICATES in sample.scheme.traits:
        analysis.report.add(_doubt_about_starts(analysis.frame, analysis.sample))
    return replicates


def replicate_factors(analysis: Analysis, replicates: Replicates, number: int) -> Array:
    """What a replicate multiplies the weights by, once it is calibrated as the sample was."""
    plain, restored = replicates.departures(number)
    furthest = np.clip(np.abs(plain), _FURTHEST, 0.999)
    plain, restored = (1 + np.maximum(each, -furthest) for each in (plain, restored))
    if (model := analysis.model) is None:
        return np.asarray(restored)
    try:
        return np.asarray(model.replicate(restored, number + 1) / model.weight)
    except SyssampError:  # the corrections have moved some rows too far for the totals
        return np.asarray(model.replicate(plain, number + 1) / model.weight)
