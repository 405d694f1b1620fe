"""The weights of a column's rows in each replicate, and the degrees of freedom that they give."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.replicates import open_replicates, replicate_factors
from pdsyssamp.variance.dof import over_strata
from pdsyssamp.variance.other_weights import OtherWeights
from pdsyssamp.variance.rank import replicated_dof
from pdsyssamp.variance.replicates import Signs, replicate_dof
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights


class Varied(NamedTuple):
    weights: Callable[[int], Array]  # from a replicate's number
    scale: Array  # by replicate: the factor on its squared difference
    dof: Array  # by domain
    is_given: bool = False  # whether a survey came with the replicates
    # Where parts vary one at a time: each one's replicates, and its ``dof``.
    runs: tuple[Segments, Array] | None = None

    def dof_of(self, squares: Array, domain: Array) -> Array:
        """For each value, given its domain and its variance from each run of replicates."""
        if self.runs is None:
            return self.dof[domain]
        owners = Segments(np.full(len(domain), len(squares)))
        each = np.maximum(self.runs[1][:, domain], 1)
        return over_strata(owners, squares.T.ravel(), each.T.ravel(), self.dof[domain])


_OfPart = tuple[Varied, Array, Array]  # of one part: the rows that it varies, and their places


def _of_one_sample(analysis: Analysis, weights: Weights, signs: Signs, trusts: bool) -> Varied:
    sample = weights.rows.sample
    if sample.replicates is not None:
        given = OtherWeights(weights.rows, slice(None)).weights
        return Varied(
            given, sample.replicates.record.scale, replicated_dof(weights.rows, is_auto=True), True
        )
    is_unordered = not trusts and Trait.ASSUMED_ORDER in sample.scheme.traits
    replicates = open_replicates(analysis, sample, signs, is_unordered=is_unordered)
    of_step = cache(lambda step: signs.take(sample.strata.total))

    def varied(number: int) -> Array:
        factors = replicate_factors(analysis, replicates, number)
        return weights.varied(factors, lambda step: of_step(step)(number))

    dof = replicate_dof(weights.rows, weights.spare, signs.count)
    return Varied(varied, np.full(signs.count, 4 / signs.count), dof)


def _of_parts(analysis: Analysis, weights: PartWeights, matrix: Array, trusts: bool) -> Varied:
    """A domain within one part gets the replicates that the part has alone.

    Those would vary all parts alike. So for a domain across parts, they take signs in turn, as the
    strata of one sample do. A part that came with replicates adds those, and alone varies there.
    """
    blocks, in_turn = analysis.of_blocks(), Signs(matrix)
    dof = replicate_dof(weights.rows, weights.spare_by_domain, len(matrix))
    built: list[_OfPart] = []
    given: list[_OfPart] = []
    of_built, of_given = np.zeros(len(dof)), []
    for piece in weights.pieces:
        is_shared = weights.owners.counts[piece.domains] > 1
        for signs, domains in ((Signs(matrix), ~is_shared), (in_turn, is_shared)):
            if domains.any():
                own = _of_one_sample(blocks[piece.block], piece.weights, signs, trusts)
                rows = domains[piece.weights.rows.domains.ids]
                (given if own.is_given else built).append((own, rows, piece.rows[rows]))
                dof[piece.domains[~is_shared]] = own.dof[~is_shared]
                added = np.bincount(piece.domains, own.dof * domains, len(dof))
                of_given += [added] * own.is_given
                of_built += added * (not own.is_given)
    sets = [x for x in (built, *([each] for each in given)) if x]
    runs = Segments([len(each[0][0].scale) for each in sets])

    def varied(number: int) -> Array:
        whole, run = np.array(weights.rows.weight), runs.ids[number]
        for own, rows, places in sets[run]:
            whole[places] = own.weights(number - runs.starts[run])[rows]
        return whole

    scale = np.concatenate([each[0][0].scale for each in sets])
    if not given:
        return Varied(varied, scale, dof)
    dofs = np.array([np.minimum(of_built, dof)] * bool(built) + of_given)
    most = np.maximum(dofs.sum(axis=0), weights.owners.counts - 1)
    return Varied(varied, scale, most, True, (runs, dofs))


def vary(analysis: Analysis, weights: Weights, matrix: Array, *, trusts: bool = True) -> Varied:
    """Set the replicates up. ``trusts`` says whether they use an order that nobody confirmed."""
    if isinstance(weights, PartWeights):
        return _of_parts(analysis, weights, matrix, trusts)
    return _of_one_sample(analysis, weights, Signs(matrix), trusts)
