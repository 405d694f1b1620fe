"""The reasons not to trust one estimate's interval."""

from __future__ import annotations

from enum import Enum

from pdsyssamp.core.segments import Array

FEW = 5  # with fewer rows than this apart from the commonest value, the variance is a guess
NARROWER = 0.8  # of the right variance: below this, an interval is a tenth too short


class Doubt(Enum):
    """What is wrong with an estimate, and its text in the catalogue.

    An estimate is reported under the first that applies, and under ``DROPPED`` besides.
    """

    NO_DENOMINATOR = "no-estimate/denominator"
    NO_SPREAD = "no-estimate/constant"
    NEVER_PREDICTED = "no-estimate/unpredicted"
    NEVER_TRUE = "no-estimate/class"
    ONE_CLASS = "no-estimate/auc"
    ONLY_CERTAIN = "no-interval/certain"
    NO_INTERVAL = "no-interval"
    DROPPED = "dropped-replicates"
    CENSUS_GAPS = "rows-left-out/census"
    ZEROS = "only-zeros"
    ZEROS_IN_RATIO = "only-zeros/ratio"
    RARE = "few-events"
    RARE_IN_PAIR = "few-events/pair"
    RARE_RATIOS = "few-events/ratio"
    RARE_BESIDE_SIZE = "few-events/size"
    NO_WIDTH = "no-width"
    NO_ERROR = "no-width/spread"
    RARE_RESIDUALS = "few-events/calibrated"
    ALL_INSIDE = "no-width/count"
    SAME_SIZE = "no-width/clusters"
    POOLED = "pooled-levels"
    QUANTILE_CUT = "few-events/quantile"
    HIDDEN_FLAGS = "unseen-rows"
    HIDDEN = "unseen-rows/other"
    HIDDEN_PREDICTIONS = "unseen-rows/precision"
    ORDER = "unconfirmed-order"
    WILD_WEIGHTS = "uneven-weights/wild"
    FEW_HEAVY = "uneven-weights"
    FEW_DEVIATIONS = "few-events/spread"


Doubts = dict[Doubt, Array]  # each marks some domains, or some categories in some domains
