"""Drawn clusters, or drawn rows of a second stage, that a merge found no rows for."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import find, group_codes
from pdsyssamp.core.errors import first_few, plural, warn
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.stage import Stage
from pdsyssamp.stored.columns import ORDER, SLOT, Rows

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


def _warn_of_unclear(count: int, *, are_kept: bool) -> None:
    warn(
        f"It is unclear whether {plural(count, 'row')} came from the listing, or from a left merge "
        "that found nothing: each is alone in its group, and blank in columns of the listing. They "
        + ("are kept as real rows" if are_kept else "count as unlisted")
        + f", which may bias every estimate. Merge with indicator={INDICATOR!r}, and pass "
        "unlisted= to subsample()."
    )


def pop_indicator(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array | None]:
    """Take out the column of ``merge(indicator="listing")``, and mark the rows that it made up."""
    found = find(frame, INDICATOR)
    if found is None or not found.isin(["both", "left_only", "right_only"]).all():
        return frame, None
    return frame.drop(columns=INDICATOR), (found != "both").to_numpy(dtype=bool)


def warn_of_kept_indicator() -> None:
    warn(
        f"The column {INDICATOR!r} stays in the sample, where a later subsample() would mistake it "
        "for the indicator of its own merge. Pass unlisted='empty' or 'missing', which removes it."
    )


def warn_of_nothing_empty() -> None:
    warn(
        f"unlisted='empty' found nothing empty, as {INDICATOR!r} marks no row 'left_only'. The "
        "drawn rows that are absent count as nonresponse, which makes totals too high if they are "
        "empty. If so, merge with how='left', and keep the rows that it makes up. If they are "
        "nonresponse, pass unlisted='missing'."
    )


def doubt_filled_rows(own: pd.DataFrame, codes: Array, firsts: Array) -> None:
    """Warn of rows that look made up by a left merge, and then filled in.

    They are alone in their groups, and agree in all the listing's columns, on values that are
    rarer among the other rows.
    """
    is_alone = (np.bincount(codes) == 1)[codes]
    if (alone := np.count_nonzero(is_alone)) < 2:
        return
    listed = own.iloc[:, _listed_columns(own, codes, firsts)]
    kind = np.zeros(len(own), dtype=np.int64)
    if listed.shape[1]:
        kind = group_codes([values for _, values in listed.items()], sort=False)[0]
    alike = np.bincount(kind, is_alone & listed.notna().to_numpy().all(axis=1))
    others = np.bincount(kind, ~is_alone) * bool(listed.shape[1])
    count = int(alike[alike > others].max(initial=0))
    if count >= np.clip(alone / 2, 2, _ALIKE):
        warn(
            f"The listing has a single row for {plural(count, 'drawn row')}, all with the same "
            "values. If a left merge made them up and their blanks were filled, they count as "
            f"real, which biases every estimate. Merge with indicator={INDICATOR!r}."
        )


def doubt_stale_indicator(own: pd.DataFrame, codes: Array, firsts: Array) -> None:
    """Warn if some rows look made up, although the indicator marks none."""
    lone = own.iloc[firsts[np.bincount(codes) == 1]].isna().to_numpy()
    if not lone.any():
        return
    varies = _listed_columns(own, codes, firsts)
    count = lone[:, varies].all(axis=1).sum()
    if count and any(_is_id(x, codes) for _, x in own.iloc[:, varies].items()):
        warn(
            f"{INDICATOR!r} marks no row 'left_only', so {plural(count, 'row')} that a left merge "
            "seems to have made up will count as real. If that column is left from an earlier "
            f"merge, drop it, and merge again with indicator={INDICATOR!r}."
        )


def blank_groups(own: pd.DataFrame, codes: Array, firsts: Array, *, is_strict: bool) -> Array:
    """The groups for which a left merge found nothing, if it left no indicator.

    Such a group has one row, which is blank in all the listing's columns: those that vary within
    some group. Unless ``is_strict``, a looser guess decides, as it settles the rows that a seed
    draws. Either way, rows that could be of both kinds get a warning.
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
            _warn_of_unclear((wholly & ~likely).sum(), are_kept=True)
    elif wholly.any():
        if not any(_is_id(x, codes) for _, x in own.iloc[:, signs].items()):
            _warn_of_unclear(wholly.sum(), are_kept=False)
    elif (partly := gaps[:, signs].any(axis=1).sum()) >= _NO_CHANCE:
        _warn_of_unclear(partly, are_kept=True)  # columns may have been added after the merge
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
    certain = first.strata.sum(is_empty & (first.slot < 0))
    if absent_too and scheme.slotted:
        certain += np.maximum(scheme.n - scheme.extra_columns()[SLOT], 0)
        certain -= first.strata.sum(first.slot < 0)
    certain += 0 if stage.emptycertain is None else stage.emptycertain
    stage = replace(
        stage,
        empty=empty if stage.empty is None else empty + stage.empty,
        emptycertain=certain if certain.any() else None,
        allempty=np.full(len(scheme), count + stage.empty_count),
    )
    return stage, before


def _warn(lacking: str, names: list[str], *, has_absent: bool) -> None:
    warn(
        f"The listing lacks {lacking}{': ' * bool(names)}{', '.join(names)}. "
        + "Merge with how='left' to see them by name. " * has_absent
        + "List their rows if they have any. Otherwise pass unlisted='empty' to subsample() if "
        "there is nothing to list. If they could not be listed, pass unlisted='missing', and "
        "then missing='reweight' to estimate()."
    )


def warn_of_lacking_rows(own: pd.DataFrame, blank: Array, firsts: Array, absent: int) -> None:
    """Warn of a second stage's rows without members, named by a column that tells rows apart."""
    drawn = own.iloc[firsts]
    keys = (
        own.iloc[blank, place]
        for place, (_, values) in enumerate(drawn.items())
        if len(blank) and values.notna().all() and values.astype(str).is_unique
    )
    names = [f"{key.name} {first_few(key)}" for key in islice(keys, 1)]
    _warn(
        f"the members of {plural(absent + len(blank), 'drawn row')}", names, has_absent=absent > 0
    )


def warn_of_lacking(own: pd.DataFrame, blank: Array, scheme: Scheme, first: Rows) -> None:
    absent = scheme.sample_size - first.strata.total
    names = []
    if len(blank):
        keys = [c for _, c in own.iloc[blank].items() if c.notna().all()][:1]
        names += [f"{key.name} {first_few(key)}" for key in keys]
    if absent:
        drawn = Segments(scheme.n)
        places = np.setdiff1d(
            np.arange(drawn.total), first.order + first.strata.expand(drawn.starts)
        )
        for place in places[:5]:
            stratum = f" of stratum {scheme.stratum_numbers[drawn.ids[place]]}" * bool(
                scheme.numbering
            )
            names.append(f"{ORDER} {place - drawn.starts[drawn.ids[place]]}{stratum}")
        names += ["and more"] * (absent > len(places[:5]))
    _warn(plural(absent + len(blank), "drawn cluster"), names, has_absent=absent > 0)
