"""``change``: one sample's estimates less those of an earlier, independent sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns import first_rows, group_codes, labels
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import SyssampError, about, not_pandas
from pdsyssamp.core.segments import Array, batches
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.diagnostics.overlap import Sampled, are_dependent
from pdsyssamp.diagnostics.parts import likely_pairs, shared_rows, split
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.differences import difference
from pdsyssamp.estimation.options import read_test
from pdsyssamp.estimation.questions import with_doubt_about_fpc
from pdsyssamp.estimation.reporting import OF_EMPTY_GROUPS, in_groups
from pdsyssamp.estimation.result import Result, appended, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_long_table, refuse_many_estimates
from pdsyssamp.expressions import read_column
from pdsyssamp.findings import Finding, Situation
from pdsyssamp.frame.views import without_views

_BEFORE = "In the sample passed as before"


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
    dtype = read_column(analysis.frame, "col", now.labels[0]).values.dtype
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


def _of_column(
    later: Analysis, earlier: Analysis, label: Hashable, keys: list[pd.Index], places: Array
) -> Result:
    """One column's changes, with the findings about both samples."""
    changes = later.with_own_report()
    side = partial(run, label=label, to_result=Result.comparable)
    now = side(later)
    with about(_BEFORE):
        then = side(earlier)
    details = _all_details(now, then, changes)
    refuse_many_estimates(later, len(details), len(places[0]))
    # A category that only the other sample has is a share of 0, with that share's limits.
    now = now if now.details == details else side(later, details=details)
    then = then if then.details == details else side(earlier, details=details)
    changes.report.add(*now.findings)
    result = None
    for part in _less_before(now, then, changes, keys, places):
        result = appended(result, part, len(details))
    assert result is not None
    of_before = (each.within(Situation.EARLIER) for each in then.findings)
    return replace(result, findings=[*changes.report.findings, *of_before])


def _share_rows(later: Analysis, earlier: Analysis, columns: list[Hashable]) -> bool:
    fpc = later.request.fpc
    if later.parts is None and earlier.parts is None:
        one, other = (Sampled(each.frame, each.sample) for each in (later, earlier))
        return are_dependent(one, other, columns, fpc=fpc)
    sides = [
        split(x.frame, np.zeros(len(x.frame), dtype=int) if x.parts is None else x.parts.numbers)
        for x in (earlier, later)
    ]
    return shared_rows(likely_pairs(*sides), columns, fpc=fpc) is not None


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
    request = read_test(**options)
    if not isinstance(before, pd.DataFrame):
        raise SyssampError(f"before takes the earlier sample's DataFrame, {not_pandas(before)}")
    refuse_ready_made(by, where)
    before = without_views(before)
    later = open_analysis(frame, request, variance, by, where, groups)
    with about(_BEFORE):
        earlier = open_analysis(before, request, variance, by, where, groups)
    keys, places = _all_groups(later.domains, earlier.domains)
    columns = labels("col", col)
    refuse_long_table(later, columns, len(places[0]))
    with about(_BEFORE):
        refuse_long_table(earlier, columns, len(places[0]))
    results: list[Result] = []
    for label in columns:
        compare = partial(_of_column, label=label, keys=keys, places=places)
        results.append(with_doubt_about_fpc(compare, later, earlier))
        refuse_many_estimates(later, sum(len(each.details) for each in results), len(places[0]))
    result = joined(results)
    findings = [each for each in result.findings if each.sign not in OF_EMPTY_GROUPS]
    if _share_rows(later, earlier, columns):
        findings.insert(0, Finding.of("same-sample"))
    method = later.formula.name if later.formula.name == earlier.formula.name else variance
    return replace(result, method=method, findings=findings).table()
