"""Estimating many samples at once, each as a domain, by the very code that estimates one."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.family import Batch
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import RANDOM, REPLICATE
from pdsyssamp.variance import scores
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.layout import Layout


def as_sample(batch: Batch) -> Sample:
    """A batch as one sample, with a stratum for each of its own."""
    order = batch.segments.within()
    return Sample(
        scheme=batch.scheme,
        pattern=batch.scheme.pattern(),
        strata=batch.segments,
        weight=batch.weights,
        position=batch.ranks,
        order=order,
        slot=order,
        replicate=batch.extra.get(REPLICATE),
        random=batch.extra.get(RANDOM),
    )


def batch_layout(batch: Batch) -> Layout:
    sample = as_sample(batch)
    return Layout.of(sample, None, sample.strata)


def outcomes(
    values: Array, batch: Batch, methods: Collection[Formula], level: float, is_share: bool
) -> tuple[Array, Array]:
    """Each sample's mean, and its (variance, low, high) by each formula."""
    layout = batch_layout(batch)
    scored, results = scores.mean(layout, values[batch.ranks]), []
    for formula in methods:
        estimator = Estimator(layout, formula, level)
        found = estimator.uncertainty(scored)
        if is_share:
            ends = estimator.share_ends(scored.estimate, found)
        else:
            ends = estimator.student(scored, found)
        results.append((found.variance, *ends))
    return scored.estimate, np.array(results)
