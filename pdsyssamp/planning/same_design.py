"""Planning a new draw that has a pilot's order and calibration.

The pilot's successive differences measure the noise that its order and calibration leave. That
falls as 1/n, and the trend that one start shares among all rows as 1/n². Closer rows differ less
still, which a pilot cannot show, so a plan for many more rows errs on the large side.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.linear import Linear
from pdsyssamp.designs.pps import Pps
from pdsyssamp.estimation import intervals
from pdsyssamp.expressions import read_column
from pdsyssamp.findings import sentences
from pdsyssamp.planning.pilot import kept_share
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import restoring
from pdsyssamp.weighting.calibration.model import read_model

_SURE = 1.6449  # a one-sided 95% limit; at 90%, under 85% of the plans met their margin
_FEWEST = 10  # rows of a pilot, or of a plan; fewer say too little of a variance
_ROWS_A_TOTAL = 5  # a plan for fewer could not be calibrated as the pilot was
_WAY_OUT = "Leave same_design out to plan for a frame in random order."


def _not_a_pilot(what: str) -> SyssampError:
    return SyssampError(
        f"same_design=True needs a pilot from linear() or guided(), and this is {what}. {_WAY_OUT}"
    )


def require_pilot(sample: Sample) -> None:
    scheme = sample.scheme
    if scheme.stage is not None:
        raise _not_a_pilot("a cluster sample")
    if not (isinstance(scheme, Linear) or (isinstance(scheme, Pps) and scheme.guided)):
        raise _not_a_pilot(f"a sample of the kind {show(scheme.KIND)}")
    if sample.absent:
        raise SyssampError(
            f"same_design=True needs the whole pilot, which lacks {plural(sample.absent, 'row')}. "
            f"Keep them, with missing values where there are no answers. {_WAY_OUT}"
        )


def _scores(frame: pd.DataFrame, sample: Sample, col: Hashable) -> tuple[Array, int]:
    """The mean's scores, less what the calibration explains, and the number of its totals."""
    y, weight = sample.arrange(floats(read_column(frame, "col", col).values)), sample.weight
    known = ~np.isnan(y)
    values = np.where(known, y - np.average(y[known], weights=weight[known]), 0)
    model, doubt = read_model(frame, sample)
    if doubt:
        raise SyssampError(f"same_design=True needs the pilot's own weights: {sentences(doubt)}")
    left, totals = values, 1
    if model is not None:
        leverage = model.regression.leverage
        left = model.regression.residuals(values)
        left *= restoring(leverage)
        totals = round(leverage.sum())
    if np.abs(left[~sample.is_certain]).max(initial=0) <= 1e-7 * np.abs(values).max():
        raise SyssampError(
            f"This pilot's design leaves {show(col)} no error, so it cannot tell how many rows are "
            f"needed. Name a column that it was not calibrated on, or draw a larger pilot. "
            f"{_WAY_OUT}"
        )
    return np.asarray(weight * left / weight[known].sum()), totals


@dataclass(frozen=True)
class Forecast:
    """The margin that a draw of n rows would report, at an upper limit of the pilot's variance."""

    z: Array  # the scores of the slots, which leave out certain rows
    strata: Segments
    shifts: Array  # by stratum
    scattered: Array  # by stratum: the share of its rows that lie off the even pattern
    refilled: Array  # by stratum: the share of the frame's rows whose place a refill would take
    drawn: float  # with any ineligible rows
    answered: float  # the share of the drawn rows that have a value
    size: int  # of the population
    largest: int  # the n that draws all of it
    totals: int
    is_share: bool
    confidence: float

    def _noise(self, sparser: float) -> float:
        """The variance from differences as far apart as those of a sample so much sparser."""
        z, strata = self.z, self.strata
        lag = min(int(np.ceil(sparser)), len(z) // 2)
        counts = strata.counts[strata.ids]
        lags = np.minimum(lag, counts // 2)  # a lone row stands against the mean
        pairs = np.flatnonzero(strata.within() >= lags)
        earlier = np.where(lags[pairs] > 0, z[pairs - lags[pairs]], (1 - np.sqrt(2)) * z[pairs])
        terms = (z[pairs] - earlier) ** 2 / 2 * divide(counts, counts - lags)[pairs]
        # Each row is in two differences, so a long tail makes neighbouring terms alike.
        apart = terms - terms.mean()
        error = np.sqrt(apart @ apart + 2 * max(apart[lag:] @ apart[:-lag], 0))
        # The new draw's own estimate of the variance will have such an error too.
        error *= np.sqrt(1 + sparser)
        return float(terms.sum() * np.exp(_SURE * min(float(divide(error, terms.sum())), 1)))

    def _disorder(self, noise: float, n: int) -> float:
        """What refills and nonresponse add to the noise: scattered rows gain nothing by order."""
        strata = self.strata
        # The number of refills varies from draw to draw, and the pilot may have had few.
        expected = n * np.average(self.refilled, weights=strata.counts)
        refilled = np.minimum(self.refilled * (1 + _SURE * divide(1, np.sqrt(expected))), 1)
        share = strata.expand(np.maximum(self.scattered, refilled * (2 - refilled)))
        terms = share * (self.z - strata.expand(strata.sum(self.z) / strata.counts)) ** 2
        most = terms.sum() + _SURE * np.linalg.norm(terms - terms.mean())
        return max(float(most - share.mean() * noise), 0)

    def margin(self, n: int) -> float:
        if self.answered * n >= self.size:
            return 0.0
        z, strata, sparser = self.z, self.strata, self.drawn / n
        trend = self.shifts @ (z[strata.ends - 1] - z[strata.starts]) ** 2 / 12
        noise = self._noise(sparser)
        left = 1 - self.answered * n / self.size
        variance = (left * (noise + trend * sparser) + self._disorder(noise, n)) * sparser
        dof = max(2 * (self.answered * n - max(self.totals, len(strata))) / 3, 1)
        t = intervals.critical(np.array([dof]), self.confidence)
        skewness = abs((z**3).sum()) / (z @ z) ** 1.5 * np.sqrt(sparser) * (not self.is_share)
        low, high = intervals.student(np.zeros(1), variance, skewness, t)
        return float(high[0] - low[0]) / 2

    def size_for(self, margin: float) -> int:
        """The least n that meets a margin, by bisection."""
        fewest = max(_FEWEST, _ROWS_A_TOTAL * self.totals, 2 * len(self.strata)) / self.answered
        low, high = min(round(fewest), self.largest), self.largest
        while low < high:
            middle = (low + high) // 2
            if self.margin(middle) <= margin:
                high = middle
            else:
                low = middle + 1
        return high


def forecast(
    frame: pd.DataFrame, sample: Sample, col: Hashable, confidence: float, *, is_share: bool
) -> Forecast:
    scheme, by_chance = sample.scheme, ~sample.is_certain
    by_chance &= ~sample.pattern.census[sample.strata.ids]
    if (rows := np.count_nonzero(by_chance)) < _FEWEST:
        raise SyssampError(
            f"same_design=True needs {_FEWEST} or more rows that were drawn by chance, and this "
            f"pilot has {rows}. Draw a larger pilot. {_WAY_OUT}"
        )
    z, totals = _scores(frame, sample, col)
    # An ineligible row leaves a zero, as a blank does, which undoes some of the gain from order.
    slots = Segments(sample.pattern.length * (sample.strata.sum(by_chance) > 0))
    counts, filled = slots.counts, np.zeros(slots.total)
    filled[(sample.strata.expand(slots.starts) + sample.slot)[by_chance]] = z[by_chance]
    kept = kept_share(scheme)
    drawn, size = scheme.row_count / kept, scheme.population or round(sample.weight.sum())
    refilled = np.zeros(len(counts))
    if isinstance(scheme, Linear) and scheme.refill:
        refilled = 1 - sample.pattern.size / scheme.N[sample.pattern.stratum]
    return Forecast(
        z=filled,
        strata=Segments(counts[counts > 0]),
        shifts=sample.pattern.shifts[counts > 0],
        scattered=np.minimum(divide(sample.pattern.scatter, counts), 1)[counts > 0],
        refilled=refilled[counts > 0],
        drawn=drawn,
        answered=sample.arrange(read_column(frame, "col", col).values.notna().to_numpy()).sum()
        / drawn,
        size=size,
        largest=round(size / kept),
        totals=totals,
        is_share=is_share,
        confidence=confidence,
    )
