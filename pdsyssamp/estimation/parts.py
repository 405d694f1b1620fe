"""Joining what the blocks of a concatenated sample give for one column, and the doubts about it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.account import joined
from pdsyssamp.diagnostics.parts import in_silent_cells, likely_pairs, shared_rows, split
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.findings import Finding
from pdsyssamp.weighting.parts import PartWeights
from pdsyssamp.weighting.weights import Weights

_MOST_SHARES = 6  # parts whose shares of the weight a warning lists


def as_far_as_done(analysis: Analysis, found: dict[int, Analysis]) -> Analysis:
    """The whole without the rows that some blocks' unfinished waves have not reached."""
    assert analysis.parts is not None
    blocks, models = [*analysis.parts.blocks], [*analysis.models]
    cut = {place: own for place, own in found.items() if own.sample is not blocks[place].sample}
    if not cut:
        return analysis
    for place, own in cut.items():
        blocks[place], models[place] = blocks[place]._replace(sample=own.sample), own.model
    parts = analysis.parts._replace(blocks=blocks)
    sample = parts.stacked()
    domains = analysis.domains.among(sample.ilocs, len(analysis.frame))
    return replace(analysis, sample=sample, domains=domains, parts=parts, models=models)


def joined_weights(analysis: Analysis, found: dict[int, tuple[Weights, Array]]) -> PartWeights:
    """``found`` has some blocks' weights, with their rows in each domain, by their places."""
    assert analysis.parts is not None
    own = [block.sample for block in analysis.parts.blocks]
    samples = [found[i][0].rows.sample if i in found else x for i, x in enumerate(own)]
    is_same = all(x is y for x, y in zip(samples, own, strict=True))
    sample = analysis.sample if is_same else analysis.parts.stacked(samples)
    return PartWeights.of(sample, found, Segments([x.strata.total for x in samples]).starts)


def _weight_shares(numbers: Array, weight: Array) -> Finding:
    sums = np.bincount(np.unique(numbers, return_inverse=True)[1], weight)
    shares = [f"{100 * share:.3g}%" for share in sums / sums.sum()]
    span = f"{shares[sums.argmin()]} to {shares[sums.argmax()]}"
    return Finding.of("part-weights", shares=span if len(shares) > _MOST_SHARES else joined(shares))


def _silent_parts(analysis: Analysis, blank: Array, gappy: Sequence[Hashable]) -> Finding | None:
    """Find a group that has answers, but none in some part, for which no other part stands in.

    Unless blanks are to be made up for, only a part without any answer at all counts.
    """
    assert analysis.parts is not None
    domains, cells = analysis.domains, analysis.parts.numbers
    if analysis.request.reweights and domains.codes is not None:
        cells = cells * (len(domains) + 1) + domains.codes
    is_lost = domains.count(in_silent_cells(cells, ~blank)) > 0
    is_lost &= domains.count(~blank) > 0
    return Finding.of("unanswered-part/concat", *gappy) if is_lost.any() else None


def across_parts(
    analysis: Analysis,
    weights: PartWeights,
    blank: Array,
    gappy: Sequence[Hashable],
    read: Sequence[Hashable],
) -> Iterator[Finding | None]:
    """The doubts about estimates that add parts up or compare them. ``read`` are their columns."""
    assert analysis.parts is not None
    request, rows, numbers = analysis.request, weights.rows, analysis.parts.numbers
    if request.missing != "domain" and blank.any():
        yield _silent_parts(analysis, blank, gappy)
    own = numbers[rows.sample.ilocs[rows.places]]
    low, high = (rows.domains.reduce(end, own) for end in (np.minimum, np.maximum))
    is_mixed = np.repeat(low < high, rows.domains.counts)
    samples = (piece.weights.rows.sample for piece in weights.pieces)
    if is_mixed.any() and not all(x.scheme.has_population(x.weight) for x in samples):
        yield _weight_shares(own[is_mixed], rows.weight[is_mixed])
    used = np.where(np.isin(numbers, own if request.is_test else own[is_mixed]), numbers, -1)
    if (used >= 0).any():
        pairs = analysis.domains.memo(
            "pairs", lambda: likely_pairs(split(analysis.frame, used)), used
        )
        yield shared_rows(pairs, read, fpc=request.fpc)
