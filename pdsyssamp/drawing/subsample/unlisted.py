"""Drawn clusters, or drawn rows of a second stage, that a merge found no rows for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import find, group_codes
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.stage import Stage
from pdsyssamp.findings import Finding, Report
from pdsyssamp.stored.columns import Rows

CHOICES = ("empty", "missing")
INDICATOR = "listing"
_ALIKE = 5  # so many lone rows of a real listing seldom agree in every column
_NO_CHANCE = 3  # so many blanks of a column, all in rows that are alone, have a cause


def _varies(values: pd.Series, codes: Array, firsts: Array) -> bool:
    """Whether a column differs within some cluster, and so came from the listing."""
    try:
        numbered = pd.factorize(values)[0]
    except (TypeError, NotImplementedError):  # lists, say
        return False
    return bool((numbered != numbered[firsts][codes]).any())


def _is_numpy(values: pd.Series, kinds: str) -> bool:
    return isinstance(values.dtype, np.dtype) and values.dtype.kind in kinds


def _listed_columns(own: pd.DataFrame, codes: Array, firsts: Array) -> Array:
    """Mark the columns that vary within some cluster, and that a merge could leave blank."""
    return np.array([not _is_numpy(x, "b") and _varies(x, codes, firsts) for _, x in own.items()])


def _likely_blank(own: pd.DataFrame, gaps: Array, varies: Array, never_else: Array) -> Array:
    """The guess that stands without ``unlisted``: blank in half the listing's columns or more."""
    # A merge leaves no NumPy integer or boolean blank, so such columns were computed after it.
    listed = varies & [not _is_numpy(values, "iub") for _, values in own.items()]
    listed = listed if listed.any() else never_else
    blank = gaps[:, listed].sum(axis=1)
    is_sign = gaps[:, listed & never_else].any(axis=1) | (blank == max(listed.sum(), 2))
    return np.asarray(is_sign & (2 * blank >= listed.sum()))


def _is_id(values: pd.Series, codes: Array) -> bool:
    """Whether a column tells the rows of each group apart, where it is not blank."""
    pairs = pd.DataFrame({"group": codes, "value": values.array}).dropna()
    return not pairs.duplicated().any()


def pop_indicator(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array | None]:
    """Take out the column of ``merge(indicator="listing")``, and mark the rows that it made up."""
    found = find(frame, INDICATOR)
    if found is None or not found.isin(["both", "left_only", "right_only"]).all():
        return frame, None
    return frame.drop(columns=INDICATOR), (found != "both").to_numpy(dtype=bool)


def filled_rows(own: pd.DataFrame, codes: Array, firsts: Array) -> Finding | None:
    """Find rows that look made up by a left merge, and then filled in.

    They are alone in their groups, and agree in all the listing's columns, on values that are
    rarer among the other rows.
    """
    is_alone = (np.bincount(codes) == 1)[codes]
    if (alone := np.count_nonzero(is_alone)) < 2:
        return None
    listed = own.iloc[:, _listed_columns(own, codes, firsts)]
    kind = np.zeros(len(own), dtype=np.int64)
    if listed.shape[1]:
        kind = group_codes([values for _, values in listed.items()], sort=False)[0]
    alike = np.bincount(kind, is_alone & listed.notna().to_numpy().all(axis=1))
    others = np.bincount(kind, ~is_alone) * bool(listed.shape[1])
    count = int(alike[alike > others].max(initial=0))
    if count >= np.clip(alone / 2, 2, _ALIKE):
        return Finding.of("unclear-merge", rows=count)
    return None


def stale_indicator(own: pd.DataFrame, codes: Array, firsts: Array) -> Finding | None:
    """Find rows that look made up, although the indicator marks none."""
    lone = own.iloc[firsts[np.bincount(codes) == 1]].isna().to_numpy()
    if not lone.any():
        return None
    varies = _listed_columns(own, codes, firsts)
    count = lone[:, varies].all(axis=1).sum()
    if count and any(_is_id(x, codes) for _, x in own.iloc[:, varies].items()):
        return Finding.of("unclear-merge/stale", rows=count)
    return None


def blank_groups(
    own: pd.DataFrame, codes: Array, firsts: Array, report: Report, *, is_strict: bool
) -> Array:
    """The groups for which a left merge found nothing, if it left no indicator.

    Such a group has one row, which is blank in all the listing's columns: those that vary within
    some group. Unless ``is_strict``, a looser guess decides, as it settles the rows that a seed
    draws. Either way, rows that could be of both kinds are reported.
    """
    is_alone = np.bincount(codes) == 1
    lacking = np.zeros(len(firsts), dtype=bool)
    gaps = own.iloc[firsts[is_alone]].isna().to_numpy()
    if not gaps.any():
        return lacking
    never_else = gaps.any(axis=0) & (own.isna().sum().to_numpy() == gaps.sum(axis=0))
    varies = _listed_columns(own, codes, firsts)
    likely = _likely_blank(own, gaps, varies, never_else)
    wholly = gaps[:, varies].all(axis=1) if varies.any() else likely
    lacking[is_alone] = wholly if is_strict else likely
    signs = varies & never_else
    if not is_strict:
        if (wholly & ~likely).any():
            report.add(Finding.of("unclear-merge", rows=(wholly & ~likely).sum()))
    elif wholly.any():
        if not any(_is_id(x, codes) for _, x in own.iloc[:, signs].items()):
            report.add(Finding.of("unclear-merge/dropped", rows=wholly.sum()))
    elif (partly := gaps[:, signs].any(axis=1).sum()) >= _NO_CHANCE:
        # Columns may have been added after the merge.
        report.add(Finding.of("unclear-merge", rows=partly))
    return lacking


def with_empty(
    stage: Stage, scheme: Scheme, first: Rows, is_empty: Array, *, absent_too: bool = False
) -> tuple[Stage, Array]:
    """Add some clusters of ``first`` to a stage's empty ones, and perhaps all that are absent.

    Also gives, for each cluster of ``first``, how many of these come before it in its stratum.
    """
    drawn = Segments(scheme.n)
    places = first.order + first.strata.expand(drawn.starts)
    marked = np.full(drawn.total, absent_too)
    marked[places] = is_empty
    running = np.cumsum(marked) - marked
    before = running[places] - first.strata.expand(running[drawn.starts])
    count = marked.sum() + absent_too * (scheme.sample_size - drawn.total)
    if not count:
        return stage, before
    waves = scheme.wave_sizes
    empty = Segments(waves.ravel()).sum(marked).reshape(waves.shape)
    certain, listed = np.zeros((2, *waves.shape), dtype=np.int64)
    cells = first.strata.ids, scheme.wave_of(first)
    np.add.at(certain, cells, is_empty & first.is_certain)
    if absent_too:
        np.add.at(listed, cells, first.is_certain)
        certain += np.maximum(waves - scheme.wave_slots, 0) - listed
    certain += 0 if stage.emptycertain is None else stage.emptycertain
    stage = replace(
        stage,
        empty=empty if stage.empty is None else empty + stage.empty,
        emptycertain=certain if certain.any() else None,
        allempty=np.full(len(scheme), count + stage.empty_count),
    )
    return stage, before


def _unlisted(count: int, noun: str, keys: Iterable[pd.Series]) -> Finding:
    """The finding names them by the first of some columns, if there is any."""
    key = next(iter(keys), None)
    if key is None or key.empty:
        return Finding.of("unlisted/unnamed", count=count, noun=noun)
    return Finding.of("unlisted", key.name, count=count, noun=noun, names=key.tolist())


def lacking_rows(own: pd.DataFrame, blank: Array, firsts: Array, absent: int) -> Finding:
    """A second stage's rows without members, named by a column that tells rows apart."""
    keys = (
        own.iloc[blank, place]
        for place, (_, values) in enumerate(own.iloc[firsts].items())
        if len(blank) and values.notna().all() and values.astype(str).is_unique
    )
    return _unlisted(absent + len(blank), "row", keys)


def lacking_clusters(own: pd.DataFrame, blank: Array, absent: int) -> Finding:
    """The drawn clusters without rows. Only those that a left merge has kept can be named."""
    keys = (values for _, values in own.iloc[blank].items() if values.notna().all())
    return _unlisted(absent + len(blank), "cluster", keys)
