"""The one step that sets confidence limits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.intervals import Limits, Share, critical, either, narrower, student
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.method import Scored

if TYPE_CHECKING:
    from pdsyssamp.estimation.statistics.base import Statistic


@dataclass(frozen=True)
class Estimates:
    """One batch of estimates, in the domains that have rows, while its scores are still at hand."""

    statistic: Statistic
    scored: Scored
    uncertainty: Uncertainty
    t: Array  # Student's quantile, at the degrees of freedom of each estimate
    estimate: Array  # this and the variance are those of ``scored``, unless the statistic maps them
    variance: Array
    limits: Limits
    helper: Estimates | None  # those of the statistic's helper
    share: Share | None = None  # if every domain has a share's limits

    def share_inputs(self, kish: Array | None = None) -> Share:
        variable = self.statistic.variable
        corrections = variable.corrections
        return Share.of(self.estimate, self.uncertainty, variable.weights, corrections, kish)

    def with_wilson(self, is_share: Array, kish: Array | None = None) -> Estimates:
        """Give some domains the limits of a share."""
        if not is_share.any():
            return self
        share = self.share_inputs(kish)
        limits = either(is_share, share.limits(self.t, self.uncertainty.dof), self.limits)
        return replace(self, limits=limits, share=share if is_share.all() else None)


def set_limits(statistic: Statistic, scored: Scored, uncertainty: Uncertainty) -> Estimates:
    """Start from Student's limits, let the statistic put its own kind, and allow for the design."""
    variable = statistic.variable
    helper = None
    if (other := statistic.helper()) is not None:
        of_other = other.score()
        method = variable.analysis.variance_method(variable.weights)
        helper = set_limits(other, of_other, method.variances(of_other))
    confidence = variable.analysis.request.confidence
    t = critical(uncertainty.dof, confidence)
    estimate, variance = scored.estimate, uncertainty.variance
    limits = student(estimate, uncertainty.behind_limits, uncertainty.skewness, t)
    if (view := uncertainty.cautious) is not None:
        fixed = student(estimate, view.variance, view.skewness, critical(view.dof, confidence))
        limits = narrower(limits, fixed)
    own = statistic.limits(
        Estimates(statistic, scored, uncertainty, t, estimate, variance, limits, helper)
    )
    limits = own.limits
    if variable.corrections.certain_limits and (unsettled := variable.shows_only_certain).any():
        limits = either(unsettled, (np.array(np.nan), np.array(np.nan)), limits)
    is_fixed = np.asarray(own.uncertainty.fixed)
    if is_fixed.any():  # a calibration leaves these no error but rounding
        margin = np.nan_to_num(t * np.sqrt(np.where(is_fixed, own.variance, 0)))
        limits = either(is_fixed, (own.estimate - margin, own.estimate + margin), limits)
    return own if limits is own.limits else replace(own, limits=limits)
