"""The variance of the frame itself, for a test about the process that gave the frame.

Dropping 1 - f restores that variance only as far as the sample's own error shows it. An order,
strata, sizes and a calibration take part of the error away by what they know of this one frame,
whereas the process would give another frame other values of those columns too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, divide
from pdsyssamp.variance.method import Scored


def diluted(skewness: Array | float, variance: Array, added: Array) -> Array:
    """The skewness of an estimate, once some variance that has none is added."""
    return np.asarray(skewness * divide(variance, variance + added) ** 1.5)


def lacking(of_frame: Array, of_sample: Array, variance: Array) -> Array:
    """The part of the frame's variance that a variance without 1 - f still lacks.

    The first two are an estimate's variances if rows were independent draws from the process:
    from all the frame's rows, and from the sample's alone.
    """
    return np.asarray(of_frame * np.maximum(1 - divide(variance, of_sample, 1), 0))


class OfFrame(NamedTuple):
    """Sums of each estimate's residuals r, which are its scores without the weights w.

    The first axis has two entries: Σw·r for the frame's rows, and Σw²·r for the sample's.
    """

    squares: Array  # of r²
    sums: Array  # of r, which for a total are not 0
    weight: Array  # of 1, over all rows, as those outside a domain have a residual of 0

    @staticmethod
    def of(scored: Scored) -> OfFrame:
        rows, scale = scored.scores.rows, scored.scale
        domains, share = rows.domains, scored.estimate
        weights = np.array([rows.weight, rows.weight**2])
        if scored.codes is None:
            r = scored.scores.in_full / rows.weight
            squares, sums = (np.array([domains.dot(w, x) for w in weights]) for x in (r * r, r))
        else:
            pairs = (scored.codes + 1) * len(domains) + domains.ids
            cases = np.array([np.bincount(pairs, w, share.size + len(domains)) for w in weights])
            cases = cases.reshape(2, -1, len(domains))
            size, cases = cases.sum(axis=1, keepdims=True), cases[:, 1:]
            squares, sums = cases * (1 - 2 * share) + share**2 * size, cases - share * size
        every = rows.sample.weight
        weight = np.reshape([every.sum(), every @ every], (2, *[1] * share.ndim))
        return OfFrame(squares / scale**2, sums / scale, weight)

    def less(self, reference: int) -> OfFrame:
        """The same for each domain's difference from one of them."""
        squares, sums = (each[..., [reference]] for each in self[:2])
        return OfFrame(self.squares + squares, self.sums - sums, self.weight)

    def lacking(self, variance: Array) -> Array:
        """``lacking``, from the squares of the residuals about their mean in the frame."""
        mean = self.sums[0] / self.weight[0]
        centred = np.maximum(self.squares - 2 * mean * self.sums + mean**2 * self.weight, 0)
        return lacking(centred[0], centred[1], variance)
