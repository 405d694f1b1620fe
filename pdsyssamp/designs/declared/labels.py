"""Noticing an empty label where a missing one would be refused."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import last_rows
from pdsyssamp.core.segments import Array
from pdsyssamp.findings import Finding
from pdsyssamp.stored.read import is_blank


def empty_labels(keys: list[pd.Series], codes: Array, count: int, noun: str) -> Iterator[Finding]:
    """Find the keys that have an empty text, which is how Stata, SPSS and SAS keep a blank.

    ``codes`` numbers groups of rows that agree in all the keys, so one row of each is read.
    """
    for key in keys:
        if key.dtype.kind in "fiubMm":
            continue
        labels = key.iloc[last_rows(codes, count)]
        # pd.read_sas gives bytes, without their trailing spaces.
        is_empty = is_blank(labels) | labels.astype(object).isin([b""]).to_numpy()
        if is_empty.any():
            rows = np.count_nonzero(is_empty[codes])
            yield Finding.of("empty-label", key.name, rows=rows, noun=noun)
