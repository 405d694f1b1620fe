"""The rows that decide a coefficient, whose replicate weights show if they lie in few clusters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.coefficients import Leverage
from pdsyssamp.variance.rank import replicated_dof
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights

_FEW_ROWS = 5  # fewer may be mere outliers, whose low rank should not cost a term its interval


class Deciding(NamedTuple):
    counted: Array  # the rows that give the coefficient its degrees of freedom
    is_hidden: bool  # whether it rests on one cluster, whose error no replicate can show


def _replicated_parts(weights: Weights) -> Iterator[tuple[DomainRows, Array]]:
    """The rows of each part that has replicate weights, and their places among all the rows."""
    places = np.arange(weights.rows.domains.total)
    parts = [(weights.rows, places)]
    if isinstance(weights, PartWeights):
        parts = [(piece.weights.rows, places[piece.rows]) for piece in weights.pieces]
    return (part for part in parts if part[0].sample.replicates is not None)


def _most_telling(rows: DomainRows, influence: Array) -> list[Array]:
    """The rows, such as a level's, with at least half the typical influence.

    Then the same, made up to two rows and to a few with the next most influential.
    """
    size = np.maximum(divide(np.abs(influence), np.abs(influence).max()), 1e-100)
    typical = np.exp(np.average(np.log(size), weights=(rows.weight * size) ** 2))
    ranks = np.maximum(len(size) - np.array([1, 2, _FEW_ROWS]), 0)
    return [size >= min(typical / 2, least) for least in np.partition(size, ranks)[ranks]]


def deciding_rows(weights: Weights, leverage: Leverage, influence: Array) -> Deciding:
    """For the coefficient whose column of XA⁻¹ is ``influence``. Each part has its own."""
    counted, is_hidden = np.ones(len(influence), dtype=bool), False
    for rows, places in _replicated_parts(weights):
        telling, two, few = _most_telling(rows, influence[places])
        sets = [two] if two.sum() == few.sum() else [two, few]
        own = [each for each in sets if leverage.absorbs(influence, places[each])]
        is_hidden |= any(not replicated_dof(rows, each, is_auto=True).any() for each in own)
        if len(places) < len(influence):  # several parts keep a degree of freedom in any case
            counted[places] = telling
        else:
            counted[places] = own[0] if own else few
    return Deciding(counted, is_hidden)
