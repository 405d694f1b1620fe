"""``all_samples`` and ``diagnose``: every start of a whole step, in O(N)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence, Sized

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import is_sequence, listed
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.limits import refuse_long_result
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.core.types import Condition
from pdsyssamp.designs import linear
from pdsyssamp.designs.linear.eligible import read_eligible
from pdsyssamp.estimation.linearisation import Linearisation
from pdsyssamp.estimation.statistics.mean import scored as scored_mean
from pdsyssamp.findings import Finding, Report
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.planning.batches import as_sample, batch_rows
from pdsyssamp.planning.values import centred, read_values, within_frame
from pdsyssamp.variance import formulas
from pdsyssamp.weighting.weights import Weights


def all_samples(frame: pd.DataFrame, col: Hashable, k: int, ordering: Ordering) -> pd.DataFrame:
    """Estimate the mean from each of the k possible samples."""
    values, _ = read_values(frame, col, ordering)
    k = within_frame("k", k, len(values))
    refuse_long_result(k, f"the starts of k={k}", "Pass a smaller k, or use diagnose().")
    batch = linear.family_by_step(len(values), k).numbered(np.arange(k))
    rows = batch_rows(batch)
    y = values[batch.ranks]
    scored = scored_mean(rows, y)
    columns = {
        "n": rows.domains.counts,
        "mean": scored.estimate,
        "mean_ht": rows.domains.sum(y) * k / len(values),
        "element_variance": scored.element_variance,
    }
    for name, formula in formulas.fitting(as_sample(batch)).items():
        columns[name] = Linearisation(Weights(rows), formula).variances(scored).variance
    return pd.DataFrame(columns, index=pd.RangeIndex(k, name="start"))


def _fold(values: Array, k: int) -> Array:
    """A row for each block of k, a column for each start; the last block is padded with 0."""
    return np.append(values, np.zeros(-len(values) % k)).reshape(-1, k)


def _srs_variance(element_variance: float, size: float, k: int) -> float:
    return (k - 1) * element_variance / size


def means_by_start(
    frame: pd.DataFrame, col: Hashable, k: int, ordering: Ordering
) -> tuple[Array, float, float]:
    """Each start's mean, the frame's mean, and the variance of a random sample of that size."""
    values, _ = read_values(frame, col, ordering)
    k, deviations = within_frame("k", k, len(values)), centred(values, col)
    errors = _fold(deviations, k).sum(axis=0) / _fold(np.ones(len(values)), k).sum(axis=0)
    truth = values.mean()
    return truth + errors, truth, _srs_variance(deviations.var(ddof=1), len(values), k)


def _correlation(deviations: Array, counts: Array) -> float:
    """The mean product of two rows of one sample, over the mean square of all rows."""
    squares = np.vdot(deviations, deviations)
    products = (deviations.sum(axis=0) ** 2).sum() - squares
    return float(divide(products * counts.sum(), (counts @ (counts - 1)) * squares, np.nan))


def _refill(sums: Array, squares: Array, counts: Array, slots: Array) -> dict[str, float]:
    """Bias and mse of a refilled sample: given the start, the rest is a random sample."""
    others, needed = counts.sum() - counts, slots - counts
    rest = divide(-sums, others)  # the mean of the other rows, as all rows sum to 0
    element = divide(squares.sum() - squares - others * rest**2, others - 1)
    errors = np.where(needed > others, np.nan, (sums + needed * rest) / slots)
    variances = needed * (1 - divide(needed, others)) * element / slots**2
    return {"bias_refill": errors.mean(), "mse_refill": (errors**2 + variances).mean()}


def _diagnosis(
    deviations: Array, mean: float, eligible: Array | None, k: int, report: Report
) -> dict[str, float]:
    slots = _fold(np.ones(len(deviations)), k)
    folded, present = _fold(deviations, k), slots if eligible is None else _fold(eligible, k)
    sums, counts, squares = folded.sum(axis=0), present.sum(axis=0), (folded**2).sum(axis=0)
    size, drawn = counts.sum(), counts > 0
    if not drawn.all():
        report.add(Finding.of("uncovered-rows/plan", k=k, starts=(~drawn).sum()))
    means = divide(sums, counts)
    element_variance = squares.sum() / (size - 1)
    variance_srs = _srs_variance(element_variance, size, k)
    mse = (means[drawn] ** 2).mean()
    widths = present.sum(axis=1)
    in_block = (folded - divide(folded.sum(axis=1), widths)[:, None]) * present
    in_block[np.abs(in_block) < 1e-13 * np.sqrt(element_variance)] = 0  # rounding, not spread
    in_sample = (((folded - means) * present) ** 2).sum(axis=0)
    within = float(divide(divide(in_sample, counts - 1).sum(), (counts > 1).sum(), np.nan))
    row = {
        "n": size / k,
        "bias": means[drawn].mean(),
        "variance": means[drawn].var(),
        "mse": mse,
        "variance_ht": (((sums + (counts - size / k) * mean) * k / size) ** 2).mean(),
        "variance_srs": variance_srs,
        "variance_stratified": widths @ (in_block**2).sum(axis=1) / size**2,
        "deff": mse / variance_srs if k > 1 else 1.0,
        "icc": _correlation(folded, counts),
        "icc_stratified": _correlation(in_block, counts) if in_block.any() else 0.0,
        "within_variance": within,
        "homogeneity": 1 - within / element_variance,
    }
    if eligible is not None:
        row |= _refill(sums, squares, counts, slots.sum(axis=0))
        row["size_variance"] = counts.var()
        row["relative_bias_approx"] = counts.var() / (size / k) ** 2
        row["relative_bias_bound"] = (len(deviations) / size) ** 2 - 1
    return row


def diagnose(
    frame: pd.DataFrame,
    col: Hashable,
    k: int | Sequence[int],
    eligible: Condition | None,
    ordering: Ordering,
) -> pd.DataFrame:
    """Work out how the sample mean behaves at each step."""
    if isinstance(k, Sized) and is_sequence(k):
        refuse_long_result(len(k), "the steps in k", "Pass fewer, or use scan().")
    rule = None if eligible is None else read_eligible(frame, eligible)
    values, mask = read_values(frame, col, ordering, rule)
    steps = [within_frame("k", each, len(values)) for each in listed(k)]
    if not steps:
        raise SyssampError("k is empty. Pass a step, or a list of them.")
    counted = slice(None) if mask is None else mask
    deviations = np.zeros(len(values))
    deviations[counted] = centred(values[counted], col)
    mean = values[counted].mean()
    report = Report()
    rows = [_diagnosis(deviations, mean, mask, each, report) for each in steps]
    report.warn()
    return pd.DataFrame(rows, index=pd.Index(steps, name="k"))
