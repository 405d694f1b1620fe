"""``change``: one sample's estimates less those of an earlier, independent sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns import column, first_rows, group_codes, labels
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import SyssampError, not_pandas
from pdsyssamp.core.segments import Array, batches
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.differences import difference
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.reporting import OF_EMPTY_GROUPS, in_groups
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_long_table, refuse_many_estimates
from pdsyssamp.findings import Finding, Situation
from pdsyssamp.stored.columns import DESIGN
from pdsyssamp.stored.read import find_columns

_ABOUT_BEFORE = "In the sample passed as before: "


@contextmanager
def _about_before() -> Iterator[None]:
    try:
        yield
    except SyssampError as error:
        raise SyssampError(f"{_ABOUT_BEFORE}{error}") from None


def refuse_ready_made(by: object, where: object) -> None:
    """Values that were made for one sample's rows would be matched to the other's by accident."""
    keys = by if isinstance(by, list) else [by]
    for name, value in (("where", where), *(("by", key) for key in keys)):
        has_rows = is_sequence(value) or hasattr(value, "npartitions")
        if has_rows and not isinstance(value, tuple | Mapping):
            raise SyssampError(
                f"{name} is read in both samples, so it cannot be a ready-made "
                f"{type(value).__name__}. Add the values to each sample as a column, and name that."
            )


def _may_be_one_draw(now: Analysis, before: Analysis) -> bool:
    """Whether two samples that were drawn here share a design text, or one lies within the other.

    The places find a draw again after a calibration, a second stage or a wave has changed its text.
    """
    samples = now.sample, before.sample
    if not all(Trait.POSITIONS in each.scheme.traits for each in samples):
        return now.frame is before.frame
    if now.sample.scheme.frame_size != before.sample.scheme.frame_size:
        return False
    one, other = (set(find_columns(each.frame)[DESIGN].dropna().unique()) for each in (now, before))
    fewer, more = sorted((each.units.position for each in samples), key=len)
    return bool(one & other) or bool(np.isin(fewer, more).all())


def _overlap(now: Analysis, before: Analysis) -> Finding | None:
    has_census = any(each.sample.pattern.census.all() for each in (now, before))
    if has_census or not _may_be_one_draw(now, before):  # a census is independent of anything
        return None
    return Finding.of("same-sample")


def _all_groups(now: Domains, before: Domains) -> tuple[list[pd.Index], Array]:
    """The groups of either sample, and the place of each among a sample's own groups, or -1."""
    if not now.keys:
        return [], np.zeros((2, 1), dtype=int)
    pairs = zip(now.keys, before.keys, strict=True)
    keys = [pd.Series(one.append(other), name=one.name) for one, other in pairs]
    codes, count = group_codes(keys, sort=True)
    one_each = first_rows(codes, count)
    united = [pd.Index(key.iloc[one_each], dtype=key.dtype, tupleize_cols=False) for key in keys]
    places = np.full((2, count), -1)
    for side, own in zip(places, np.split(codes, [len(now)]), strict=True):
        side[own] = np.arange(len(own))
    return united, places


def _all_details(now: Result, before: Result, analysis: Analysis) -> list[Hashable]:
    """The categories or quantiles of both samples, in the order that ``estimate`` gives."""
    one, other = (dict.fromkeys(x for x in each.details if x == x) for each in (now, before))
    new = [x for x in one if x not in other]
    gone = [x for x in other if x not in one]
    plain = [set(map(plain_text, each)) for each in (new, gone)]
    if plain[0] & plain[1] or (new and gone and len(new) == len(one)):
        analysis.report.add(Finding.of("mixed-labels/change", now.labels[0], new=new, gone=gone))
    details: list[Any] = [*one, *gone] or [np.nan]
    dtype = column(analysis.frame, "col", now.labels[0]).dtype
    if gone and not isinstance(dtype, pd.CategoricalDtype):
        with suppress(TypeError):
            return sorted(details)
    return details


def _less_before(
    now: Result, then: Result, analysis: Analysis, keys: list[pd.Index], places: Array
) -> Iterator[Result]:
    """One column's changes in the groups of either sample, some categories at a time."""
    label = now.labels[0]
    for measures in batches(len(now.details), len(places[0])):
        one, other = now.take(keys, places[0], measures), then.take(keys, places[1], measures)
        lacking = (one.n[0] == 0) | (other.n[0] == 0)
        analysis.report.add(in_groups(keys, lacking, Finding.of("no-estimate/change", label)))
        gaps = difference(one, other, analysis)
        n, n_missing = one.n[0] + other.n[0], one.n_missing[0] + other.n_missing[0]
        yield replace(gaps, n=[n] * len(one.n), n_missing=[n_missing] * len(one.n))


def change(
    frame: pd.DataFrame,
    before: object,
    col: Labels,
    variance: str = "auto",
    *,
    by: object = None,
    where: Condition | None = None,
    groups: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate each change, with its interval and p-value."""
    request = read_request(**options)
    if not isinstance(before, pd.DataFrame):
        raise SyssampError(f"before takes the earlier sample's DataFrame, {not_pandas(before)}")
    refuse_ready_made(by, where)
    later = open_analysis(frame, request, variance, by, where, groups)
    with _about_before():
        earlier = open_analysis(before, request, variance, by, where, groups)
    changes = later.with_own_report()
    changes.report.add(_overlap(later, earlier))
    keys, places = _all_groups(later.domains, earlier.domains)
    columns = labels("col", col)
    refuse_long_table(later, columns, len(places[0]))
    with _about_before():
        refuse_long_table(earlier, columns, len(places[0]))
    side = partial(run, to_result=Result.comparable)
    results: list[Result] = []
    of_before: list[Finding] = []
    measures = 0
    for label in columns:
        now = side(later, label)
        with _about_before():
            then = side(earlier, label)
        details = _all_details(now, then, changes)
        refuse_many_estimates(later, measures := measures + len(details), len(places[0]))
        # A category that only the other sample has is a share of 0, with that share's limits.
        now = now if now.details == details else side(later, label, details=details)
        then = then if then.details == details else side(earlier, label, details=details)
        changes.report.add(*now.findings)
        of_before += [each.within(Situation.EARLIER) for each in then.findings]
        results += _less_before(now, then, changes, keys, places)
    findings = [x for x in (*changes.report.findings, *of_before) if x.sign not in OF_EMPTY_GROUPS]
    method = later.formula.name if later.formula.name == earlier.formula.name else variance
    return replace(joined(results), method=method, findings=findings).table()
