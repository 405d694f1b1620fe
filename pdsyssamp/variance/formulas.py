"""The table of variance formulas: what each computes, needs and fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from pdsyssamp.core.arguments import option, whole
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Trait
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance import auto, grids, lines
from pdsyssamp.variance.series import Series

DEFAULT_GROUPS = 5
Kernel = Callable[[Series, Array], Array]


@dataclass(frozen=True)
class Formula:
    name: str
    variance: Kernel  # of each cell
    dof: Callable[[Array], Array]  # of a number of rows
    needs: Trait  # a design must have one of these
    rows: int = 2
    groups: Callable[[Series], Array] | None = None  # each row's, if their totals are compared
    is_auto: bool = False  # the default, which alone may go beyond the textbook
    cancels_lines: bool = False  # whether it takes a straight line to have no variance
    sees_size: bool = False  # whether groups that differ in size alone differ for it
    skewness: Kernel | None = None  # of each domain, if the interval allows for it
    gradient: Kernel | None = None  # Qz for each row, if the variance is (1 - f)·z'Qz


def _corrected(kernel: Kernel) -> Kernel:
    return lambda series, z: (1 - series.pattern.fraction) * kernel(series, z)


def _less_one(rows: Array) -> Array:
    return rows - 1.0


LINE, GRID = Trait.LINE, Trait.GRID


def _banded(name: str, coefficients: tuple[float, ...]) -> Formula:
    kernel = _corrected(partial(lines.banded, coefficients))
    dof, rows = partial(lines.banded_dof, coefficients), len(coefficients)
    return Formula(name, kernel, dof, LINE, rows, cancels_lines=rows > 2)


def _interpenetrating(count: int) -> Formula:
    kernel = _corrected(partial(lines.interpenetrating, count))
    return Formula("interpenetrating", kernel, _less_one, LINE, groups=lambda s: s.slot % count)


_REPLICATE = Formula(
    "replicate",
    _corrected(lines.replicate),
    _less_one,
    Trait.REPLICATES,
    groups=attrgetter("replicate"),
    sees_size=True,
)
_ALL = (
    Formula(
        "auto",
        auto.variance,
        lambda n: 2 * (n - 1) / 3,
        LINE,
        is_auto=True,
        skewness=auto.skewness,
        gradient=auto.gradient,
    ),
    Formula("srs", _corrected(lines.srs), _less_one, LINE | GRID, gradient=lines.srs_gradient),
    replace(_banded("diff", lines.DIFFERENCE), gradient=lines.difference_gradient),
    _banded("balanced", lines.balanced_coefficients(3)),
    _banded("balanced5", lines.balanced_coefficients(5)),
    _banded("balanced9", lines.balanced_coefficients(9)),
    Formula("pairs", _corrected(lines.pairs), lambda n: n // 2 * 1.0, LINE),
    Formula("sd2", _corrected(lines.sd2), lambda n: np.where(n > 2, 2 * n / 3, 1), LINE),
    Formula("cochran", _corrected(lines.cochran), _less_one, LINE),
    _interpenetrating(DEFAULT_GROUPS),
    Formula("rs", _corrected(lines.rs), lambda n: 4 * (n - 1) / (n + 2), Trait.ANCHOR),
    _REPLICATE,
    Formula("matern", _corrected(grids.matern), lambda n: 4 * n / 9, GRID),
)
FORMULAS = {formula.name: formula for formula in _ALL}
_REPEATED_AUTO = replace(_REPLICATE, is_auto=True, skewness=auto.skewness)
_GRID_AUTO = Formula(
    "auto", _corrected(grids.neighbours), lambda n: 0.8 * (n - 1), GRID, is_auto=True
)
_NEEDS = {
    LINE: "a sample along one line",
    GRID: "a grid sample",
    Trait.ANCHOR: "an mrss sample",
    Trait.REPLICATES: "a repeated sample",
}


def _shortest(pattern: Pattern, fpc: bool) -> float:
    """The shortest series that a formula has to serve. One-row strata have their own rule."""
    lengths = pattern.length[(pattern.length > 0) & ~(fpc & (pattern.fraction >= 1))]
    if not len(lengths):
        return np.inf
    return float(lengths[lengths > 1].min(initial=lengths.max()))


def _default(traits: Trait) -> Formula:
    if GRID in traits:
        return _GRID_AUTO
    return _REPEATED_AUTO if Trait.REPLICATES in traits else FORMULAS["auto"]


def fitting(sample: Sample, fpc: bool = True) -> dict[str, Formula]:
    """The formulas that suit a sample's design and sizes."""
    traits, rows = sample.scheme.traits, max(_shortest(sample.units.pattern, fpc), 2)
    named = {f.name: f for f in _ALL if f.needs & traits and f.rows <= rows and not f.is_auto}
    return {"auto": _default(traits), **named}


def within_clusters(formula: Formula, inner: Sample) -> Formula:
    """The same formula if it suits the linear samples within clusters, or else one that does."""
    if LINE in formula.needs and formula.rows <= max(_shortest(inner.pattern, fpc=True), 2):
        return formula
    return FORMULAS["auto" if formula.is_auto else "srs"]


def choose(name: object, groups: object, sample: Sample, fpc: bool) -> Formula:
    """Look up the ``variance`` argument, and refuse a formula that does not fit."""
    name, fits = option("variance", name, FORMULAS), fitting(sample, fpc)
    wanted = fits.get(name, FORMULAS[name])
    if groups is not None:
        if name != "interpenetrating":
            raise SyssampError("groups goes with variance='interpenetrating' only.")
        count = whole("groups", groups, least=2)
        wanted = replace(_interpenetrating(count), rows=count)
    shortest = _shortest(sample.units.pattern, fpc)
    if wanted.rows > max(shortest, 2):
        place = "a stratum" if sample.scheme.numbering else "this sample"
        if sample.wave is not None:
            place = "a wave"
        units = "rows" if sample.clusters is None else "clusters"
        why = f"needs {wanted.rows} {units}, and {place} has {shortest:.0f}"
    elif name not in fits:
        why = f"needs {_NEEDS[wanted.needs]}, and this one is {sample.scheme.KIND}"
    else:
        return wanted
    others = [other for other in fits if other != name]
    raise SyssampError(f"variance={name!r} {why}. These fit: {', '.join(others)}.")
