"""``compare``: designs and variance formulas side by side, over all their samples."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.arguments import is_sequence, option, probability
from pdsyssamp.errors import SyssampError
from pdsyssamp.estimation import formulas, intervals, scores
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.formulas import Formula
from pdsyssamp.estimation.pattern import pattern_of
from pdsyssamp.planning import families
from pdsyssamp.planning.families import Family
from pdsyssamp.planning.values import centred, read_values, within_frame
from pdsyssamp.progress import progress_bar
from pdsyssamp.sample.record import Selection
from pdsyssamp.segments import Array, divide
from pdsyssamp.selection.randomness import Source, source

ENUMERATED = 10_000  # a design with more samples than this is simulated
SIMULATED = 4_000
BATCH_ROWS = 100_000
_BASELINES = {"srs": ("srs",), "stratified": ("diff", "pairs", "srs")}


def samples_used(family: Family) -> int:
    return family.count if family.count <= ENUMERATED else SIMULATED


def _batches(family: Family, n: int, rng: Source) -> Iterator[Selection]:
    total, step = samples_used(family), max(BATCH_ROWS // n, 1)
    for first in range(0, total, step):
        numbers = np.arange(first, min(first + step, total))
        yield family.numbered(numbers) if total == family.count else family.draw(len(numbers), rng)


def outcomes(
    values: Array, batch: Selection, methods: Collection[Formula], level: float, is_share: bool
) -> tuple[Array, Array]:
    """Each sample's mean, and its (variance, low, high) by each formula."""
    layout = families.batch_layout(batch)
    scored, results = scores.mean(layout, values[batch.ranks]), []
    for formula in methods:
        estimator = Estimator(layout, formula, level)
        found = estimator.uncertainty(scored)
        if is_share:
            ends = estimator.share_ends(scored.estimate, found)
        else:
            ends = estimator.student(scored, found)
        results.append((found.variance, *ends))
    return scored.estimate, np.array(results)


def prepared(values: Array, col: Any) -> tuple[Array, bool]:
    """The values to draw from, and whether they are zeros and ones. Others are centred."""
    deviations, is_share = (
        centred(values, col),
        intervals.is_share(values.min(), values.max(), values),
    )
    return values if is_share else deviations, is_share


def fitting(family: Family, rng: Source) -> dict[str, Formula]:
    """The formulas that fit a family's samples."""
    record = family.draw(1, rng).record
    return formulas.fitting(record, pattern_of(record))


def assess(
    values: Array,
    is_share: bool,
    family: Family,
    n: int,
    methods: dict[str, Formula],
    level: float,
    rng: Source,
    advance: Callable[[int], object] = lambda samples: None,
) -> pd.DataFrame:
    """Run each formula over a family's samples, holding one batch of rows at a time."""
    truth, means, results = values.mean(), [], []
    for batch in _batches(family, n, rng):
        mean, result = outcomes(values, batch, methods.values(), level, is_share)
        means.append(mean)
        results.append(result)
        advance(len(mean))
    variance, low, high = np.concatenate(results, axis=2).transpose(1, 0, 2)
    rounding = 1e-12 * np.abs(values).max()
    errors = np.concatenate(means) - truth
    columns = {
        "true_variance": np.mean(np.where(np.abs(errors) > rounding, errors, 0) ** 2),
        "mean_variance": variance.mean(axis=1),
        "cv": divide(variance.std(axis=1), variance.mean(axis=1)),
        "coverage": ((low - rounding <= truth) & (truth <= high + rounding)).mean(axis=1),
        "width": (high - low).mean(axis=1),
        "exact": family.count <= ENUMERATED,
    }
    return pd.DataFrame(columns, index=list(methods))


def _baseline_variance(design: str, values: Array, n: int) -> float:
    if design == "srs":
        return float((1 - n / len(values)) * values.var(ddof=1) / n)
    blocks = families.blocks(len(values), n)
    return float(blocks.counts @ blocks.moments(values)[1] / len(values) ** 2)


def _names(name: str, given: Any, choices: Collection[str]) -> list[str]:
    if given is None:
        return list(choices)
    found = [option(name, each, choices) for each in (given if is_sequence(given) else [given])]
    if not found:
        raise SyssampError(f"{name}s is empty. Choose from: {', '.join(choices)}.")
    return list(dict.fromkeys(found))


def compare(
    frame: pd.DataFrame,
    col: Any,
    n: Any,
    *,
    designs: Any,
    variances: Any,
    level: Any,
    random_state: Any,
    order_by: Any,
) -> pd.DataFrame:
    """Compare designs of n rows, each with the formulas that fit it."""
    values, is_share = prepared(read_values(frame, col, order_by)[0], col)
    n, level = within_frame("n", n, len(values), least=3), probability("level", level)
    rng, wanted = source(random_state), _names("variance", variances, formulas.FORMULAS)
    chosen, work = _names("design", designs, families.DESIGNS), {}
    for design in chosen:
        family = families.DESIGNS[design](len(values), n)
        fits = fitting(family, rng)
        names = [name for name in wanted if name in fits and name in _BASELINES.get(design, fits)]
        if names := names or list(_BASELINES.get(design, ())[:1]):
            work[design] = family, {name: fits[name] for name in names}
    if variances is not None and set(chosen) - set(_BASELINES):
        used = {name for _, methods in work.values() for name in methods}
        if unused := [name for name in wanted if name not in used]:
            raise SyssampError(
                f"variances: {', '.join(unused)} fits none of these designs at n={n}. Leave it out."
            )
    tables, total = {}, sum(samples_used(family) for family, _ in work.values())
    with progress_bar("Comparing designs", " samples", total) as bar:
        for design, (family, methods) in work.items():
            tables[design] = assess(values, is_share, family, n, methods, level, rng, bar.update)
            if design in _BASELINES:
                tables[design]["true_variance"] = _baseline_variance(design, values, n)
    table = pd.concat(tables, names=["design", "method"])
    true, mean = table["true_variance"].to_numpy(), table["mean_variance"].to_numpy()
    bias = np.where((true == 0) & (mean == 0), 0, divide(mean, true, np.inf) - 1)
    table.insert(2, "relative_bias", bias)
    return table
