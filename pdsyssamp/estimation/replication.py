"""The variance method of a survey that has its own replicate weights.

The variance is Σ cᵣ(θᵣ - θ)², for the estimate θ and the same under each replicate's weights. A
replicate in which an estimate is undefined is left out of that one's sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdsyssamp.core.segments import Array, batches
from pdsyssamp.diagnostics.doubts import FEW
from pdsyssamp.variance.covariance import Together, Uncertainty, skewness_of_differences
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.rank import replicated_dof
from pdsyssamp.variance.stages import stages, wild_weights
from pdsyssamp.weighting.weights import Weights

_MOST_SHIFTS = 2**23  # that are held at a time
# Shares of the variance of as many random rows. A total that the agency controls keeps a little,
# as raking stops short of it and weights are rounded.
_NONE, _CONVERGED, _MOST_ROUNDING = 1e-20, 1e-8, 0.01


@dataclass(frozen=True)
class Replication:
    """A ``VarianceMethod``, whose protocol documents the public methods."""

    weights: Weights
    formula: Formula

    def _shifts(self, statistics: Sequence[Scored]) -> Iterator[list[Array]]:
        """For some replicates at a time: each statistic's √cᵣ(θᵣ - θ)."""
        rows = self.weights.rows
        assert rows.sample.replicates is not None
        root = np.sqrt(rows.sample.replicates.record.scale)
        for some in batches(len(root), sum(x.estimate.size for x in statistics), _MOST_SHIFTS):
            if not rows.domains.total:
                yield [np.zeros((1, *x.estimate.shape)) for x in statistics]
                return
            with np.errstate(all="ignore"):
                found = [x.shifts(OtherWeights(rows, some)) for x in statistics]
                found = [(x.T * root[some])[..., root[some] > 0].T for x in found]
            yield found

    def _squares(self, scored: Scored, reference: int | None = None) -> tuple[Array, Array]:
        """The variances, or those less a reference domain, and whether a replicate was left out."""
        variance, kept, count = np.zeros(scored.estimate.shape), 0, 0
        for (shifts,) in self._shifts([scored]):
            apart = shifts if reference is None else shifts - shifts[..., [reference]]
            is_defined = np.isfinite(apart)
            variance += np.square(apart, where=is_defined, out=np.zeros_like(apart)).sum(axis=0)
            kept, count = kept + is_defined.sum(axis=0), count + len(apart)
        return np.where(kept > 0, variance, np.nan), np.asarray(kept < count)

    def _of_random_rows(self, scored: Scored) -> Array:
        """About the variance that as many independent rows would give."""
        rows, offset = self.weights.rows, scored.scores.offset
        squares = scored.squares + (0 if offset is None else offset**2 * rows.domain_weight)
        return np.asarray(squares * rows.domain_weight / rows.domains.counts / scored.scale**2)

    def _is_controlled(self, scored: Scored, variance: Array, random: Array) -> Array:
        """Whether a variance is no more than rounding leaves, even by a rare chance."""
        rows = self.weights.rows
        replicates = rows.sample.replicates
        assert replicates is not None
        noise = replicates.noise(replicates.unit) * (rows.domains.counts / rows.domain_weight) ** 2
        most = np.clip(20 * noise, _CONVERGED, _MOST_ROUNDING)
        # Values that happen to agree in a group of fixed size may yet differ in the population.
        could_vary = (scored.squares > 0) | scored.is_count
        return np.asarray((variance < most * random) & could_vary)

    def variances(self, scored: Scored) -> Uncertainty:
        rows, scores, corrections = self.weights.rows, scored.scores, self.formula.corrections
        variance, is_partial = self._squares(scored)
        dof = replicated_dof(rows, scores.counted, is_auto=self.formula.is_auto)
        random = self._of_random_rows(scored)
        # Rows that all vary alike equal their own mean in every replicate. A total does vary.
        if scores.offset is None and not dof.all():
            is_alone = (replicated_dof(rows, is_auto=False) == 0) & (scores.held == 1)
            variance = np.where(is_alone, np.nan, variance)
        # A few clusters may agree by chance. Many do only where the agency has fixed a total.
        fixed = self._is_controlled(scored, variance, random) & (dof >= FEW) & ~is_partial
        exact = fixed & (variance < _NONE * random)
        skewness = np.zeros(len(dof))
        if scored.codes is None:
            (stage,) = stages(scores, self.formula)
            wild = wild_weights(rows, stage.series, stage.z)
            if corrections.skewness and scored.needs_skewness and len(dof):
                skewness = stage.skewness() * np.sign(scored.scale)
        elif (wild := wild_weights(rows, rows.series)).any():
            each = (scored.category(code).scores.values for code in range(len(variance)))
            wild = np.array([wild_weights(rows, rows.series, z) for z in each])
        if corrections.weight_dof and wild.any():
            dof = np.where(wild, np.minimum(dof, rows.kish), dof)
        dof, skewness, wild = (np.broadcast_to(x, variance.shape) for x in (dof, skewness, wild))
        return Uncertainty(variance, dof, exact, skewness, wild, fixed, is_partial=is_partial)

    def differences(self, scored: Scored, own: Uncertainty, reference: int) -> Together:
        variance = self._squares(scored, reference)[0]
        skewness = np.zeros(variance.shape)
        if scored.codes is None and self.formula.corrections.skewness:
            factor = np.nan_to_num(1 / scored.scale, nan=1.0)
            found = stages(scored.scores, self.formula)
            skewness = skewness_of_differences(found, factor, reference, own.variance, variance)
        return Together(variance, variance, skewness)

    def covariance(self, statistics: Sequence[Scored]) -> Array:
        size = sum(each.estimate.size for each in statistics)
        matrix = np.zeros((size, size))
        for found in self._shifts(statistics):
            shifts = np.hstack([x.reshape(len(x), x[:1].size) for x in found])
            shifts = np.where(np.isfinite(shifts), shifts, 0)
            matrix += shifts.T @ shifts
        return matrix

    def without_order(self) -> None:
        return None
