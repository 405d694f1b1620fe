"""Drawn clusters that a merge found no rows for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import first_few, plural, warn
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.stored.columns import (
    ORDER,
)
from pdsyssamp.stored.rows import Rows


def _varies(values: pd.Series, codes: Array, firsts: Array) -> bool:
    """Whether a column differs within some cluster, and so came from the listing."""
    try:
        numbered = pd.factorize(values)[0]
    except (TypeError, NotImplementedError):  # lists, say
        return False
    return bool((numbered != numbered[firsts][codes]).any())


def unlisted(own: pd.DataFrame, codes: Array, firsts: Array) -> Array:
    """The clusters for which a left merge found nothing: one row, blank in the listed columns."""
    is_alone, lacking = np.bincount(codes) == 1, np.zeros(len(firsts), dtype=bool)
    gaps = own.iloc[firsts[is_alone]].isna().to_numpy()
    if not gaps.any():
        return lacking
    never_else = gaps.any(axis=0) & (own.isna().sum().to_numpy() == gaps.sum(axis=0))
    # A merge leaves no NumPy integer or boolean blank, so such columns were computed after it.
    listed = np.array(
        [
            not (isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub")
            and _varies(values, codes, firsts)
            for _, values in own.items()
        ]
    )
    listed = listed if listed.any() else never_else
    blank = gaps[:, listed].sum(axis=1)
    is_telling = gaps[:, listed & never_else].any(axis=1) | (blank == max(listed.sum(), 2))
    lacking[is_alone] = is_telling & (2 * blank >= listed.sum())
    return lacking


def warn_of_lacking(own: pd.DataFrame, blank: Array, scheme: Scheme, first: Rows) -> None:
    absent = scheme.sample_size - first.strata.total
    names = []
    if len(blank):
        keys = [c for _, c in own.iloc[blank].items() if c.notna().all()][:1]
        names += [f"{key.name} {first_few(key)}" for key in keys]
    if absent:
        drawn = Segments(scheme.n)
        places = np.setdiff1d(
            np.arange(drawn.total), first.order + first.strata.spread(drawn.starts)
        )
        for place in places[:5]:
            stratum = f" of stratum {scheme.stratum_numbers[drawn.ids[place]]}" * bool(
                scheme.numbering
            )
            names.append(f"{ORDER} {place - drawn.starts[drawn.ids[place]]}{stratum}")
        names += ["more"] * (absent > len(places[:5]))
    warn(
        f"The listing lacks {plural(absent + len(blank), 'drawn cluster')}: {', '.join(names)}. "
        + "Merge with how='left' to see them by name. " * bool(absent)
        + "List their rows if they have any. Otherwise pass missing='reweight' to estimate() if "
        "they could not be listed, or missing='domain' if they are empty."
    )
