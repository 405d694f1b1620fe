"""Estimating many samples at once, each as a domain, by the very code that estimates one."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.family import Batch
from pdsyssamp.estimation.intervals import Share, critical, student
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import RANDOM, REPLICATE
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.weights import Weights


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
    values: Array, batch: Batch, methods: Collection[Formula], confidence: float, is_share: bool
) -> tuple[Array, Array]:
    """Each sample's mean, and its (variance, low, high) by each formula."""
    rows = batch_rows(batch)
    scored = mean.scored(rows, values[batch.ranks])
    weights = Weights(rows)
    results = []
    for formula in methods:
        own = Linearisation(weights, formula).variances(scored)
        t = critical(own.dof, confidence)
        limits = student(scored.estimate, own.variance, own.skewness, t)
        if is_share:
            limits = Share.of(scored.estimate, own, weights, formula.corrections).limits(t, own.dof)
        results.append((own.variance, *limits))
    return scored.estimate, np.array(results)
