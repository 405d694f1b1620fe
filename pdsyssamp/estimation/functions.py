"""``estimate_with``: an interval for any function of the rows and their weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import probability
from pdsyssamp.core.columns import floats
from pdsyssamp.core.errors import SyssampError, first_few, plural, show, warn
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.calibration.model import Model, read_model
from pdsyssamp.estimation.intervals import critical
from pdsyssamp.estimation.replication import replicates_of
from pdsyssamp.estimation.table import result_frame
from pdsyssamp.sample.read import read_sample
from pdsyssamp.stored.columns import WEIGHT
from pdsyssamp.variance.clusters import lay_out_whole
from pdsyssamp.variance.formulas import FORMULAS
from pdsyssamp.variance.layout import Layout
from pdsyssamp.variance.replicates import read_matrix
from pdsyssamp.variance.spread import Terms


def _as_series(value: Any, name: str) -> pd.Series:
    """Read what the user's function gave."""
    if isinstance(value, dict | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        value = pd.Series(value)
    elif np.ndim(value) == 0 and value is not None:
        value = pd.Series([np.asarray(value).item()], index=[name])
    if isinstance(value, pd.Series) and len(value) and value.index.is_unique:
        try:
            return pd.Series(floats(value), index=value.index)
        except SyssampError:
            pass
    raise SyssampError(
        "function must return a number, or a Series of numbers with distinct labels, got "
        f"{show(value)}. Turn a DataFrame into a Series with stack()."
    )


def _dof(layout: Layout, model: Model | None, replicates: int) -> float:
    """Those of successive differences, less what so few replicates lose of them."""
    sample = layout.sample
    rows = sample.strata.total
    own = float(
        np.nan_to_num(layout.spread(Terms(np.zeros(rows)), FORMULAS["sd2"]).dof[0], nan=rows)
    )
    if model is not None:
        own *= model.regression.spare
    shared = max(1 - replicates / sample.units.strata.total, 0)  # of units that share a matrix row
    return max(1 / (1 / max(own, 1) + shared / replicates), 1)


def _report(index: pd.Index, estimate: Array, values: Array, *, is_exact: bool) -> None:
    failed = ~np.isfinite(values)
    if (undefined := ~np.isfinite(estimate) | failed.any(axis=0)).any():
        where = plural(failed.any(axis=1).sum(), "replicate")
        warn(
            f"function gave no finite value for {first_few(index[undefined])} in {where}"
            f"{'' if np.isfinite(estimate).all() else ' and on the sample itself'}, so NaN stands "
            "for the interval. Look for missing values in its columns, and for groups with few "
            "rows."
        )
    same = ~undefined & np.isclose(values, estimate, rtol=1e-10, atol=0).all(axis=0)
    if same.any() and not is_exact:
        warn(
            f"Every replicate gave the same value for {first_few(index[same])}, so the interval "
            "has no width. Check that the function uses its second argument, the weights. If it "
            "does, the rows happen to agree, or the design fixes this figure; for a share, use "
            "estimate()."
        )


def estimate_with(
    frame: pd.DataFrame,
    function: Callable[[pd.DataFrame, pd.Series], object],
    replicates: int,
    level: float,
) -> pd.DataFrame:
    """Call a function with the weights and with each replicate's, and compare the results."""
    if not callable(function):
        raise SyssampError(
            f"function must be callable as function(rows, weights), got {show(function)}."
        )
    level, matrix, sample = probability("level", level), read_matrix(replicates), read_sample(frame)
    model, order = read_model(frame, sample), np.argsort(sample.ilocs)
    weights = replicates_of(frame, sample, model, matrix)
    rows = frame.take(sample.ilocs[order]).copy()
    name = getattr(function, "__name__", "value").replace("<lambda>", "value")

    def call(weight: Array, on: str) -> pd.Series:
        try:
            value = function(
                rows.copy(deep=False), pd.Series(weight[order], rows.index, name=WEIGHT)
            )
        except Exception as error:  # the user's function can fail in any way
            raise SyssampError(f"function(rows, weights) failed on {on}: {error!r}") from error
        return _as_series(value, name)

    full, found = call(sample.weight, "the sample"), []
    with progress_bar("Replicating", " replicates", len(matrix)) as bar:
        for number, weight in enumerate(weights, 1):
            value = call(weight, f"replicate {number}")
            found.append(value if value.index.equals(full.index) else value.reindex(full.index))
            bar.update()
    estimate, values = full.to_numpy(), np.array(found)
    layout = lay_out_whole(sample)
    _report(full.index, estimate, values, is_exact=bool(layout.exact.all()))
    departures = np.where(np.isfinite(values), values, np.nan) - estimate
    variance = 4 * (departures**2).mean(axis=0)
    dof = np.full(len(full), _dof(layout, model, len(matrix)))
    margin = critical(dof, level) * np.sqrt(variance)
    numbers = [
        estimate,
        estimate - margin,
        estimate + margin,
        variance,
        dof,
        np.full(len(full), np.nan),
    ]
    index = full.index.rename("variable") if full.index.names == [None] else full.index
    counts = np.full(len(full), len(rows))
    return result_frame(
        index, np.array(numbers), counts, np.zeros_like(counts), "function", "replicates"
    )
