"""``change``: one sample's estimates less those of an earlier, independent sample."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.analyses.estimate import (
    lazy_blocks,
    open_survey,
    read_request,
    with_design_doubts,
)
from pdsyssamp.core.arguments import is_sequence
from pdsyssamp.core.columns import first_rows, group_codes, labels
from pdsyssamp.core.columns.values import plain_text
from pdsyssamp.core.errors import SyssampError, not_pandas
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.designs.base import Trait
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.differences import difference, one_by_one, take
from pdsyssamp.estimation.intervals import Estimates
from pdsyssamp.estimation.reporting import in_groups, of_differences, of_doubts
from pdsyssamp.estimation.request import Survey
from pdsyssamp.estimation.size import refuse_long_table, refuse_many_estimates
from pdsyssamp.estimation.statistics import mean
from pdsyssamp.estimation.table import Block, result_table
from pdsyssamp.findings import Finding, Situation, warn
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


def _may_be_one_draw(now: Survey, before: Survey) -> bool:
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


def _overlap(now: Survey, before: Survey) -> Finding | None:
    has_census = any(each.sample.pattern.census.all() for each in (now, before))
    if has_census or not _may_be_one_draw(now, before):  # a census is independent of anything
        return None
    return Finding.of("same-sample")


def _all_groups(now: Domains, before: Domains) -> tuple[Domains, Array, Array]:
    """The groups of either sample, and the place of each sample's own groups among them."""
    if not now.keys:
        return now, np.array([0]), np.array([0])
    pairs = zip(now.keys, before.keys, strict=True)
    keys = [pd.Series(one.append(other), name=one.name) for one, other in pairs]
    codes, count = group_codes(keys, sort=True)
    one_each = first_rows(codes, count)
    united = [pd.Index(key.iloc[one_each], dtype=key.dtype, tupleize_cols=False) for key in keys]
    return Domains(united, None), codes[: len(now)], codes[len(now) :]


class _Side:
    """One sample's estimates of a column, placed among the groups of both samples."""

    def __init__(self, survey: Survey, label: Hashable, places: Array, groups: int) -> None:
        self.variable, blocks = lazy_blocks(survey, label)
        self.by_detail: dict[Hashable, Estimates] = {}
        for block in blocks:
            self._report(block.estimates)
            for each in one_by_one([block]):
                # This frees the rows' scores.
                self.by_detail[each.details[0]] = replace(each.estimates, adjusted=None)
        self.n = np.bincount(places, self.variable.counts, groups)
        self.n_missing = np.bincount(places, self.variable.blanks, groups)
        filled = places[self.variable.counts > 0]
        self._own = np.zeros(groups, dtype=np.int64)
        self._own[filled] = np.arange(len(filled))

    def _report(self, estimates: Estimates) -> None:
        self.variable.survey.report.add(*of_doubts(self.variable, estimates.doubts))

    def estimates(self, detail: Hashable, groups: Array) -> Estimates:
        """A category that only the other sample has is a share of 0, with that share's limits."""
        found = self.by_detail.get(detail)
        if found is None:
            rows = self.variable.rows
            is_share = np.ones(len(rows.domains), dtype=bool)
            found = mean.means(self.variable.estimator, np.zeros(rows.domains.total), is_share)
            found = with_design_doubts(found, self.variable)
            self._report(found)
        # A quantile's own srs_variance is that of a share, and not in the column's units.
        plain = np.where(
            found.deff > 0, divide(found.found.variance, found.deff), found.srs_variance
        )
        return take(replace(found, srs_variance=plain), self._own[groups])


def _details(now: _Side, before: _Side) -> list[Hashable]:
    """The categories or quantiles of both samples, in the order that ``estimate`` gives."""
    one, other = ([x for x in side.by_detail if x == x] for side in (now, before))
    new = [x for x in one if x not in before.by_detail]
    gone = [x for x in other if x not in now.by_detail]
    plain = [set(map(plain_text, each)) for each in (new, gone)]
    if plain[0] & plain[1] or (new and gone and len(new) == len(one)):
        finding = Finding.of("mixed-labels/change", now.variable.column.name, new=new, gone=gone)
        now.variable.survey.report.add(finding)
    details: list[Any] = (one + gone) or [np.nan]
    if gone and not isinstance(now.variable.column.dtype, pd.CategoricalDtype):
        with suppress(TypeError):
            return sorted(details)
    return details


def change(
    frame: pd.DataFrame,
    before: object,
    col: Labels,
    variance: str = "auto",
    *,
    stat: str = "mean",
    by: object = None,
    where: Condition | None = None,
    level: float = 0.95,
    estimator: str | None = None,
    missing: str | None = None,
    denominator: Hashable = None,
    q: Any = None,
    groups: int | None = None,
    fpc: bool = True,
) -> pd.DataFrame:
    """Estimate each change, with its interval and p-value."""
    request = read_request(
        stat=stat,
        level=level,
        estimator=estimator,
        missing=missing,
        denominator=denominator,
        q=q,
        fpc=fpc,
    )
    if not isinstance(before, pd.DataFrame):
        raise SyssampError(f"before takes the earlier sample's DataFrame, {not_pandas(before)}")
    refuse_ready_made(by, where)
    later = open_survey(frame, request, variance, by, where, groups)
    with _about_before():
        earlier = open_survey(before, request, variance, by, where, groups)
    report = later.report
    report.add(_overlap(later, earlier))
    domains, own_places, other_places = _all_groups(later.domains, earlier.domains)
    blocks: list[Block] = []
    p_values = []
    counts = []
    columns = labels("col", col)
    refuse_long_table(later, columns, len(domains))
    with _about_before():
        refuse_long_table(earlier, columns, len(domains))
    for label in columns:
        now = _Side(later, label, own_places, len(domains))
        with _about_before():
            then = _Side(earlier, label, other_places, len(domains))
        in_both = (now.n > 0) & (then.n > 0)
        report.add(in_groups(domains, ~in_both, Finding.of("no-estimate/change", label)))
        n = now.n + then.n
        details = _details(now, then)  # those of both samples may be more than either's
        refuse_many_estimates(later, len(blocks) + len(details), len(domains))
        for detail in details:
            sides = now.estimates(detail, in_both), then.estimates(detail, in_both)
            gaps, p_value = difference(*sides, request.level)
            blocks.append(Block(label, [detail], gaps, n * in_both, now.n_missing + then.n_missing))
            report.add(*of_differences(later, domains, blocks[-1]))
            p_values.append(np.full(len(domains), np.nan))
            p_values[-1][in_both] = p_value
            counts.append(n)
    method = later.formula.name if later.formula.name == earlier.formula.name else variance
    table = result_table(domains, blocks, stat, method)
    is_in_both = table["n"] > 0  # so far, n is 0 for a group that one sample lacks
    table["estimate"] = table["estimate"].where(is_in_both)
    table["n"] = np.column_stack(counts).ravel().astype(np.int64)
    table["p_value"] = np.column_stack(p_values).ravel()
    warn(*report.findings, *(each.within(Situation.EARLIER) for each in earlier.report.findings))
    return table
