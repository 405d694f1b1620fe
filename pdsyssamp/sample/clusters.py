"""Telling the two stages of a cluster sample apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.stage import Stage
from pdsyssamp.sample.sample import Clusters, Sample
from pdsyssamp.stored.columns import OF_CLUSTERS
from pdsyssamp.stored.rows import Rows


def first_stage(rows: Rows, clusters: Segments) -> Rows:
    """One row for each cluster."""
    return rows.take(clusters.starts, Segments(rows.strata.count(clusters.starts)))


def _by_wave(stage: Stage, first: Sample, known: Array) -> Array:
    """Each wave's rows: those of its clusters that are present, and a share of the others'."""
    stratum, absent = first.pattern.stratum, first.pattern.drawn - first.strata.counts
    rows_each = divide(
        stage.rows - np.bincount(stratum, known),
        first.scheme.n - np.bincount(stratum, first.strata.counts),
    )
    running = np.round(np.cumsum(absent * rows_each[stratum]))
    return np.asarray(known + np.diff(running, prepend=0).astype(np.int64))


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
        expected = _by_wave(stage, first, first.strata.sum(drawn))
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
