"""The first rows of the table, which say how much each of its columns rests on."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.arguments import listed, option
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.analysis import Analysis

LABELS = {"n": "n", "effective": "effective n", "weighted": "weighted n"}


def read_counts(counts: object) -> list[str]:
    if not (kinds := [option("counts", each, LABELS) for each in listed(counts)]):
        raise SyssampError(f"counts is empty. Choose one or more from: {', '.join(LABELS)}.")
    return list(dict.fromkeys(kinds))


def count_of(kind: str, analysis: Analysis) -> Array:
    """Each domain's rows, Kish's effective number of them, or the sum of their weights."""
    rows, counts = analysis.domains.select(analysis.sample, None)
    if kind == "n":
        return counts
    found = np.zeros(len(counts))
    found[counts > 0] = rows.kish if kind == "effective" else rows.domain_weight
    return found
