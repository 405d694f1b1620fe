"""Successive-difference replicates (Fay and Train 1995), with the corrections of ``auto``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import whole
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Trait
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.covariance import design_dof
from pdsyssamp.variance.dof import of_replicates
from pdsyssamp.variance.formulas import FORMULAS, default, within_clusters
from pdsyssamp.variance.hadamard import hadamard
from pdsyssamp.variance.scores import DomainRows, cautious, first_fractions, restoring

Departures = Callable[[int], Array]  # from a replicate's number to an entry for each unit
MOST = 2048


def read_matrix(replicates: object) -> Array:
    """The Hadamard matrix for the argument ``replicates``."""
    order = whole("replicates", replicates, least=4)
    if order > MOST:
        raise SyssampError(f"replicates={order} is more than the limit of {MOST}. 80 is usual.")
    if (matrix := hadamard(order)) is not None:
        return matrix
    lower, upper = (
        next(size for size in count(order, step) if hadamard(size) is not None) for step in (-1, 1)
    )
    raise SyssampError(
        f"replicates={order} is not the order of a Hadamard matrix that pdsyssamp builds. "
        f"The nearest that are: {lower} and {upper}."
    )


class Signs:
    """A row of the Hadamard matrix for each of some places, to be read a replicate at a time.

    A long series must reuse rows. Each cycle goes through them at another stride and with
    scrambled signs, so that differences which share a row cancel on average, even on a trend.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._used = 0
        self.count = len(matrix)  # of the replicates

    def take(self, count: int) -> Departures:
        """Assign matrix rows to the next ``count`` places, and give their signs by replicate."""
        order = len(self._matrix)
        places = self._used + np.arange(count)
        self._used += count
        cycle, place = np.divmod(places, order)
        strides = np.flatnonzero(np.gcd(np.arange(order), order) == 1)
        row = (place * strides[cycle % len(strides)] + cycle) % order
        row += order * ((cycle > 0) & (pd.util.hash_array(places) >> np.uint64(63) == 1))
        columns = np.vstack([self._matrix, -self._matrix]).T.astype(float)
        return lambda number: np.asarray(columns[number][row])


class _Varied(NamedTuple):
    sample: Sample
    corrections: Corrections
    units: Array | slice  # the place of each row's unit in that sample
    plain: Array  # the factor on each row's departure
    restored: Array  # that factor, with the corrections for leverage


def _along_series(stage: _Varied, signs: Signs, *, is_unordered: bool) -> Departures:
    """Departures whose variance is that of ``sd2``, with the scatter of ``auto`` if it has one.

    A slot departs by a·(H - next H) + b·(H + next H), for signs H. Around a circle that gives
    (a² - b²)·Σ(differences)² + 4b²·Σ(z - mean z)², so b moves variance from D to s². Without an
    order all of it is moved, which gives ``srs``.
    """
    sample, corrections = stage[:2]
    pattern = sample.pattern
    slots = Segments(np.where(pattern.fraction < 1, pattern.length, 0))
    # Without scatter, b = 0 and a = √((1 - f)/8), as in Fay and Train.
    left = 1 - pattern.fraction
    scatter = pattern.scatter * corrections.scatter
    if is_unordered:
        scatter = left * slots.counts
    b = np.sqrt(divide(scatter, 16.0 * (slots.counts - 1)))
    a = np.sqrt(b**2 + np.maximum(left - divide(scatter, slots.counts), 0) / 8)
    lone = np.sqrt(left) / 2 * (slots.counts == 1)  # a stratum's only row is varied on its own
    following = np.arange(1, slots.total + 1)
    following[slots.ends[slots.counts > 0] - 1] = slots.starts[slots.counts > 0]
    is_varied = ~sample.is_certain & sample.strata.expand(slots.counts > 0)
    slot = np.where(is_varied, sample.strata.expand(slots.starts) + sample.slot, slots.total)
    column = signs.take(slots.total)
    # A survey sets such a unit against the mean of all, so they all move a little the other way.
    against = slots.expand(lone) * (Trait.UNORDERED in sample.scheme.traits) / pattern.length.sum()

    def departures(number: int) -> Array:
        own = column(number)
        centre = 2 * b * divide(slots.sum(own), slots.counts)
        result = slots.expand(a + b + lone) * own + slots.expand(b - a) * own[following]
        return np.asarray(np.append(result - slots.expand(centre), 0)[slot] - (against * own).sum())

    return departures


def _resizing(stage: _Varied, signs: Signs) -> Departures:
    """A stratum whose number of rows depends on the start has all its weights varied together."""
    sample, corrections = stage[:2]
    pattern = sample.pattern
    varies = corrections.resizing & (pattern.fraction < 1) & ~pattern.rescaled
    size = np.sqrt(pattern.resizing * varies) / 2
    column = signs.take(len(size))
    return lambda number: np.asarray(
        sample.strata.expand(size * column(number)) * ~sample.is_certain
    )


class Replicates:
    """By what share each row's weight departs from the sample's, in each replicate.

    The variance of a statistic is 4 times the mean of its squared changes. ``leverage`` is each
    row's in a calibration. ``is_unordered`` ignores an order that the sample claims to have.
    """

    def __init__(
        self,
        sample: Sample,
        signs: Signs,
        leverage: Array | None = None,
        *,
        is_unordered: bool = False,
    ) -> None:
        traits = sample.scheme.traits
        is_unordered |= Trait.UNORDERED in traits
        if Trait.LINE not in traits:
            raise SyssampError(
                f"Successive differences run along one line, and this is a {sample.scheme.KIND} "
                "sample. Use estimate(), or export syssamp_weight and treat it as a random sample."
            )
        formula = default(traits)
        corrections = formula.corrections
        first = cautious(sample.units) if corrections.unseen_stage else sample.units
        self.has_lone = bool(((first.pattern.length == 1) & (first.pattern.fraction < 1)).any())
        restored = np.ones(1)
        if leverage is not None and corrections.calibration_leverage:
            restored = restoring(leverage)
        stages = [_Varied(first, corrections, slice(None), np.ones(1), restored)]
        if sample.clusters is not None:
            inner = sample.clusters.inner
            pull = DomainRows.whole(sample).cluster_leverage * corrections.cluster_leverage
            root = np.sqrt(first_fractions(first))[inner.strata.ids]
            within = within_clusters(formula, inner).corrections
            stages = [
                stages[0]._replace(units=inner.strata.ids, restored=restored * restoring(pull)),
                _Varied(inner, within, slice(None), root, root * restored),
            ]
        self._parts = [
            (stage, _along_series(stage, signs, is_unordered=is_unordered)) for stage in stages
        ]
        resized = [stage for stage in stages if stage.sample.pattern.resizing.any()]
        self._parts += [(stage, _resizing(stage, signs)) for stage in resized]

    def departures(self, number: int) -> tuple[Array, Array]:
        """One replicate's departures, without and with the corrections for leverage."""
        found = [(stage, part(number)[stage.units]) for stage, part in self._parts]
        plain = sum(stage.plain * own for stage, own in found)
        return np.asarray(plain), np.asarray(sum(stage.restored * own for stage, own in found))


def replicate_dof(rows: DomainRows, spare: Array | float, replicates: int) -> Array:
    """Degrees of freedom of the replicate variance in each domain.

    They are those of ``sd2`` (of ``srs`` in a survey) times ``spare``, the share that a
    calibration leaves, and are reduced when there are fewer replicates than units.
    """
    traits = rows.sample.scheme.traits
    name = "srs" if Trait.UNORDERED in traits else "sd2"
    own = design_dof(rows, replace(FORMULAS[name], corrections=default(traits).corrections))
    own = np.where(np.isnan(own), rows.domains.counts, own)
    return of_replicates(own * spare, replicates, rows.sample.units.strata.total)
