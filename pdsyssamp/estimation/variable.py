"""One column of a sample, made ready for estimating: its values, gaps and layout."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.columns import column, floats, rows_of
from pdsyssamp.errors import SyssampError, plural, show, warn
from pdsyssamp.estimation.domains import Domains
from pdsyssamp.estimation.intervals import is_share
from pdsyssamp.estimation.layout import Layout
from pdsyssamp.estimation.nonresponse import reweight
from pdsyssamp.estimation.pattern import Pattern
from pdsyssamp.estimation.request import Request
from pdsyssamp.sample.rows import Sample
from pdsyssamp.segments import Array, Segments

_LARGEST = 1e80  # cubes of weighted sums of larger values may overflow


@dataclass(frozen=True)
class Variable:
    """A column's usable rows. The layout covers the domains that have any."""

    series: pd.Series
    sample: Sample
    layout: Layout
    source: Array | None  # the ilocs of the layout's rows; None if they are the frame's
    counts: Array
    missing: Array
    y: Array
    x: Array
    is_share: bool

    def arrange(self, values: Array) -> Array:
        """Put a column of the user's frame in the layout's order."""
        return values if self.source is None else values[self.source]


def _numbers(series: pd.Series, domains: Domains) -> tuple[Array, Array | None, bool]:
    """A column's values, where they are missing (None if nowhere), and whether it is a share."""
    values = floats(series, ", or pass stat='proportion' for the share of each category")
    used = values if domains.codes is None else values[domains.codes >= 0]
    low, high, absent = used.min(), used.max(), None
    if np.isnan(low):
        used = used[~np.isnan(used)]
        low, high = (used.min(), used.max()) if len(used) else (0, 0)
    if len(used) < len(values):
        absent = np.isnan(values)
    if max(-low, high) > _LARGEST:
        bad = np.abs(values) > _LARGEST
        raise SyssampError(
            f"Column {show(series.name)} is infinite or too large in {rows_of(series, bad)}. "
            "Replace those values, for example by NaN to treat them as missing."
        )
    return values, absent, is_share(low, high, used)


def _report_gaps(series: pd.Series, sample: Sample, missing: int, request: Request) -> None:
    gaps = []
    if missing:
        gaps.append(f"{show(series.name)} has no value in {plural(missing, 'row')}")
    if sample.absent:
        gaps.append(f"the sample lacks {plural(sample.absent, 'drawn row')} (a filter or merge)")
    if not gaps or request.missing in ("domain", "reweight"):
        return
    cause = " and ".join(gaps)
    ways = (
        "Pass missing='reweight' if those are nonresponse, or missing='domain' if they do not "
        "belong in the estimate."
    )
    if request.missing == "raise":
        raise SyssampError(f"missing='raise': {cause}. {ways}")
    if request.stat in ("total", "count") and request.estimator is None:
        warn(f"This {request.stat} leaves rows out: {cause}. {ways}")


def read_variable(
    frame: pd.DataFrame,
    label: Any,
    sample: Sample,
    pattern: Pattern,
    domains: Domains,
    request: Request,
) -> Variable:
    """Read a column, and treat its missing values as asked."""
    series = column(frame, "col", label)
    y = x = np.empty(0)
    absent: Array | None
    share = False
    if request.stat in ("proportion", "count"):
        absent = series.isna().to_numpy()
    else:
        y, absent, share = _numbers(series, domains)
    if request.stat == "ratio":
        x, unknown, _ = _numbers(column(frame, "denominator", request.denominator), domains)
        absent = unknown if absent is None else absent if unknown is None else absent | unknown
    missing = np.zeros(len(domains), dtype=np.int64) if absent is None else domains.count(absent)
    _report_gaps(series, sample, missing.sum(), request)
    usable = None if absent is None else ~absent
    if request.missing == "reweight":
        answered = np.ones(len(frame), dtype=bool) if usable is None else usable
        sample, pattern = reweight(sample, pattern, sample.arrange(answered))
    rows, counts = domains.select(sample, usable)
    layout = Layout(sample, pattern, rows, Segments(counts[counts > 0]), request.fpc)
    source = (
        sample.source if rows is None else rows if sample.source is None else sample.source[rows]
    )
    if source is not None:
        y, x = (values[source] if len(values) else values for values in (y, x))
    return Variable(series, sample, layout, source, counts, missing, y, x, share)
