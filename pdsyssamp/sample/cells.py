"""Reading the cells of syssamp_ columns, in whatever type a file gave them back."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.sample.text import normalise
from pdsyssamp.segments import Array

_TRUTH = {"true": "1", "false": "0"}


def as_numbers(series: pd.Series) -> Array:
    """Read numbers and truth values, with NaN for anything else."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return series.to_numpy()
    if series.dtype.kind not in "fiub":
        text = series.astype(object).astype(str).str.strip().str.lower()
        series = pd.to_numeric(text.replace(_TRUTH), errors="coerce")
    return series.to_numpy(dtype=float, na_value=np.nan)


def as_texts(series: pd.Series) -> tuple[Array, list[str]]:
    """Read the design column as codes into the distinct texts that occur."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, values = series.array.codes, series.dtype.categories
        if len(values) > 1:
            used = np.bincount(codes, minlength=len(values)) > 0
            if not used.all():
                codes, values = (np.cumsum(used) - 1)[codes], values[used]
    else:
        codes, values = pd.factorize(series.astype(str))
    texts = normalise(values.tolist())
    if len(set(texts)) < len(texts):
        merged, distinct = pd.factorize(np.array(texts, dtype=object))
        return merged[codes], list(distinct)
    return codes, texts


def is_blank(series: pd.Series) -> Array:
    """Find the cells that hold nothing, or only spaces."""
    blank = series.isna().to_numpy()
    if series.dtype.kind in "fiubMm":
        return blank
    if isinstance(series.dtype, pd.CategoricalDtype):
        texts = np.array(normalise(series.dtype.categories.tolist()), dtype=object)
        return blank if texts.all() else blank | np.append(texts == "", True)[series.cat.codes]
    return np.asarray(blank | (series.astype(str).str.strip() == "").to_numpy(dtype=bool))
