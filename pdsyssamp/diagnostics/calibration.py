"""Signs that a calibration has not done what the user wants of it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.calibration import CERTAIN, LEVEL, RUN, STRATA
from pdsyssamp.findings import Finding
from pdsyssamp.sample.calibrated import FACTOR, Size
from pdsyssamp.stored.columns import Rows

_MISWEIGHTED = 0.04  # of all weight: so much in the wrong strata is worth a word
_FAR = 6  # standard errors
_WIDE = 5  # a factor by which a certain row's weight should not move

# The words that a calibrated sample stores about those who did not answer, and what each means.
_NONRESPONSE = {
    CERTAIN: "large-blank/calibrated",
    RUN: "blank-run/calibrated",
    STRATA: "unanswered-part/strata",
    LEVEL: "unanswered-part/level",
}


def nonresponse(doubts: Iterable[str]) -> list[Finding]:
    """The findings for the doubts that a calibration stores."""
    return [Finding(_NONRESPONSE[doubt]) for doubt in doubts]


def _uneven_rates(scheme: Scheme, rows: Rows, base: Array) -> Array | None:
    """The strata's rates of answering, if the new weights leave those with the lowest too light."""
    drawn, strata = scheme.stratum_rows, rows.strata
    # Lost strata have a finding of their own, and after an earlier calibration the base weights
    # make up for the rates.
    if drawn.sum() < scheme.row_count or scheme.calibration is not None:
        return None
    rate = strata.counts / drawn
    due, got = strata.sum(base) / rate, strata.sum(rows.weight)
    # In small strata, rates differ by chance about this much.
    overall = strata.total / drawn.sum()
    chance = 2 * due / due.sum() * np.sqrt((1 - overall) / (overall * drawn))
    excess = np.maximum(np.abs(got / got.sum() - due / due.sum()) - chance * (len(drawn) > 10), 0)
    return rate if excess.sum() / 2 >= _MISWEIGHTED else None


def absent_rows(scheme: Scheme, rows: Rows, base: Array, *, keeps_size: bool) -> Finding | None:
    """Find absent rows that no reweighting has made up for."""
    earlier = scheme.calibration
    expected = scheme.row_count if earlier is None else int(earlier.allkept[0])
    if not (absent := expected - rows.strata.total):
        return None
    if (rate := _uneven_rates(scheme, rows, base)) is None:
        return Finding.of("absent-rows/shares" if keeps_size else "absent-rows", rows=absent)
    return Finding.of("absent-rows/rates", rows=absent, low=rate.min(), high=rate.max())


def short_totals(scheme: Scheme) -> Finding | None:
    """Find rows that were absent at a calibration to shares, which makes up for none of them."""
    record = scheme.calibration
    if record is None or record.is_reweighted or not record.keeps_size:
        return None
    absent = scheme.row_count - int(record.allkept[0])
    return Finding.of("absent-rows/shares", rows=absent) if absent else None


def other_size(scheme: Scheme, size: Size, given: float, *, is_frame: bool) -> Finding | None:
    """Find that the totals speak of another number of rows than the design does."""
    is_outside = not size.low <= given <= size.high
    is_share = not is_frame and any(0.98 < given / whole < 1.000001 for whole in (1, 100))
    is_survey = Trait.UNORDERED in scheme.traits
    if is_frame and scheme.stage is not None and given == scheme.frame_size and given < size.rows:
        return Finding.of("totals-mismatch/clusters", given=given)
    if is_share and is_outside:
        return Finding.of("totals-mismatch/shares", given=given)
    if is_survey and scheme.N is not None and given > size.high:
        sign = "totals-mismatch/survey"
    elif Trait.POSITIONS not in scheme.traits and not is_survey and given > size.high:
        sign = "totals-mismatch/declared"
    elif is_frame and (is_outside or scheme.population not in (None, given)):
        sign = "totals-mismatch/frame"
    elif is_outside and not size.rows / FACTOR < given < size.rows * FACTOR:
        sign = "totals-mismatch"
    else:
        return None
    source = "the frame has" if is_frame else "the totals imply"
    return Finding.of(sign, source=source, given=given, own=scheme.population or size.rows)


def far_mean(label: Hashable, values: Array, base: Array, mean: float) -> Finding | None:
    """Find that a whole random sample's mean is further from the known one than chance allows."""
    share = base / base.sum()
    own = share @ values
    error = np.linalg.norm(share * (values - own))
    if abs(own - mean) > _FAR * error > 0:
        return Finding.of("totals-mismatch/mean", label, own=own, known=mean)
    return None


def wide_ratios(rows: Rows, ratios: Array) -> Finding | None:
    """Find that calibrating has moved some weights very far."""
    is_certain = rows.is_certain
    certain = ratios[is_certain & ~is_certain.all()]  # together, they can move without harm
    if ratios.std() > ratios.mean() or (np.maximum(certain, 1 / certain) > _WIDE).any():
        weight = rows.weight * ratios / np.mean(rows.weight * ratios)
        figures = {"rows": len(weight), "effective": len(weight) / np.mean(weight**2)}
        return Finding.of("extreme-weights", low=weight.min(), high=weight.max(), **figures)
    return None
