"""The variance method of a concatenated sample, whose parts are independent.

Scores are split by part. Each part maps them through its own nonresponse and calibration, and
applies its own formula. The variances add, and degrees of freedom combine as those of strata do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.variance.covariance import Together, Uncertainty
from pdsyssamp.variance.dof import of_parts
from pdsyssamp.variance.formulas import Formula, in_part
from pdsyssamp.variance.method import Scored, VarianceMethod
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.scores import Scores
from pdsyssamp.weighting.parts import PartWeights, Piece


def _third(variance: Array, skewness: Array | float) -> Array:
    """The third cumulant, which adds up over independent estimates."""
    return np.asarray(skewness * np.nan_to_num(variance) ** 1.5)


@dataclass(frozen=True)
class Summed:
    """A ``VarianceMethod``, whose protocol documents the public methods."""

    weights: PartWeights
    methods: Sequence[VarianceMethod]  # one for each piece
    is_auto: bool

    @staticmethod
    def of(
        weights: PartWeights, formula: Formula, method: Callable[[Piece, Formula], VarianceMethod]
    ) -> Summed:
        methods = [
            method(piece, in_part(formula, piece.weights.rows.sample)) for piece in weights.pieces
        ]
        return Summed(weights, methods, formula.is_auto)

    def _split(self, scored: Scored, piece: Piece) -> Scored:
        """One piece's rows and domains, with the scores that they have in the whole."""
        scores, own, rows = scored.scores, piece.domains, piece.weights.rows
        is_shared = self.weights.owners.counts[own] > 1
        part = Scores(
            rows,
            scores.values[piece.rows],
            None if scores.offset is None else scores.offset[own],
            None if scores.counted is None else scores.counted[piece.rows],
            np.broadcast_to(scores.is_share, len(scored.scale))[own],
            held=np.where(is_shared, rows.domain_weight / scores.rows.domain_weight[own], 1),
        )

        def shift(other: OtherWeights) -> Array:
            return scored.shifts(other.within(scores.rows, piece.rows))[..., own]

        return scored._replace(
            estimate=scored.estimate[..., own],
            scores=part,
            scale=scored.scale[own],
            squares=scored.squares[..., own],
            value=None,
            shift=shift,
            codes=None if scored.codes is None else scored.codes[piece.rows],
        )

    def variances(self, scored: Scored) -> Uncertainty:
        both = zip(self.weights.pieces, self.methods, strict=True)
        found = [method.variances(self._split(scored, piece)) for piece, method in both]
        whole = self._added(scored, found)._replace(parts=found)
        if all(each.cautious is None for each in found):
            return whole
        return whole._replace(cautious=self._cautious(scored, found))

    def _cautious(self, scored: Scored, found: Sequence[Uncertainty]) -> Uncertainty:
        """The view in which weights are fixed. A part that does not take it enters as it is."""
        views, is_taken = [], []
        for own in found:
            view = own.cautious or own
            is_taken.append(~np.isnan(view.dof) & (own.cautious is not None))
            views.append(view._replace(dof=np.where(is_taken[-1], view.dof, own.dof)))
        whole = self._added(scored, views)
        dof = np.where(self._sum(scored, is_taken) > 0, whole.dof, np.nan)
        return Uncertainty(whole.behind_limits, dof, whole.exact, whole.skewness)

    def _cells(self, scored: Scored, values: Sequence[Array | float]) -> Array:
        return self.weights.by_cell(values, scored.estimate.shape[:-1]).ravel()

    def _owners(self, scored: Scored) -> Segments:
        """The cells of each estimate: of each domain, or of each category in each domain."""
        return Segments(np.broadcast_to(self.weights.owners.counts, scored.estimate.shape).ravel())

    def _sum(self, scored: Scored, values: Sequence[Array | float]) -> Array:
        return self._owners(scored).sum(self._cells(scored, values)).reshape(scored.estimate.shape)

    def _added(self, scored: Scored, found: Sequence[Uncertainty]) -> Uncertainty:
        """The uncertainty of a sum of independent estimates."""
        shape = scored.estimate.shape
        variance = self._sum(scored, [each.variance for each in found])
        behind = self._sum(scored, [each.behind_limits for each in found])
        third = self._sum(scored, [_third(each.behind_limits, each.skewness) for each in found])
        exact = self._sum(scored, [~each.exact for each in found]) == 0
        wild = self._sum(scored, [each.wild for each in found]) > 0
        fixed = exact & (self._sum(scored, [each.fixed for each in found]) > 0)
        cells = (self._cells(scored, x) for x in zip(*(each[:3] for each in found), strict=True))
        is_limited = self.is_auto & ~np.broadcast_to(scored.scores.is_share, shape).ravel()
        dof = of_parts(self._owners(scored), *cells, is_limited=is_limited).reshape(shape)
        skewness = divide(third, behind**1.5)
        is_partial = self._sum(scored, [each.is_partial for each in found]) > 0
        whole = Uncertainty(variance, dof, exact, skewness, wild, fixed, is_partial=is_partial)
        if all(each.restored is None and each.of_process is None for each in found):
            return whole
        return whole._replace(restored=whole._replace(variance=behind))

    def differences(self, scored: Scored, own: Uncertainty, reference: int) -> Together:
        """Take the domains as independent, and correct that in the parts that have both."""

        def independent(each: Uncertainty, place: int) -> Array:
            behind = each.behind_limits
            moments = np.array([each.variance, behind, _third(behind, each.skewness)])
            other = moments[..., [place]]
            other[2] *= -1
            return np.asarray(moments + other)

        moments = independent(own, reference)
        for piece, method, each in zip(self.weights.pieces, self.methods, own.parts, strict=True):
            if len(piece.domains) > 1 and reference in piece.domains:
                place = int(np.searchsorted(piece.domains, reference))
                variance, behind, skewness = method.differences(
                    self._split(scored, piece), each, place
                )
                paired = np.array([variance, behind, _third(behind, skewness)])
                moments[..., piece.domains] += paired - independent(each, place)
        variance, behind = np.maximum(moments[:2], 0)
        return Together(variance, behind, divide(moments[2], behind**1.5))

    def covariance(self, statistics: Sequence[Scored]) -> Array:
        domains = len(self.weights.owners)
        places = np.arange(sum(each.estimate.size for each in statistics)).reshape(-1, domains)
        matrix = np.zeros((places.size, places.size))
        for piece, method in zip(self.weights.pieces, self.methods, strict=True):
            own = places[:, piece.domains].ravel()
            matrix[np.ix_(own, own)] += method.covariance(
                [self._split(x, piece) for x in statistics]
            )
        return matrix

    def without_order(self) -> Summed | None:
        unordered = [method.without_order() for method in self.methods]
        if not any(unordered):
            return None
        return replace(self, methods=[x or y for x, y in zip(unordered, self.methods, strict=True)])
