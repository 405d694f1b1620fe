"""Noticing that a sample's weights are no longer those that it was given."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.designs.base import Scheme, Trait
from pdsyssamp.findings import Finding
from pdsyssamp.sample.sample import Sample
from pdsyssamp.stored.columns import Rows
from pdsyssamp.stored.read import find_columns, has_lost_weight

# Of the largest weight. No design gives so little, but SAS's 0 stays below it when it is rescaled.
_NEXT_TO_NOTHING = 1e-60
ROUNDED = 0.005  # a weight is 1 or more, so two decimal places move it by at most this share


def zero_weights(frame: pd.DataFrame, scheme: Scheme, rows: Rows) -> Finding | None:
    """Find a survey's rows whose weight has become 0, or was meant to be 0 and is not quite."""
    if not scheme.ALLOWS_ZERO_WEIGHTS:
        return None
    if rows.strata.total < len(frame) and (lost := has_lost_weight(find_columns(frame)).sum()):
        return Finding.of("zero-weights", rows=lost)
    least = rows.weight.min()
    if least < _NEXT_TO_NOTHING and least < (limit := _NEXT_TO_NOTHING * rows.weight.max()):
        return Finding.of("zero-weights/nearly", rows=(rows.weight < limit).sum(), least=least)
    return None


def departs_from_design(sample: Sample) -> bool:
    """Whether an uncalibrated sample has weights that its draw cannot have given.

    The design does not store unequal weights, so an edit to those shows only in its certain rows.
    """
    scheme = sample.scheme
    if Trait.POSITIONS not in scheme.traits or scheme.calibration is not None:
        return False
    weight = sample.weight
    if weight.min() < 1 - ROUNDED:
        return True
    if sample.clusters is None and (weight[sample.is_certain] > 1 + ROUNDED).any():
        return True
    if sample.clusters is None and sample.pattern.size_step.any():
        return False
    alike = sample.strata if sample.clusters is None else sample.clusters.inner.strata
    low, high = (alike.reduce(end, weight) for end in (np.minimum, np.maximum))
    if (high > low * (1 + ROUNDED)).any():
        return True
    if sample.clusters is not None or Trait.LINE not in scheme.traits or scheme.N is None:
        return False
    if scheme.eligible is not None:
        return False
    # At the design's weight a stratum has its n rows, give or take one for each start.
    pattern = sample.pattern
    sizes, drawn = scheme.N[pattern.stratum], scheme.n[pattern.stratum]
    slack = np.maximum(pattern.replicates, 1) + drawn * ROUNDED
    return bool((np.abs(sizes / low - drawn) > slack).any())
