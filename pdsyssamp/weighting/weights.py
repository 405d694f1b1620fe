"""The weights behind one column's estimates, and the steps of weighting that led to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsyssamp.core.segments import Array, pick
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.scores import DomainRows, Fit, Scores
from pdsyssamp.weighting.calibration.matrix import Regression
from pdsyssamp.weighting.nonresponse import DomainClasses, StratumClasses


@dataclass(frozen=True)
class Weights:
    """The rows that answered, with their final weights. Each step also maps their scores."""

    rows: DomainRows
    regression: Regression | None = None  # of the calibration
    of_strata: StratumClasses | None = None  # nonresponse that whole strata make up for
    within: tuple[DomainClasses, ...] = ()  # and that which the domains do
    is_known: bool = False  # whether the column, in these domains, was calibrated on

    @property
    def asked(self) -> DomainRows:
        return self.within[0].asked if self.within else self.rows

    @property
    def is_calibrated(self) -> bool:
        return self.regression is not None

    @property
    def spare(self) -> float:
        """The share of the degrees of freedom that a calibration leaves."""
        return 1.0 if self.regression is None else self.regression.spare

    def in_any_part(self, test: Callable[[Sample], bool]) -> Array:
        """The domains that have rows in a sample, or a part of one, which passes a test."""
        return np.full(len(self.rows.domains), test(self.rows.sample))

    @property
    def unanswered(self) -> Array:
        """The places of the rows that others stand in for."""
        places = [step.asked.places[~step.answered] for step in self.within]
        if self.of_strata is not None:
            places.append(np.flatnonzero(self.of_strata.raised == 0))
        return np.concatenate([np.zeros(0, dtype=int), *places])

    @cached_property
    def only_certain(self) -> Array:
        """The domains that have only certainty units, and an answer from each."""
        is_full = self.rows.domains.counts == self.asked.domains.counts
        return np.asarray(self.asked.only_certain & is_full & (self.of_strata is None))

    @cached_property
    def exact(self) -> Array:
        """The domains whose estimate has no sampling error, as they have only certainty units.

        Calibration varies the weights of certain rows too, so there all rows must have been
        certain.
        """
        if self.regression is None or not self.only_certain.any():
            return self.only_certain
        return np.asarray(self.only_certain & DomainRows.whole(self.rows.sample).only_certain)

    def after_nonresponse(self, scores: Scores, corrections: Corrections) -> Scores:
        for step in reversed(self.within):
            scores = step.map(scores)
        return scores.with_cluster_leverage() if corrections.cluster_leverage else scores

    def after_calibration(self, scores: Scores, corrections: Corrections) -> Fit | None:
        if self.regression is None or not len(scores.values):
            return None
        scores, earlier = (scores, None) if self.of_strata is None else self.of_strata.map(scores)
        return self.regression.fit(scores, corrections, earlier)

    def varied(self, factors: Array, signs: Callable[[int], Array]) -> Array:
        """The weights of ``rows`` in a replicate, for which each step of reweighting is repeated.

        ``factors`` multiply the weights of all the sample's rows. For each step, ``signs`` gives a
        sign for each of those, which varies the response.
        """
        if self.of_strata is not None:
            factors = self.of_strata.varied(factors, signs(-1))
        factors = pick(factors, self.asked.rows)
        for step in self.within:
            factors = step.varied(factors, signs(step.step))
        return np.asarray(self.rows.weight * factors)
