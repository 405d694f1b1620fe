"""Telling the two stages of a cluster sample apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.stage import Stage
from pdsyssamp.sample.sample import Clusters, Sample
from pdsyssamp.stored.columns import OF_CLUSTERS
from pdsyssamp.stored.rows import Rows


def first_stage(rows: Rows, clusters: Segments) -> Rows:
    """One row for each cluster."""
    return rows.take(clusters.starts, Segments(rows.strata.count(clusters.starts)))


def in_clusters(scheme: Scheme, stage: Stage, rows: Rows, clusters: Segments) -> Sample:
    """A sample of rows that come cluster after cluster."""
    first = Sample.of(scheme, first_stage(rows, clusters))
    sizes, drawn, order = rows.columns(OF_CLUSTERS).values()
    sizes, drawn = sizes[clusters.starts], drawn[clusters.starts]
    inner = Sample(
        scheme=scheme,
        pattern=stage.pattern(sizes, drawn),
        strata=clusters,
        weight=rows.weight,
        position=rows.position,
        order=order,
        slot=order,
    )
    strata, pattern = Segments(first.strata.sum(clusters.counts)), first.pattern
    expected = stage.rows
    if scheme.wave_sizes.shape[1] > 1:  # no wave's own count is stored
        expected = first.strata.sum(drawn) + pattern.drawn - first.strata.counts
    is_whole = (first.strata.sum(drawn < sizes) == 0) & ~stage.unseen[pattern.stratum]
    of_rows = replace(
        pattern,
        drawn=expected,
        census=pattern.census & is_whole,
        size=strata.sum(rows.weight) * expected / strata.counts,
        size_interval=np.zeros(len(strata)),
    )
    whole = vars(replace(rows, strata=strata))
    return Sample(**whole, scheme=scheme, pattern=of_rows, clusters=Clusters(first, inner))
