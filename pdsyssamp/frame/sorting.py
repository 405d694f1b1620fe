"""Stable sorting within groups, by keys of any dtype read as unsigned integers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import floats, key_codes
from pdsyssamp.core.segments import Array, Segments, group_order

_SIGN = np.uint64(2**63)
_FEW = 256  # rows; up to so many, packing costs more than it saves
_RADIX = 2**16  # values; so many take one pass of a radix sort
_PROBES = 2**14


def _float_bits(values: Array) -> Array:
    """Unsigned integers in the order of floats: flip the sign bit, or every bit if it was set."""
    with np.errstate(invalid="ignore"):  # a file may hold signalling NaNs
        bits = (values + 0.0).view(np.uint64)  # adding 0.0 turns -0.0 into 0.0
    flips = (bits.view(np.int64) >> 63).view(np.uint64)
    flips |= _SIGN
    bits ^= flips
    return np.asarray(bits)


def _unsigned(key: pd.Series) -> Array | None:
    """Numbers and dates as unsigned integers in their order, arbitrary where they are missing."""
    dtype = key.dtype
    if isinstance(dtype, pd.SparseDtype) or dtype == np.longdouble:
        return None
    if dtype.kind == "f":
        return _float_bits(floats(key))
    if dtype.kind == "u":
        return np.array(key.to_numpy(dtype=np.uint64, na_value=0))
    if dtype.kind == "i":
        signed = key.to_numpy(dtype=np.int64, na_value=0)
    elif dtype.kind in "mM" and isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
        naive = key.dt.tz_convert(None) if isinstance(dtype, pd.DatetimeTZDtype) else key
        signed = naive.to_numpy().view(np.int64)
    else:
        return None
    return np.asarray(signed.view(np.uint64) ^ _SIGN)


def _has_few_values(keys: Array) -> bool:
    """Guess from some rows whether hashing would pay. The answer changes no order."""
    if len(keys) < 8 * _PROBES:
        return False
    probes = keys[:: len(keys) // _PROBES]
    counts = np.bincount(pd.factorize(probes)[0])
    return bool(np.count_nonzero(counts == 1) < len(probes) / 8)


def sort_keys(key: pd.Series) -> Array:
    """Unsigned integers that rise and tie as a column's values do, with the missing ones last."""
    keys = _unsigned(key)
    if keys is not None and not _has_few_values(keys):
        missing = key.isna().to_numpy()
        if not missing.any():
            return keys
        keys *= ~missing
        beyond = int(keys.max()) + 1
        if beyond < 2**64:
            np.putmask(keys, missing, np.uint64(beyond))
            return keys
    return key_codes(key, sort=True)[0].astype(np.uint64)


def _radix_order(codes: Array, count: int, groups: Segments) -> Array:
    order = group_order(codes, count)
    return order if len(groups) == 1 else order[group_order(groups.ids[order], len(groups))]


def _settle_ties(order: Array, keys: Array, heads: Array) -> None:
    """Mend an order by group and leading bits, the ``heads``, where later bits of a key decide."""
    tied = np.flatnonzero(heads[1:] == heads[:-1])
    wrong = heads[tied[keys[order[1:][tied]] < keys[order[tied]]]]
    if not len(wrong):
        return
    wrong = wrong[Segments.of_runs(wrong).starts]
    firsts = np.searchsorted(heads, wrong)
    runs = Segments(np.searchsorted(heads, wrong, side="right") - firsts)
    places = runs.expand(firsts) + runs.within()
    keys = keys[order[places]]
    keys -= runs.expand(runs.reduce(np.minimum, keys))  # only the later bits remain
    order[places] = order[places[stable_order(keys, runs)]]


def stable_order(keys: Array, groups: Segments) -> Array:
    """The places that sort unsigned keys within each group, and leave equal ones in their order.

    NumPy sorts integers several times faster than it finds their order. So each row becomes one
    integer: its group, then as many leading bits of its key as fit, then its place.
    """
    place_bits = (len(keys) - 1).bit_length()
    room = 64 - place_bits - (len(groups) - 1).bit_length()
    if len(keys) <= _FEW or room < 1:
        return np.lexsort((keys, groups.ids))
    if (keys[1:] >= keys[:-1]).all():
        return np.arange(len(keys))
    packed = keys - keys.min()
    span = int(packed.max())
    if span < _RADIX and len(groups) <= _RADIX:
        return _radix_order(packed.view(np.int64), span + 1, groups)
    unseen = max(span.bit_length() - room, 0)
    packed >>= np.uint64(unseen)
    packed <<= np.uint64(place_bits)
    packed |= np.arange(len(keys), dtype=np.uint64)
    if len(groups) > 1:
        numbers = np.arange(len(groups), dtype=np.uint64)
        packed |= groups.expand(numbers << np.uint64(room + place_bits))
    packed.sort()
    order = (packed & np.uint64(2**place_bits - 1)).view(np.int64)
    if unseen:
        packed >>= np.uint64(place_bits)
        _settle_ties(order, keys, packed)
    return np.asarray(order)
