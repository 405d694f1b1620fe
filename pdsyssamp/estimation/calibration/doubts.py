"""Signs that a calibration has not done what the user wants of it."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.errors import plural, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.stored.rows import Rows

_MISWEIGHTED = 0.04  # of all weight: so much in the wrong strata is worth a word
_FAR = 6  # standard errors
_WIDE = 5  # a factor by which a certain row's weight should not move


def _strata_advice(scheme: Scheme, rows: Rows, base: Array) -> str:
    """Whether the new weights leave the strata that answered least too light."""
    drawn, strata = scheme.n if scheme.stage is None else scheme.stage.rows, rows.strata
    if drawn.sum() < scheme.row_count:
        return " Whole strata are among them, for which other strata now stand in."
    rate = strata.counts / drawn
    due, got = strata.sum(base) / rate, strata.sum(rows.weight)
    # In small strata, rates differ by chance about this much.
    overall = strata.total / drawn.sum()
    chance = 2 * due / due.sum() * np.sqrt((1 - overall) / (overall * drawn))
    excess = np.maximum(np.abs(got / got.sum() - due / due.sum()) - chance * (len(drawn) > 10), 0)
    if excess.sum() / 2 < _MISWEIGHTED:
        return ""
    return (
        f" But the strata answered at rates from {rate.min():.0%} to {rate.max():.0%}, which these "
        "totals do not undo, so estimates may be far off: calibrate on the strata's column too."
    )


def warn_of_absent_rows(scheme: Scheme, rows: Rows, base: Array) -> None:
    if absent := scheme.row_count - rows.strata.total:
        warn(
            f"The sample lacks {plural(absent, 'drawn row')}. They count as nonrespondents, and "
            f"the new weights make up for them.{_strata_advice(scheme, rows, base)} If you "
            "filtered to study a part of the frame, calibrate the whole sample instead, and pass "
            "where= to estimate()."
        )


def warn_of_far_mean(name: str, values: Array, base: Array, mean: float) -> bool:
    """Warn if a whole random sample's mean is further from the known one than chance allows."""
    share = base / base.sum()
    own = share @ values
    error = np.linalg.norm(share * (values - own))
    if is_far := bool(abs(own - mean) > _FAR * error > 0):
        warn(
            f"{name} averages {own:,.6g} in the sample and {mean:,.6g} in the totals, many "
            "standard errors apart. Check that both have the same units and definition. If the "
            "sample only missed a few huge values, calibrate on the column's logarithm or classes "
            "instead."
        )
    return is_far


def warn_of_wide_ratios(rows: Rows, ratios: Array) -> None:
    certain = ratios[rows.slot < 0]
    if ratios.std() > ratios.mean() or (np.maximum(certain, 1 / certain) > _WIDE).any():
        warn(
            f"Calibrating multiplied the weights by {ratios.min():.2g} to {ratios.max():.2g}, so "
            "estimates may be less precise than before. Compare them with the uncalibrated ones; "
            "then pass bounds, such as (0.2, 5), use fewer columns, or do not calibrate."
        )
