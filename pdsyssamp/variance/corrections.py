"""What ``variance="auto"`` does beyond the textbook. docs/methods.md gives each formula."""

from __future__ import annotations

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Corrections:
    """The corrections to apply. The named formulas apply none."""

    # Terms that are added to the variance.
    trend: bool = False  # one start moves all rows along a trend at once
    scatter: bool = False  # some rows lie off the even pattern
    resizing: bool = False  # the number of rows depends on the start
    rounding: bool = False  # a floor for a domain's total, as each start's row count is rounded
    unseen_stage: bool = False  # declared clusters may have been subsampled, so 1 - f is dropped
    # Residuals that a unit has shrunk, by pulling the estimate to itself, are restored.
    row_leverage: bool = False  # under wild weights
    cluster_leverage: bool = False  # where clusters weigh unequally
    calibration_leverage: bool = False
    pair_leverage: bool = False  # in a correlation, of the rows that lie far out
    # Degrees of freedom are lowered.
    strata_dof: bool = False  # where a few small strata hold the variance
    weight_dof: bool = False  # to Kish's size, under wild weights or unequal clusters
    calibration_dof: bool = False  # by the calibration's columns, and for few large residuals
    ratio_dof: bool = False  # to the rows in which the numerator or the denominator is not 0
    contrast_dof: bool = False  # to Welch's, for the difference between two groups
    tail_dof: bool = False  # for a variance or a correlation, by its scores' kurtosis
    # Confidence limits are moved.
    skewness: bool = False  # on the side of a long tail
    share_limits: bool = False  # to Wilson's, for whatever is a share, allowing for heavy rows
    spread_limits: bool = False  # outward, as a variance's bias depends on the error of the mean
    certain_limits: bool = False  # to NaN, for a domain that shows only its certainty units


TEXTBOOK = Corrections()
AUTO = Corrections(*(True for _ in fields(Corrections)))
