"""``audit``: the projected misstatement of a monetary unit sample, and its upper bound."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.analyses.audit.stringer import LIKELIHOODS, upper_share
from pdsyssamp.core.arguments import option, probability
from pdsyssamp.core.columns import finite, rows_of
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array
from pdsyssamp.expressions import values_of
from pdsyssamp.findings import Finding, warn
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import WEIGHT

_SIX_DIGITS = 5e-6  # the relative error of the shortest usual format, "%g"


def _require_auditable(sample: Sample, book: Hashable) -> None:
    if not sample.pattern.size_step.all():
        raise SyssampError(
            "audit needs items drawn in one stage in proportion to their book amounts, and these "
            f"were not. Draw with ledger.syssamp.pps({show(book)}, n), or project this sample's "
            "differences with estimate(..., stat='total')."
        )
    if sample.wave is not None:
        raise SyssampError(
            "audit has no bound for a sample that extend() has added to, as the decision to go on "
            "may rest on the errors found. Audit the sample as it was first drawn, or draw a new, "
            "larger one. To project this sample's differences, use estimate(..., stat='total')."
        )
    if sample.scheme.numbering is not None:
        raise SyssampError(
            "audit has no bound for a sample drawn with by=. Draw with order_by= in its place, or "
            "draw from each part of the ledger separately. To project this sample's differences, "
            "use estimate(..., stat='total')."
        )
    if sample.absent:
        raise SyssampError(
            f"The sample lacks {sample.absent:,} of its {plural(sample.scheme.sample_size, 'row')}"
            ", and the bound needs them all, right or wrong. Undo the filter, or merge from the "
            "sample with how='left'. An item that could not be verified has an audited amount of 0."
        )


def _in_frame(sample: Sample, series: pd.Series, marked: Array) -> Array:
    """Carry a mask over the sample's rows back to the user's frame."""
    mask = np.zeros(len(series), dtype=bool)
    mask[sample.ilocs] = marked
    return mask


def _amounts(sample: Sample, series: pd.Series, name: str, advice: str) -> Array:
    if pd.api.types.infer_dtype(series) == "boolean":
        raise SyssampError(
            f"{name}={show(series.name)} holds True and False. Pass a column of amounts of money."
        )
    drawn = _in_frame(sample, series, np.ones(sample.strata.total, dtype=bool))
    return sample.arrange(finite(series, advice, among=drawn))


def _rounding(values: Array) -> Array:
    """How far a file may have moved each value, by keeping as few as two decimals or six digits."""
    fitting = (d for d in range(2, 16) if np.allclose(values, values.round(d), rtol=2e-7, atol=0))
    return np.asarray(0.5 * 10.0 ** -next(fitting, 16) + _SIX_DIGITS * np.abs(values))


def _require_drawn_by(sample: Sample, series: pd.Series, book: Array, step: float) -> None:
    """An item's weight is the interval over its book amount, or 1 if the amount reaches that."""
    size = np.where(sample.is_certain, step, book)
    book_slack, weight_slack = _rounding(book), _rounding(sample.weight)
    fits = (book > 0) & (book + book_slack >= size)
    fits &= (sample.weight - weight_slack) * (size - book_slack) <= step
    fits &= (sample.weight + weight_slack) * (size + book_slack) >= step
    if not fits.all():
        raise SyssampError(
            f"book={show(series.name)} does not fit {WEIGHT} in "
            f"{rows_of(series, _in_frame(sample, series, ~fits))}: the sample was drawn by another "
            "size, or the amounts or weights have changed since, as calibration changes them. "
            "Pass the column that pps drew by, on the sample as it was drawn, and put corrected "
            "amounts in audited."
        )


def _noise(*columns: pd.Series) -> float:
    """The relative difference that floating point alone can leave between equal amounts."""
    is_short = any(c.dtype.kind == "f" and getattr(c.dtype, "itemsize", 8) < 8 for c in columns)
    return 2.0**-24 if is_short else 1e-14


def _unseen_bound(sample: Sample, taints: Array, confidence: float, likelihood: str) -> float:
    """Bound the overstatement of the items that were not certain, in intervals."""
    if len(taints):
        excess = np.maximum(taints - 1, 0).sum()
        return float(len(taints) * upper_share(taints, confidence, likelihood) + excess)
    # If there are such items and no point hit them, they sum to less than one interval.
    return 0.0 if sample.pattern.census.all() else 1.0


def audit(
    frame: pd.DataFrame, book: Hashable, audited: Hashable, confidence: float, likelihood: str
) -> pd.DataFrame:
    """Project book less audited over the ledger, and bound its overstatements."""
    confidence, likelihood = (
        probability("level", confidence),
        option("likelihood", likelihood, LIKELIHOODS),
    )
    sample = read_sample(frame)
    _require_auditable(sample, book)
    step = float(sample.pattern.size_step[0])
    book_column, audited_column = (
        values_of(frame, "book", book),
        values_of(frame, "audited", audited),
    )
    recorded = _amounts(sample, book_column, "book", "Restore the amounts that pps drew by.")
    _require_drawn_by(sample, book_column, recorded, step)
    advice = "Enter the book amount for an item that is right, and 0 for one that has no evidence."
    found = _amounts(sample, audited_column, "audited", advice)

    difference, certain = recorded - found, sample.is_certain
    difference[np.abs(difference) <= _noise(book_column, audited_column) * recorded] = 0
    known, taints = difference[certain], (difference / recorded)[~certain]
    if (negative := ~certain & (found < 0)).any():
        warn(Finding.of("negative-audit", audited, rows=negative.sum()))
    unseen = _unseen_bound(sample, taints, confidence, likelihood)
    table = {
        "misstatement": [known.sum() + step * taints.sum()],
        "upper_bound": [known[known > 0].sum() + step * unseen],
        "errors": [np.count_nonzero(difference)],
        "n": [len(difference)],
    }
    return pd.DataFrame(table, index=pd.Index([book], name="variable", tupleize_cols=False))
