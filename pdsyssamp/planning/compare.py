"""``compare``: designs and variance formulas side by side, over all their samples."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import listed, option, probability
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.progress import progress_bar
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.core.types import RandomState
from pdsyssamp.designs.family import Batch, Family
from pdsyssamp.designs.registry import FAMILIES
from pdsyssamp.frame.ordering import Ordering
from pdsyssamp.frame.randomness import Random, generator
from pdsyssamp.planning.baselines import BASELINES
from pdsyssamp.planning.batches import as_sample, outcomes
from pdsyssamp.planning.values import prepared, read_values, within_frame
from pdsyssamp.variance import formulas
from pdsyssamp.variance.formulas import Formula

DESIGNS = FAMILIES | {name: baseline.family for name, baseline in BASELINES.items()}
ENUMERATED = 10_000  # a design with more samples than this is simulated
SIMULATED = 4_000
BATCH_ROWS = 100_000
# These take their random numbers after all others, so that a seed keeps the others' figures.
_DRAWN_LAST = ("jitter",)


def samples_used(family: Family) -> int:
    return family.count if family.count <= ENUMERATED else SIMULATED


def _batches(family: Family, n: int, rng: Random) -> Iterator[Batch]:
    total, step = samples_used(family), max(BATCH_ROWS // n, 1)
    for first in range(0, total, step):
        numbers = np.arange(first, min(first + step, total))
        yield family.numbered(numbers) if total == family.count else family.draw(len(numbers), rng)


def fitting(family: Family, rng: Random) -> dict[str, Formula]:
    """The formulas that fit a family's samples."""
    return formulas.fitting(as_sample(family.draw(1, rng)))


def assess(
    values: Array,
    is_share: bool,
    family: Family,
    n: int,
    methods: dict[str, Formula],
    confidence: float,
    rng: Random,
    advance: Callable[[int], object] = lambda samples: None,
) -> pd.DataFrame:
    """Run each formula over a family's samples, holding one batch of rows at a time."""
    truth, means, results = values.mean(), [], []
    for batch in _batches(family, n, rng):
        mean, result = outcomes(values, batch, methods.values(), confidence, is_share)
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


def _methods(design: str, fits: dict[str, Formula], wanted: list[str]) -> dict[str, Formula]:
    """The wanted formulas that fit. A baseline is shown in any case."""
    names = [name for name in wanted if name in fits]
    if design in BASELINES:
        own = BASELINES[design].formulas
        names = [name for name in names if name in own] or [own[0]]
    return {name: fits[name] for name in names}


def _names(name: str, given: object, choices: Collection[str]) -> list[str]:
    if given is None:
        return list(choices)
    found = [option(name, each, choices) for each in listed(given)]
    if not found:
        raise SyssampError(f"{name}s is empty. Choose from: {', '.join(choices)}.")
    return list(dict.fromkeys(found))


def compare(
    frame: pd.DataFrame,
    col: Hashable,
    n: int,
    *,
    designs: object,
    variances: object,
    confidence: float,
    random_state: RandomState,
    ordering: Ordering,
) -> pd.DataFrame:
    """Compare designs of n rows, each with the formulas that fit it."""
    values, is_share = prepared(read_values(frame, col, ordering)[0], col)
    n, confidence = within_frame("n", n, len(values), least=3), probability("level", confidence)
    rng, wanted = generator(random_state), _names("variance", variances, formulas.FORMULAS)
    chosen, work = _names("design", designs, DESIGNS), {}
    for design in chosen:
        family = DESIGNS[design](len(values), n)
        fits = fitting(family, generator(0) if design in _DRAWN_LAST else rng)
        if methods := _methods(design, fits, wanted):
            work[design] = family, methods
    if variances is not None and set(chosen) - set(BASELINES):
        used = {name for _, methods in work.values() for name in methods}
        if unused := [name for name in wanted if name not in used]:
            raise SyssampError(
                f"variances: {', '.join(unused)} fits none of these designs at n={n}. Leave it out."
            )
    tables, total = {}, sum(samples_used(family) for family, _ in work.values())
    with progress_bar("Comparing designs", " samples", total) as bar:
        for design in sorted(work, key=_DRAWN_LAST.__contains__):
            family, methods = work[design]
            tables[design] = assess(
                values, is_share, family, n, methods, confidence, rng, bar.update
            )
            if design in BASELINES:
                tables[design]["true_variance"] = BASELINES[design].variance(values, n)
    table = pd.concat({design: tables[design] for design in work}, names=["design", "method"])
    true, mean = table["true_variance"].to_numpy(), table["mean_variance"].to_numpy()
    bias = np.where((true == 0) & (mean == 0), 0, divide(mean, true, np.inf) - 1)
    table.insert(2, "relative_bias", bias)
    return table
