"""The table of variance formulas: what each computes, needs and fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdsyssamp.core.arguments import option, whole
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Trait
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance import dof, grids, lines
from pdsyssamp.variance.corrections import AUTO, TEXTBOOK, Corrections
from pdsyssamp.variance.dof import RULES, Rule
from pdsyssamp.variance.series import Series, Squares, times

DEFAULT_GROUPS = 5
Kernel = Callable[[Series, Array], list[Squares]]
LINE, GRID = Trait.LINE, Trait.GRID


@dataclass(frozen=True)
class Formula:
    name: str
    kernel: Kernel  # from scores to the terms of n·E
    dof: Rule
    needs: Trait  # a design must have one of these
    rows: int = 2  # the fewest that a stratum must have
    groups: Callable[[Sample], Array | None] | None = None  # each row's group, if it uses groups
    corrections: Corrections = TEXTBOOK
    of_limits: Corrections | None = None  # those behind limits and tests, if the se has fewer
    cancels_trend: bool = False  # whether it takes a straight trend to have no variance
    sees_size: bool = False  # whether a difference in the groups' sizes alone adds variance
    is_curved: bool = False  # whether it is for scores that a trend makes large at both ends

    @property
    def is_auto(self) -> bool:
        """Whether ``variance="auto"`` chose it. Its name may still be that of another formula."""
        return self.corrections != TEXTBOOK

    def terms(self, series: Series, z: Array) -> list[Squares]:
        """(1 - f)·n·E, with the trend and the scatter if they are called for."""
        terms = self.kernel(series, z)
        if self.corrections.trend:
            terms += lines.trend(series, z)
        terms = times(terms, 1 - series.pattern.fraction)
        if self.corrections.scatter and series.pattern.scatter.any():
            terms += lines.scatter(series, z)
        return times(terms, ~series.lone) if series.lone.any() else terms

    def without_skewness(self) -> Formula:
        """Save the pass that skewness takes, for a statistic whose limits do not use it."""
        if not self.corrections.skewness:
            return self
        return replace(self, corrections=replace(self.corrections, skewness=False))

    def behind_limits(self) -> Formula:
        """The formula for the variance that limits and tests rest on."""
        if self.of_limits is None:
            return self
        return replace(self, corrections=self.of_limits, of_limits=None)

    def units(self, series: Series) -> Array:
        """Number the unit that the formula compares, for each row: its group, or else itself."""
        if self.groups is None:
            return series.rows
        group = series.of_sample(self.groups(series.sample))
        return np.asarray(series.stratum[series.cells.ids] * (group.max(initial=0) + 1) + group)

    def is_bilinear(self, sample: Sample) -> bool:
        """Whether the contrasts of a sum of scores are the sums of their contrasts.

        Groups of unequal size spoil that, because only a series without zeros is centred.
        """
        if self.groups is None:
            return self.kernel is not lines.cochran
        units = sample.units
        if not self.sees_size or units.stretch is not None:
            return False
        starts = units.pattern.replicates
        group = units.strata.expand(Segments(starts).starts) + self.groups(units)
        due = units.strata.expand(units.pattern.length / starts)
        return bool((np.bincount(group)[group] == due).all())


def _banded(name: str, coefficients: tuple[float, ...]) -> Formula:
    kernel = partial(lines.banded, coefficients)
    rows = len(coefficients)
    rule = partial(dof.banded, coefficients)
    return Formula(name, kernel, rule, LINE, rows, cancels_trend=rows > 2)


def _interpenetrating(count: int) -> Formula:
    kernel = partial(lines.interpenetrating, count)
    return Formula("interpenetrating", kernel, _LESS_ONE, LINE, groups=lambda s: s.slot % count)


_LESS_ONE = RULES["less one"]
_NAMED = (
    Formula("srs", lines.srs, _LESS_ONE, LINE | GRID),
    _banded("diff", lines.DIFFERENCE),
    _banded("balanced", lines.balanced_coefficients(3)),
    _banded("balanced5", lines.balanced_coefficients(5)),
    _banded("balanced9", lines.balanced_coefficients(9)),
    Formula("pairs", lines.pairs, RULES["pairs"], LINE),
    Formula("sd2", lines.sd2, RULES["sd2"], LINE),
    Formula("cochran", lines.cochran, _LESS_ONE, LINE),
    _interpenetrating(DEFAULT_GROUPS),
    Formula("rs", lines.rs, RULES["rs"], Trait.ANCHOR),
    Formula(
        "replicate",
        lines.replicate,
        _LESS_ONE,
        Trait.REPLICATES,
        groups=lambda sample: sample.replicate,
        sees_size=True,
    ),
    Formula("matern", grids.matern, RULES["matern"], GRID),
)
_AUTO = replace(_NAMED[1], name="auto", dof=RULES["auto"], corrections=AUTO)
FORMULAS = {formula.name: formula for formula in (_AUTO, *_NAMED)}
_NEEDS = {
    LINE: "a sample along one line",
    GRID: "a grid sample",
    Trait.ANCHOR: "an mrss sample",
    Trait.REPLICATES: "a repeated sample",
}


def _shortest(pattern: Pattern) -> float:
    """The shortest series that a formula has to serve. One-row strata have their own rule."""
    lengths = pattern.length[(pattern.length > 0) & (pattern.fraction < 1)]
    if not len(lengths):
        return np.inf
    return float(lengths[lengths > 1].min(initial=lengths.max()))


def default(traits: Trait) -> Formula:
    """What ``variance="auto"`` means for a design."""
    if not traits & (GRID | Trait.REPLICATES | Trait.UNORDERED):
        return FORMULAS["auto"]
    corrections = replace(FORMULAS["auto"].corrections, trend=False, scatter=False)
    if GRID in traits:
        corrections = replace(corrections, skewness=False)
        return Formula("auto", grids.neighbours, RULES["neighbours"], GRID, corrections=corrections)
    if Trait.REPLICATES in traits:
        return replace(FORMULAS["replicate"], corrections=corrections)
    # Users check a survey file's standard errors against other programs, so nothing moves those.
    full = replace(corrections, unseen_stage=False)
    stated = replace(full, row_leverage=False, cluster_leverage=False, calibration_leverage=False)
    stated = replace(stated, pair_leverage=False)
    return replace(FORMULAS["srs"], name="auto", corrections=stated, of_limits=full)


def in_part(formula: Formula, part: Sample) -> Formula:
    """In each part of a concatenated sample, ``auto`` means what it would for that part alone."""
    return default(part.scheme.traits) if formula.is_auto else formula


def fitting(sample: Sample) -> dict[str, Formula]:
    """The formulas that suit a sample's design and sizes."""
    traits = sample.scheme.traits
    rows = max(_shortest(sample.units.pattern), 2)
    offered = _NAMED[:1] if Trait.UNORDERED in traits else _NAMED
    named = {each.name: each for each in offered if each.needs & traits and each.rows <= rows}
    return {"auto": default(traits), **named}


def within_clusters(formula: Formula, inner: Sample) -> Formula:
    """The formula for the rows within clusters: ``formula`` if it suits every cluster.

    Otherwise all clusters get ``srs`` for a named formula, and the line's ``auto`` for ``auto``.
    """
    if LINE in formula.needs and formula.rows <= max(_shortest(inner.pattern), 2):
        return formula
    return FORMULAS["auto" if formula.is_auto else "srs"]


def choose(name: object, groups: object, sample: Sample) -> Formula:
    """Look up the ``variance`` argument, and refuse a formula that does not fit."""
    name = option("variance", name, FORMULAS)
    fits = fitting(sample)
    wanted = fits.get(name, FORMULAS[name])
    if groups is not None:
        if name != "interpenetrating":
            raise SyssampError("groups goes with variance='interpenetrating' only.")
        count = whole("groups", groups, least=2)
        wanted = replace(_interpenetrating(count), rows=count)
    shortest = _shortest(sample.units.pattern)
    if name not in fits and Trait.REPLICATE_WEIGHTS in sample.scheme.traits:
        why = "does not go with replicate weights, which give the variance themselves"
    elif name not in fits and Trait.UNORDERED in sample.scheme.traits:
        why = f"needs the order of selection, which a {sample.scheme.KIND} sample does not have"
    elif wanted.rows > max(shortest, 2):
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
