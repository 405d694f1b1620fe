"""Giving rows their calibrated weights, and the scheme its record of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import Calibration, Control, write_controls
from pdsyssamp.stored.columns import Rows
from pdsyssamp.weighting.calibration.model import Marker


def calibrated(
    scheme: Scheme,
    rows: Rows,
    controls: Sequence[Control],
    ratios: Array,
    method: str,
    bounds: tuple[float, float],
    answered: str | None,
) -> tuple[Scheme, Rows]:
    """The weights of ``rows`` become the base weights."""
    base, count = rows.weight, len(scheme)
    rows = replace(rows, weight=base * ratios, base_weight=base)

    def each(value: float) -> Array | None:
        return np.full(count, value) if np.isfinite(value) else None

    record = Calibration(
        calibrated=method,
        on=write_controls(controls),
        low=each(abs(bounds[0])),
        high=each(bounds[1]),
        kept=rows.strata.counts,
        allkept=np.full(count, rows.strata.total),
        mark=np.full(count, float(f"{Marker(rows).mark(rows.weight):.12g}")),
        answered=answered,
    )
    return replace(scheme, calibration=record), rows
