"""Several samples as one, whose strata are theirs in turn.

It serves whatever needs rows, weights, strata and clusters: statistics, their limits and their
degrees of freedom. It has no waves and no calibration, so weights and variances are found by part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.concatenated import Concatenated
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.sample.sample import Clusters, Sample


def _end_to_end(samples: Sequence[Sample], scheme: Scheme) -> Sample:
    def joined(owners: Sequence[object], name: str) -> Array:
        return np.concatenate([getattr(each, name) for each in owners])

    patterns = [each.pattern for each in samples]
    pattern = Pattern(*(joined(patterns, field.name) for field in fields(Pattern)))
    before = Segments([len(each.scheme) for each in samples]).starts
    stratum = pattern.stratum + np.repeat(before, [len(each.strata) for each in samples])
    return Sample(
        scheme=scheme,
        pattern=replace(pattern, stratum=stratum),
        strata=Segments(joined([each.strata for each in samples], "counts")),
        weight=joined(samples, "weight"),
        position=joined(samples, "position"),
        order=joined(samples, "order"),
        slot=joined(samples, "slot"),
    )


def _as_clusters(sample: Sample) -> Clusters:
    """A sample's two stages. Without any, each row is a cluster that was taken whole."""
    if sample.clusters is not None:
        return sample.clusters
    ones = np.ones(sample.strata.total, dtype=np.int64)
    pattern = Pattern.of(ones, ones, 1.0 * ones)
    inner = replace(sample, strata=Segments(ones), pattern=pattern, order=0 * ones, slot=0 * ones)
    return Clusters(sample, inner)


def _plain_fractions(sample: Sample) -> Array:
    fraction = sample.scheme.plain_fraction(sample.weight)
    return np.full(len(sample.weight), np.nan if fraction is None else fraction)


def stacked(samples: Sequence[Sample], ilocs: Sequence[Array]) -> Sample:
    """``ilocs`` has, for each sample, where the rows of its own frame lie in the user's."""
    scheme = Concatenated.of([x.scheme for x in samples], sum(x.drawn for x in samples))
    clusters = None
    if any(each.clusters is not None for each in samples):
        stages = zip(*map(_as_clusters, samples), strict=True)
        clusters = Clusters(*(_end_to_end(stage, scheme) for stage in stages))
    return replace(
        _end_to_end(samples, scheme),
        source=np.concatenate([x.arrange(own) for x, own in zip(samples, ilocs, strict=True)]),
        clusters=clusters,
        frame_varies=any(each.frame_varies for each in samples),
        plain_fractions=np.concatenate([_plain_fractions(each) for each in samples]),
    )
