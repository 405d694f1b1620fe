"""Signs that a calibration has not done what the user wants of it."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.errors import plural, warn
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.designs.calibration import CERTAIN, LEVEL, RUN, STRATA
from pdsyssamp.sample.calibrated import FACTOR, Size
from pdsyssamp.stored.columns import BASE_WEIGHT, WEIGHT, Rows

_MISWEIGHTED = 0.04  # of all weight: so much in the wrong strata is worth a word
_FAR = 6  # standard errors
_WIDE = 5  # a factor by which a certain row's weight should not move

NONRESPONSE = {
    CERTAIN: (
        "A row or cluster that was drawn for certain has no answer. It is made up for as if it "
        "were of ordinary size, so estimates may be far too low. Get its answer, or fill in a "
        "guess, and calibrate the whole sample again."
    ),
    RUN: (
        "The rows or clusters without an answer lie on end, far more than chance explains, so "
        "those that answered cannot stand for them. Get answers from that stretch (if only part "
        "of a sample can be done, shuffle it first), and calibrate the whole sample again."
    ),
    STRATA: (
        "Whole strata have no answer, and other strata stand in for them, which the intervals do "
        "not allow for. Get answers from each stratum, and calibrate the whole sample again."
    ),
    LEVEL: (
        "No row answered in some level of a column that guided() used, and other levels stand in "
        "for it, which the intervals do not allow for. Get answers from that level, and calibrate "
        "the whole sample again."
    ),
}


def _strata_advice(scheme: Scheme, rows: Rows, base: Array) -> str:
    """Whether the new weights leave the strata that answered least too light."""
    drawn, strata = scheme.stratum_rows, rows.strata
    if drawn.sum() < scheme.row_count:
        return " Whole strata are among them, for which other strata now stand in."
    if scheme.calibration is not None:  # the base weights make up for the strata's rates
        return ""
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


def warn_of_absent_rows(scheme: Scheme, rows: Rows, base: Array, doubts: tuple[str, ...]) -> None:
    """Warn of rows that no reweighting has made up for."""
    earlier = scheme.calibration
    expected = scheme.row_count if earlier is None else int(earlier.allkept[0])
    if absent := expected - rows.strata.total:
        reasons = "".join(f" {NONRESPONSE[doubt]}" for doubt in doubts if doubt != STRATA)
        warn(
            f"The sample lacks {plural(absent, 'drawn row')}. They count as nonrespondents, and "
            f"the new weights make up for them.{_strata_advice(scheme, rows, base)} To make up "
            "for them within clusters and strata first, calibrate the whole sample with answered=. "
            "If you filtered to study a part of the frame, calibrate the whole sample instead, and "
            f"pass where= to estimate().{reasons}"
        )
    else:
        warn_of_nonresponse(doubts)


def warn_of_nonresponse(doubts: tuple[str, ...]) -> None:
    for doubt in doubts:
        warn(NONRESPONSE[doubt])


def warn_of_edited_weights() -> None:
    warn(
        f"{WEIGHT} has been changed or rounded since the sample was calibrated. That change is "
        f"discarded, because calibrating again starts from {BASE_WEIGHT}. To start from your "
        "weights, first copy them to that column."
    )


def warn_of_other_size(scheme: Scheme, size: Size, given: float, *, is_frame: bool) -> None:
    """Warn if the totals speak of another number of rows than the design does."""
    is_declared = Trait.POSITIONS not in scheme.traits
    said = f"The {'frame has' if is_frame else 'totals imply'} {given:,.10g} rows, and this sample"
    if scheme.population is None:
        said += f" stands for about {size.rows:,.0f}."
    else:
        said += f" was {'declared to be' if is_declared else 'drawn'} from {scheme.population:,}."
    is_outside = not size.low <= given <= size.high
    is_share = not is_frame and any(0.98 < given / whole < 1.000001 for whole in (1, 100))
    if is_frame and scheme.stage is not None and given == scheme.frame_size and given < size.rows:
        warn(
            f"{said} That is the frame of its clusters, so totals will be far too low. Pass a "
            "frame with a row for each member of a cluster, or the members' counts as totals=."
        )
    elif is_share and is_outside:
        warn(
            f"{said} If they are shares, totals will be shares too: multiply them by "
            f"{size.rows / given:,.10g} to get counts."
        )
    elif Trait.UNORDERED in scheme.traits and scheme.N is not None and given > size.high:
        warn(
            f"{said} Estimates will speak for the {given:,.10g}, but the finite population "
            "correction still comes from N, so intervals may be too short. If the totals are "
            "right, pass as_survey() the N of that population, or none."
        )
    elif is_declared and Trait.UNORDERED not in scheme.traits and given > size.high:
        warn(
            f"{said} Estimates will speak for the {given:,.10g}, and so will the finite population "
            "correction. If the totals are right, declare the sample with that population."
        )
    elif is_frame and (is_outside or scheme.population not in (None, given)):
        warn(
            f"{said} Estimates will speak for the {given:,.10g}. If that is not meant, pass the "
            "frame that was sampled."
        )
    elif is_outside and not size.rows / FACTOR < given < size.rows * FACTOR:
        warn(
            f"{said} Estimates will speak for the {given:,.10g}. If that is not meant, check that "
            "the totals are those of the rows that were sampled, and in the same units."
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
    is_certain = rows.slot < 0
    certain = ratios[is_certain & ~is_certain.all()]  # together, they can move without harm
    if ratios.std() > ratios.mean() or (np.maximum(certain, 1 / certain) > _WIDE).any():
        warn(
            f"Calibrating multiplied the weights by {ratios.min():.2g} to {ratios.max():.2g}, so "
            "estimates may be less precise than before. Compare them with the uncalibrated ones; "
            "then pass bounds, such as (0.2, 5), use fewer columns, or do not calibrate."
        )
