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


class OfFrame(NamedTuple):
    """The variances of each estimate, if rows were independent draws from the process."""

    of_frame: Array  # from all the frame's rows: Σz²/w
    of_sample: Array  # from the sample's alone: Σz²

    @staticmethod
    def of(scored: Scored) -> OfFrame:
        rows, z = scored.scores.rows, scored.scores.values
        domains, share = rows.domains, scored.estimate

        def summed(squares: Array) -> Array:
            if scored.codes is None:
                return domains.sum(squares)
            pairs = (scored.codes + 1) * len(domains) + domains.ids
            cases = np.bincount(pairs, squares, share.size + len(domains))[len(domains) :]
            return np.asarray(
                cases.reshape(share.shape) * (1 - 2 * share) + share**2 * domains.sum(squares)
            )

        sums = (summed(squares) for squares in (z**2 / np.maximum(rows.weight, 1), z**2))
        return OfFrame(*(np.maximum(each, 0) / scored.scale**2 for each in sums))

    def less(self, reference: int) -> OfFrame:
        """The same for each domain's difference from one of them."""
        return OfFrame(*(each + each[..., [reference]] for each in self))

    def lacking(self, variance: Array) -> Array:
        """The part of the frame's variance that a variance without 1 - f still lacks."""
        return np.asarray(self.of_frame * np.maximum(1 - divide(variance, self.of_sample, 1), 0))
