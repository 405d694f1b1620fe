"""The variance method that maps scores through the weighting, and applies a formula to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, batches
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.categories import Cases, in_one_pass, stays_sparse, takes_one_pass
from pdsyssamp.estimation.tallies import Tallies, of_calibrated_domains
from pdsyssamp.variance.covariance import Together, Uncertainty, covariance, differences, variances
from pdsyssamp.variance.formulas import FORMULAS, Formula
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.process import OfFrame, diluted
from pdsyssamp.variance.scores import Adjusted, Scores, stacked
from pdsyssamp.variance.stages import wild_weights
from pdsyssamp.weighting.weights import Weights

_MOST_SCORES = 2**22  # in a block of a covariance matrix; two blocks then take about 1 GB
SLIGHT_LEVERAGE = 0.005  # up to this, restoring it moves a survey's limits by under 0.5%
_MANY_DOF = 200  # with so many degrees of freedom, t is within 1% of the normal quantile


@dataclass(frozen=True)
class Linearisation:
    """A ``VarianceMethod``, whose protocol documents the public methods."""

    weights: Weights
    formula: Formula

    def adjusted(self, scored: Scored) -> Adjusted:
        """Map the scores through nonresponse, and then through calibration."""
        weights = self.weights
        design = weights.after_nonresponse(scored.scores, self.formula.corrections)
        fit = weights.after_calibration(design, self.formula.corrections)
        is_known = weights.is_known and not self.frame_varies
        return Adjusted(scored.scores, design, fit, scored.scale, weights.exact, is_known)

    @property
    def frame_varies(self) -> bool:
        return self.weights.rows.sample.frame_varies and self.formula.is_auto

    def variances(self, scored: Scored) -> Uncertainty:
        own = self._variances(scored)
        if self.formula.of_limits is not None and (matters := self._has_leverage(own)).any():
            restored = self._behind_limits._variances(scored)
            variance = np.where(matters, restored.variance, own.variance)
            own = own._replace(restored=restored._replace(variance=variance))
        if self.frame_varies:
            added = OfFrame.of(scored).lacking(own.behind_limits)
            skewness = diluted(own.skewness, own.behind_limits, added)
            own = own._replace(of_process=added, skewness=skewness)
        return own._replace(cautious=self._cautious(scored, own))

    @property
    def _behind_limits(self) -> Linearisation:
        return replace(self, formula=self.formula.behind_limits().without_skewness())

    def _has_leverage(self, own: Uncertainty) -> Array:
        """The domains in which leverage matters. Without any, a second variance is saved."""
        rows, regression = self.weights.asked, self.weights.regression
        most = np.zeros(len(rows.domains))
        if regression is not None:
            most += regression.leverage.max()
        if rows.sample.clusters is not None:
            _, _, owners, weight = rows.clusters
            share = owners.reduce(np.maximum, weight) / rows.domain_weight
            most += share * (rows.cluster_evenness < 1)
        return np.asarray((most > SLIGHT_LEVERAGE) | own.wild)

    def _cautious(self, scored: Scored, own: Uncertainty) -> Uncertainty | None:
        """The view of calibrated shares in which the weights are fixed.

        It takes the greatest of three variances. That of random rows is among them because a sample
        that is sorted by a prediction of the flag can show almost no variance in the other two.
        """
        if self.weights.regression is None or not self.formula.corrections.calibration_dof:
            return None
        is_thin = np.asarray(scored.scores.is_share) & (own.dof < _MANY_DOF)
        if not is_thin.any():
            return None
        fixed = replace(self.weights, regression=None, is_known=False)
        ordered, random = (
            Linearisation(fixed, formula)._variances(scored)
            for formula in (self.formula.behind_limits(), FORMULAS["srs"])
        )
        variance = np.fmax(own.behind_limits, np.fmax(ordered.variance, random.variance))
        dof = np.where(is_thin, ordered.dof, np.nan)
        return Uncertainty(variance, dof, own.exact, ordered.skewness)

    def _variances(self, scored: Scored) -> Uncertainty:
        formula = self.formula if scored.needs_skewness else self.formula.without_skewness()
        if scored.is_curved and Trait.LINE in formula.needs:
            formula = replace(formula, is_curved=True)
        if scored.codes is not None:
            return self._of_categories(scored, formula)
        matrix = of_calibrated_domains(scored, self.weights, formula)
        known = None if matrix is None else np.diag(matrix)
        own = variances(self.adjusted(scored), formula, calibrated=known)
        if not scored.is_rounded:
            return own
        # The variance is at least (1 - f)·G·w²/6 in the stratum where that is largest: each start's
        # count of the rows is rounded by chance, even where the counts happen to agree.
        series = self.weights.asked.series
        least = series.owners.reduce(np.maximum, series.rounding_variance()) / scored.scale**2
        return own._replace(variance=np.maximum(own.variance, least * ~np.asarray(own.fixed)))

    def _of_categories(self, scored: Scored, formula: Formula) -> Uncertainty:
        rows, tallies = self.weights.rows, Tallies.of(scored, self.weights, formula)
        if (
            tallies is not None
            and not wild_weights(rows, rows.series).any()
            and (found := tallies.variances(formula)) is not None
        ):
            return found
        if takes_one_pass(len(scored.estimate), self.weights, formula):
            return in_one_pass(scored, self.weights, formula)
        codes = with_progress(range(len(scored.estimate)), "Estimating", " shares")
        each = [self._variances(scored.category(code)).numbers for code in codes]
        return Uncertainty(*map(np.array, zip(*each, strict=True)))  # type: ignore[arg-type]

    def differences(self, scored: Scored, own: Uncertainty, reference: int) -> Together:
        variance, skewness = self._differences(scored, own, reference)
        behind = variance
        if own.restored is not None:
            restored = self._behind_limits._differences(scored, own.restored, reference)[0]
            behind = np.maximum(variance, restored)
        if self.frame_varies:
            added = OfFrame.of(scored).less(reference).lacking(behind)
            behind, skewness = behind + added, diluted(skewness, behind, added)
        return Together(variance, behind, skewness)

    def _differences(self, scored: Scored, own: Uncertainty, reference: int) -> tuple[Array, Array]:
        if scored.codes is None:
            return differences(own.adjusted or self.adjusted(scored), own, reference, self.formula)
        symmetric = replace(self, formula=self.formula.without_skewness())
        arrays = np.broadcast_arrays(*own.numbers)
        each = (
            symmetric._differences(scored.category(code), Uncertainty(*row), reference)
            for code, row in enumerate(zip(*arrays, strict=True))
        )
        variance, skewness = map(np.array, zip(*each, strict=True))
        return variance, skewness

    def covariance(self, statistics: Sequence[Scored]) -> Array:
        if self.formula.of_limits is not None:
            return self._behind_limits.covariance(statistics)
        first, *others = statistics
        matrix = None if others else of_calibrated_domains(first, self.weights, self.formula)
        if matrix is not None:
            return np.asarray(matrix / np.outer(first.scale, first.scale))
        tallies = Tallies.of(first, self.weights, self.formula)
        if tallies and (matrix := tallies.covariance_of(statistics)) is not None:
            return matrix
        if stays_sparse(self.weights, self.formula):
            return self._covariance(statistics)
        # Every category has a score in every row, so only two blocks of them are held at a time.
        parts = [
            (each, code)
            for each in statistics
            for code in ([None] if each.codes is None else range(len(each.estimate)))
        ]
        domains = self.weights.asked.domains
        numbers = np.arange(len(parts))
        places = np.arange(len(parts) * len(domains)).reshape(len(parts), -1)
        matrix = np.empty((places.size, places.size))
        blocks = batches(len(parts), domains.total, _MOST_SCORES)
        for pair in combinations(blocks, min(len(blocks), 2)):
            chosen = np.concatenate([numbers[block] for block in pair])
            some = [x if k is None else x.category(k) for x, k in map(parts.__getitem__, chosen)]
            matrix[np.ix_(*[places[chosen].ravel()] * 2)] = self._covariance(some)
        return matrix

    def _covariance(self, statistics: Sequence[Scored]) -> Array:
        """Find the covariances of the statistics' sets of scores, and then combine those."""
        from scipy import sparse

        corrections = self.formula.corrections
        sets: list[Scores] = []
        slopes = []
        for each in statistics:
            identity = sparse.identity(each.estimate.size, format="csr")
            if each.codes is None:
                sets.append(self.weights.after_nonresponse(each.scores, corrections))
                own = identity
            else:  # a - p·b
                cases = Cases.of(each, self.weights, self.formula)
                sets += [cases.b, cases.a]
                shares = sparse.vstack([sparse.diags(-row) for row in each.estimate])
                own = sparse.hstack([shares.tocsr(), identity[:, cases.seen]])
            slopes.append(sparse.diags(1 / np.resize(each.scale, each.estimate.size)) @ own)
        design = stacked(sets)
        fit = self.weights.after_calibration(design, corrections)
        mixing = sparse.block_diag(slopes, format="csr")
        return np.asarray(mixing @ (mixing @ covariance(design, fit, self.formula)).T)

    def without_order(self) -> Linearisation | None:
        traits = self.weights.rows.sample.scheme.traits
        if Trait.ASSUMED_ORDER not in traits or self.formula.name != "auto":
            return None
        corrections = replace(
            self.formula.corrections, trend=False, scatter=False, strata_dof=False
        )
        return replace(self, formula=replace(FORMULAS["srs"], corrections=corrections))
