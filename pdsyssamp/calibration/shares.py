"""``calibrate(shares=)``: reading the shares, and the sum of the weights that they divide."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from pdsyssamp.calibration.respondents import Start
from pdsyssamp.core.arguments import option
from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import ROWS, SIZE
from pdsyssamp.findings import Finding
from pdsyssamp.sample.read import as_sample
from pdsyssamp.stored.columns import Rows
from pdsyssamp.stored.read import find_columns
from pdsyssamp.weighting.calibration.margins import Margin, by_level
from pdsyssamp.weighting.calibration.model import has_its_weights
from pdsyssamp.weighting.calibration.size import has_fixed_size

_SLACK = 0.02 + 1e-12  # published percentages are rounded, and seldom sum to exactly 100
_EXAMPLE = "{'sex': {'f': 51, 'm': 49}}"


class KeptSum(NamedTuple):
    """The sum that the new weights are to have, and the kind of control that stands for it."""

    total: float
    kind: str


def check_arguments(
    sample: pd.DataFrame, shares: object, others: object, method: str, **rivals: object
) -> None:
    """Refuse what does not go with ``shares``, and ``others`` without them."""
    if others is not None:
        option("others", others, ("free",))
        if shares is None:
            raise SyssampError("others goes with shares. Pass the targets as shares=.")
        if method != "raking":
            raise SyssampError("others='free' goes with method='raking' only. Leave method out.")
    if shares is None:
        return
    if given := [name for name, value in rivals.items() if value is not None]:
        raise SyssampError(
            f"shares cannot go with {' and '.join(given)}. Pass only shares=, or turn the shares "
            "into counts and pass them all as totals=."
        )
    if not find_columns(sample):
        raise SyssampError(
            "This frame is not a sample yet. Put as_survey() first, as in "
            "df.syssamp.as_survey().syssamp.calibrate(shares=...). If the file has weights, name "
            "their column there, as in as_survey('weight')."
        )


def kept_sum(scheme: Scheme, rows: Rows, start: Start, *, is_reweighting: bool) -> KeptSum:
    """The sum of a sample's weights, which counts as known if a design or a calibration fixes it.

    An earlier calibration counts only while it has its rows and weights, and else the base weights
    do. Reweighting makes up for absent rows too, and so adds their weight.
    """
    if (record := scheme.calibration) is not None and has_its_weights(record, rows):
        return KeptSum(float(rows.weight.sum()), ROWS if record.counts_population else SIZE)
    base = rows.weight if rows.base_weight is None else rows.base_weight
    if rows.strata.total < scheme.row_count:
        return KeptSum(float((start.rows.weight if is_reweighting else base).sum()), SIZE)
    scheme = replace(scheme, calibration=None)
    sample = as_sample(scheme, replace(rows, weight=base, source=rows.ilocs))
    is_known = scheme.has_population(sample.weight) and has_fixed_size(sample, sample.weight)
    return KeptSum(float(base.sum()), ROWS if is_known else SIZE)


def lost_sum(scheme: Scheme, rows: Rows, total: float) -> Finding | None:
    """Find that the sum which an earlier calibration gave the weights is given up."""
    record, before = scheme.calibration, float(rows.weight.sum())
    if record is None or record.keeps_size or abs(total / before - 1) <= _SLACK:
        return None
    return Finding.of("stale-calibration/sum", before=before, after=total)


def from_shares(sample: pd.DataFrame, shares: Any, total: float, others: object) -> list[Margin]:
    """Read ``shares``, as the counts that they come to in weights that sum to ``total``."""
    if not isinstance(shares, Mapping | pd.Series) or not len(shares):
        raise SyssampError(
            f"shares must map each column to the share of each level, as in {_EXAMPLE}, got "
            f"{show(shares)}."
        )
    margins = []
    for label, given in shares.items():
        name = f"shares[{show(label)}]"
        if not isinstance(given, Mapping | pd.Series):
            raise SyssampError(
                f"{name} must map each level of that column to its share, got {show(given)}. "
                f"Write the column first and then its levels, as in shares={_EXAMPLE}."
            )
        labels, levels = by_level(sample, name, label, given, "share")
        whole = sum(levels.values())
        if min(abs(whole - 1), abs(whole / 100 - 1)) > _SLACK:
            raise SyssampError(
                f"{name} sums to {whole:,.6g}, which is neither 1 nor 100. Check it for a level "
                "that is mistyped or left out. Counts go in totals=, or divide them by their sum."
            )
        counts = {level: total * share / whole for level, share in levels.items()}
        margins.append(Margin(labels, counts, is_share=True, frees_others=others is not None))
    return margins
