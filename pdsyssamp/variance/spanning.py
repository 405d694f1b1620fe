"""Scores that span the whole sample, as those of a calibrated estimate or of a difference do.

Each statistic gets a copy of all the rows as its domain, and then goes the usual way. A few are
taken at a time, so that the memory stays that of the sample.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.variance.clusters import lay_out
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout, RowScores
from pdsyssamp.variance.spread import Spread, Terms

_BATCH = 2**18  # scores


class Spanned(NamedTuple):
    spread: Spread
    left: Array  # the share of the squared scores that the adjustments left
    dof_of_tails: Array  # what the scores' kurtosis allows: about twice the rows that stand out


def dense(scores: RowScores, domains: slice) -> Array:
    """A line for each of some domains, with a score for every row of the sample."""
    layout, runs = scores.layout, scores.layout.domains
    own = slice(runs.starts[domains][0], runs.ends[domains][-1])
    lines = np.zeros((len(runs.counts[domains]), layout.sample.strata.total))
    places = np.arange(own.start, own.stop) if layout.rows is None else layout.rows[own]
    lines[runs.ids[own] - domains.start, places] = scores.values[own]
    return lines


def _copies(layout: Layout, count: int) -> Layout:
    rows = layout.sample.strata.total
    places = None if count == 1 else np.tile(np.arange(rows), count)
    return lay_out(layout.sample, places, Segments(np.full(count, rows)))


def _dof_of_tails(squares: Array) -> Array:
    """Satterthwaite's figure for a sum of squares, from their own spread."""
    second = squares.sum(axis=1) ** 2
    excess = np.einsum("ij,ij->i", squares, squares) - second / squares.shape[1]
    return divide(2 * second, excess, np.inf)


def spanned(
    layout: Layout, count: int, lines: Callable[[slice], Array], formula: Formula, is_share: Array
) -> Spanned:
    """Apply a formula to ``count`` statistics, whose scores ``lines`` gives a batch at a time."""
    step, found = max(_BATCH // layout.sample.strata.total, 1), []
    copies = _copies(layout, min(step, count))
    for first in range(0, count, step):
        batch = slice(first, min(first + step, count))
        given = lines(batch)
        scores, omitted = layout.adjusted(given, formula)
        if len(scores) < len(copies.domains):
            copies = _copies(layout, len(scores))
        spread = copies.spread(Terms(scores.ravel(), is_share=is_share[batch]), formula)
        squares = scores**2
        left = divide(squares.sum(axis=1), np.einsum("ij,ij->i", given, given), 1.0)
        spread = spread._replace(variance=spread.variance + omitted)
        found.append((*spread, left, _dof_of_tails(squares)))
    *spread_parts, left, tails = map(np.concatenate, zip(*found, strict=True))
    return Spanned(Spread(*spread_parts), left, tails)
