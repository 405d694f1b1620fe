"""The weights of a column's rows in each replicate, and the degrees of freedom that they give."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.replicates import open_replicates, replicate_factors
from pdsyssamp.variance.replicates import Signs, replicate_dof
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights


class Varied(NamedTuple):
    weights: Callable[[int], Array]  # from a replicate's number
    count: int  # type: ignore[assignment]
    dof: Array  # by domain


def _of_one_sample(analysis: Analysis, weights: Weights, signs: Signs, trusts: bool) -> Varied:
    sample = weights.rows.sample
    is_unordered = not trusts and Trait.ASSUMED_ORDER in sample.scheme.traits
    replicates = open_replicates(analysis, sample, signs, is_unordered=is_unordered)
    of_step = cache(lambda step: signs.take(sample.strata.total))

    def varied(number: int) -> Array:
        factors = replicate_factors(analysis, replicates, number)
        return weights.varied(factors, lambda step: of_step(step)(number))

    return Varied(varied, signs.count, replicate_dof(weights.rows, weights.spare, signs.count))


def _of_parts(analysis: Analysis, weights: PartWeights, matrix: Array, trusts: bool) -> Varied:
    """A domain within one part gets the replicates that the part has alone.

    Those would vary all parts alike. So for a domain across parts, they take signs in turn, as the
    strata of one sample do.
    """
    blocks, in_turn = analysis.of_blocks(), Signs(matrix)
    dof = replicate_dof(weights.rows, weights.spare_by_domain, len(matrix))
    found = []
    for piece in weights.pieces:
        is_shared = weights.owners.counts[piece.domains] > 1
        for signs, domains in ((Signs(matrix), ~is_shared), (in_turn, is_shared)):
            if domains.any():
                own = _of_one_sample(blocks[piece.block], piece.weights, signs, trusts)
                rows = domains[piece.weights.rows.domains.ids]
                found.append((own.weights, rows, piece.rows[rows]))
                dof[piece.domains[~is_shared]] = own.dof[~is_shared]

    def varied(number: int) -> Array:
        whole = np.empty(weights.rows.domains.total)
        for own, rows, places in found:
            whole[places] = own(number)[rows]
        return whole

    return Varied(varied, len(matrix), dof)


def vary(analysis: Analysis, weights: Weights, matrix: Array, *, trusts: bool = True) -> Varied:
    """Set the replicates up. ``trusts`` says whether they use an order that nobody confirmed."""
    if isinstance(weights, PartWeights):
        return _of_parts(analysis, weights, matrix, trusts)
    return _of_one_sample(analysis, weights, Signs(matrix), trusts)
