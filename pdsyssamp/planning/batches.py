"""Estimating many samples at once, each as a domain, by the very code that estimates one."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.family import Batch
from pdsyssamp.estimation.intervals import Estimator
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import RANDOM, REPLICATE
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import DomainRows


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


def batch_rows(batch: Batch) -> DomainRows:
    sample = as_sample(batch)
    return DomainRows.of(sample, None, sample.strata)


def outcomes(
    values: Array, batch: Batch, methods: Collection[Formula], level: float, is_share: bool
) -> tuple[Array, Array]:
    """Each sample's mean, and its (variance, low, high) by each formula."""
    rows = batch_rows(batch)
    scored = mean.scored(rows, values[batch.ranks])
    results = []
    for formula in methods:
        estimator = Estimator(rows, formula, level)
        means = estimator.as_shares(estimator.estimates(scored), np.array(is_share))
        results.append((means.found.variance, *means.limits))
    return scored.estimate, np.array(results)
