"""``scan``: the variance at every step, from one FFT."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.limits import refuse_long_result
from pdsyssamp.core.segments import Array
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.planning.values import centred, read_values, within_frame

FALSE_ALARMS = 0.01  # the share of frames in random order that may get a flag at all
CLEARLY_WORSE = 1.5  # the least deff that is worth a flag


def _lagged_products(deviations: Array) -> Array:
    from scipy import fft

    length = fft.next_fast_len(2 * len(deviations) - 1, real=True)
    spectrum = fft.rfft(deviations, length)
    spectrum *= spectrum.conj()
    return np.asarray(fft.irfft(spectrum, length, overwrite_x=True)[: len(deviations)])


def _sums_at_multiples(products: Array, max_k: int) -> Array:
    """Σ products[j·k] over j ≥ 1, for each k. Few k have many multiples: about 2√N slices do."""
    sums, split = np.zeros(max_k + 1), min(math.isqrt(len(products)), max_k)
    for k in range(2, split + 1):
        sums[k] = products[k::k].sum()
    for j in range(1, len(products) // (split + 1) + 1 if max_k > split else 0):
        terms = products[j * (split + 1) : j * max_k + 1 : j]
        sums[split + 1 : split + 1 + len(terms)] += terms
    return sums[2:]


def _chance_limit(deviations: Array, k: Array) -> Array:
    """The deff that a frame in random order stays under, at all these steps together.

    There, (k - 1)·deff is about chi-squared. Heavy tails add to that, since among many steps
    some will put the few largest values into one sample.
    """
    from scipy.special import chdtri

    knots = np.unique(np.geomspace(1, k[-1] - 1, 200).round())  # the quantile is slow, and smooth
    quantiles = chdtri(knots, FALSE_ALARMS / len(k)) / knots
    normal = np.interp(np.log(k - 1), np.log(knots), quantiles)
    squares = deviations @ deviations
    sizes = np.abs(deviations)
    contenders = sizes[sizes >= np.sort(sizes[:1000])[-4:][0]]  # spares sorting all the rest
    largest = np.sort(contenders)[-4:]
    collision = (largest.sum() ** 2 - largest @ largest) / squares
    return np.asarray(np.maximum(normal, CLEARLY_WORSE) + collision)


def scan(frame: pd.DataFrame, col: Hashable, max_k: int | None, ordering: Ordering) -> pd.DataFrame:
    """Compare each step from 2 to ``max_k`` with a random sample of the same size."""
    deviations = centred(read_values(frame, col, ordering)[0], col)
    size = len(deviations)
    max_k = max(size // 2, 2) if max_k is None else within_frame("max_k", max_k, size, least=2)
    refuse_long_result(max_k - 1, f"the steps from 2 to {max_k:,}", "Pass a smaller max_k.")
    k, products = np.arange(2, max_k + 1), _lagged_products(deviations)
    squares = np.maximum(products[0] + 2 * _sums_at_multiples(products, max_k), 0)
    variance = k * squares / size**2
    deff = variance / ((k - 1) * products[0] / (size - 1) / size)
    columns = {
        "n": size / k,
        "variance": variance,
        "deff": deff,
        "periodic": deff > _chance_limit(deviations, k),
    }
    return pd.DataFrame(columns, index=pd.Index(k, name="k"))
