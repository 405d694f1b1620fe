"""The estimators that use the frame's size, and so speak for the whole frame only."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.diagnostics.doubts import Doubt, Doubts
from pdsyssamp.estimation.intervals import wider
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.statistics import mean, total
from pdsyssamp.estimation.statistics.base import Statistic
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.method import Scored


def _detrended(sample: Sample, y: Array) -> Array:
    """Move each value to the middle of its stratum, along the slope between the end values.

    The result has the end-corrected mean of Yates (1948), and the variance about this trend.
    """
    scheme, strata = sample.scheme, sample.strata
    if (steps := scheme.even_steps()) is None or scheme.N is None:
        raise SyssampError(
            "estimator='yates' needs a linear sample that has every k-th row, or a declared one "
            "with N and start. Leave estimator out for this sample."
        )
    if ((strata.counts < 3) & (steps.k != steps.per)).any():
        raise SyssampError("estimator='yates' needs 3 rows in each stratum. Leave estimator out.")
    ranks = steps.ranks(strata)
    first, last = strata.starts, strata.ends - 1
    slope = divide(y[last] - y[first], ranks[last] - ranks[first])
    return np.asarray(y - strata.expand(slope) * (ranks - strata.expand((scheme.N - 1) / 2)))


def _frame_size(variable: Variable) -> int:
    request = variable.analysis.request
    sample = variable.sample
    name = request.estimator
    size = sample.scheme.population
    if variable.has_replicates:
        raise SyssampError(f"estimator={name!r} does not go with replicate weights. Leave it out.")
    if sample.scheme.additions:
        kind = "calibrated" if sample.clusters is None else "cluster"
        raise SyssampError(f"estimator={name!r} is not offered for a {kind} sample. Leave it out.")
    if size is None:
        needed = "N and start" if name == "yates" else "N"
        raise SyssampError(
            f"estimator={name!r} needs the frame's size. Pass {needed} to declare(), or give "
            "as_survey() an N that its weights sum to."
        )
    closed_up = request.reweights and name != "yates"
    lost = sample.strata.total - variable.rows.domains.total + (0 if closed_up else sample.absent)
    if lost or len(variable.rows.domains) > 1:
        domains = variable.analysis.domains
        would_help = not (closed_up or name == "yates" or domains.keys) and domains.truth is None
        hint = " For nonresponse, pass missing='reweight'." if would_help else ""
        raise SyssampError(
            f"estimator={name!r} uses the size of the whole frame, and that of a part is unknown. "
            f"Leave estimator out with by, where, filtered rows or missing values.{hint}"
        )
    return size


class KnownSize(Statistic):
    """The total over N (``ht``), N times the mean (``hajek``), or end corrections (``yates``)."""

    def helper(self) -> Statistic:
        is_total = self.variable.analysis.request.estimator == "ht"
        return total.Total(self.variable) if is_total else mean.Mean(self.variable)

    def score(self) -> Scored:
        variable = self.variable
        _frame_size(variable)  # refuse a part of the frame before any work is done
        estimator = variable.analysis.request.estimator
        rows, y = variable.rows, variable.y.values
        plain = total.scored(rows, y) if estimator == "ht" else mean.scored(rows, y)
        if estimator != "yates":
            return plain
        return mean.scored(rows, _detrended(variable.sample, y))._replace(squares=plain.squares)

    def limits(self, estimates: Estimates) -> Estimates:
        assert estimates.helper is not None
        request, size = self.variable.analysis.request, _frame_size(self.variable)
        factor = 1 / size if request.estimator == "ht" else size if request.statistic.ADDS_UP else 1
        low, high = estimates.limits
        if self.variable.corrections.share_limits and self.variable.y.all_flags.all():
            low, high = wider(estimates.limits, estimates.helper.limits)
        estimate, variance = estimates.estimate * factor, estimates.variance * factor**2
        limits = low * factor, high * factor
        return replace(estimates, estimate=estimate, variance=variance, limits=limits)

    def doubts(self, estimates: Estimates) -> Doubts:
        assert estimates.helper is not None
        doubts = estimates.helper.statistic.doubts(estimates.helper)
        if self.variable.y.all_flags.all():
            doubts[Doubt.NO_WIDTH] = np.equal(*estimates.limits) & ~estimates.uncertainty.exact
        return doubts
