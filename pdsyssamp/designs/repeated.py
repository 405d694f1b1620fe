"""Repeated systematic sampling: several interleaved samples with distinct starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pdsyssamp.core.arguments import is_sequence, real, whole
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.core.types import ByStratum
from pdsyssamp.designs.base import Expected, Stepped, Trait, holds
from pdsyssamp.designs.family import Batch, Family, all_subsets, for_each, subset_count
from pdsyssamp.designs.fields import STEP, STEPS, WHOLE
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.frame import steps
from pdsyssamp.frame.allocation import sample_sizes
from pdsyssamp.frame.randomness import Random, below, subsets
from pdsyssamp.frame.source import Source
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import REPLICATE, Rows

# The design texts list every start of every stratum, even of one that has fewer rows than that.
MOST_REPLICATES = 1_000_000
MOST_STARTS = 10_000_000  # over all strata, unless the frame has more rows than this


@dataclass(frozen=True, kw_only=True, eq=False)
class Repeated(Stepped):
    KIND = "repeated"
    FLAGS = ("sorted",)
    FIELDS: ClassVar = {"N": WHOLE, "n": WHOLE, "k": STEP, "start": STEPS, "replicates": WHOLE}
    SHORTER_TEXT = "use fewer replicates"

    replicates: Array

    @property
    def traits(self) -> Trait:
        return Trait.LINE | Trait.REPLICATES | Trait.POSITIONS

    def at(self, strata: Segments, order: Array) -> tuple[Array, Array]:
        """Each row's rank and replicate. As all starts lie within one step, they take turns."""
        lap, turn = np.divmod(order, self.start.shape[1])
        replicate = np.argsort(self.start, axis=1, kind="stable")[strata.ids, turn]
        units = self.start[strata.ids, replicate] + lap * strata.expand(self.k)
        return units // strata.expand(self.per), replicate

    def pattern(self) -> Pattern:
        return Pattern.of(self.n, self.N, self.n / self.N, replicates=self.replicates)

    def extra_columns(self) -> dict[str, Array]:
        return {REPLICATE: self.replicates}

    def retrace(self, rows: Rows) -> Expected:
        rank, replicate = self.at(rows.strata, rows.order)
        return Expected(rank, self.rows_elsewhere, replicate=replicate)

    def is_plausible(self) -> bool:
        starts = self.start.shape[1]
        return super().is_plausible() and holds(starts >= 2, self.replicates == starts)


def _random_starts(k: Array, per: Array, replicates: int, rng: Random) -> Array:
    """Draw starts (in units of 1/per) that lie a whole row or more apart.

    They are a simple random sample of the whole starts below the step. Where the step
    is fractional, one random turn of them all around it then makes every row equally likely.
    """
    spaced = subsets(k // per, np.full(len(k), replicates), rng).reshape(-1, replicates)
    turn = np.where(per == 1, 0, below(k, rng))
    return np.sort((spaced * per[:, None] + turn[:, None]) % k[:, None], axis=1)


def _select(
    sizes: Array, counts: Array, k: Array, per: Array, starts: Array
) -> Selection[Repeated]:
    steps.refuse_overflow(sizes, per)
    replicates, drawn = np.full(len(sizes), starts.shape[1]), Segments(counts)
    scheme = Repeated(N=sizes, n=counts, k=k, per=per, start=starts, replicates=replicates)
    ranks, replicate = scheme.at(drawn, drawn.within())
    return Selection(scheme, ranks, np.repeat(sizes / counts, counts), {REPLICATE: replicate})


def _given_starts(strata: Strata, starts: Any, replicates: int) -> Array:
    def read(name: str, value: Any) -> list[float]:
        if not is_sequence(value) or len(value) != replicates:
            raise SyssampError(
                f"starts must list one start for each of the {replicates} replicates, got "
                f"{show(value)}. Pass replicates= to match."
            )
        return [real(name, start) for start in value]

    nested = is_sequence(starts) and any(map(is_sequence, starts))
    if nested or isinstance(starts, Mapping):
        return strata.each("starts", starts, read)
    return np.tile(read("starts", starts), (len(strata), 1))


def _refuse_too_many(strata: Strata, replicates: int) -> None:
    most_starts = max(MOST_STARTS, int(strata.sizes.sum()))
    most = min(MOST_REPLICATES, most_starts // len(strata))
    if replicates > most:
        raise SyssampError(
            f"replicates={replicates} is more than a sample can store: the limits are "
            f"{MOST_REPLICATES:,} starts in a stratum and {most_starts:,} in all. With "
            f"{plural(len(strata), 'stratum')}, pass replicates={most} or less; 5 to 20 are usual."
        )


def _counts(strata: Strata, n: object, replicates: int) -> Array:
    asked, counts = strata.each("n", n, whole), sample_sizes(strata, n)
    uneven = (asked % replicates > 0) & ~((asked >= strata.sizes) & strata.is_by_stratum(n))
    if uneven.any():
        lower = max(asked[uneven][0] // replicates, 1) * replicates
        fits = [n for n in (lower, lower + replicates) if strata.keys or n <= strata.sizes[0]]
        nearest = " and ".join(f"n={n}" for n in fits) or "none that the frame can hold"
        raise SyssampError(
            f"n={asked[uneven][0]} is no multiple of replicates={replicates}. "
            f"The nearest that are: {nearest}."
        )
    return counts


@dataclass(frozen=True, kw_only=True)
class RepeatedDraw(Draw):
    n: ByStratum[int]
    replicates: int = 5
    starts: Sequence[Any] | Mapping[Any, Sequence[float]] | None = None

    def check_partitioned(self) -> None:
        """The rows follow from the counts alone."""

    def plan(self, source: Source, rng: Random) -> Selection[Repeated]:
        strata, sizes = source.strata, source.strata.sizes
        replicates = whole("replicates", self.replicates, least=2)
        _refuse_too_many(strata, replicates)
        counts = _counts(strata, self.n, replicates)
        # A stratum taken whole is the case k = replicates, where every start is drawn.
        entire = counts == sizes
        k, per = steps.lowest_if_whole(
            np.where(entire, replicates, sizes), np.where(entire, 1, counts // replicates)
        )
        if self.starts is None:
            return _select(sizes, counts, k, per, _random_starts(k, per, replicates, rng))
        given = _given_starts(strata, self.starts, replicates)
        outside = (given < 0) | (given >= (k / per)[:, None])
        if strata.keys is not None:
            given[entire & outside.any(axis=1)] = np.arange(replicates)
            outside[entire] = False
        worst = given[np.arange(len(given)), outside.argmax(axis=1)]
        strata.refuse_beyond("starts", worst, k / per, np.asarray(outside.any(axis=1)))
        selection = _select(sizes, counts, k, per, steps.to_units(given, k[:, None], per[:, None]))
        drawn = selection.segments
        if shared := drawn.total - len(Segments.of_runs(drawn.ids, selection.ranks)):
            raise SyssampError(
                f"starts={show(self.starts)} draw {plural(shared, 'row')} twice. "
                "Give starts that lie a whole row or more apart, or leave them out."
            )
        return selection


def family(size: int, n: int) -> Family:
    """The samples of ``repeated(n)``, with the divisor of n nearest to 5 as replicates, ties up."""
    divisors = np.flatnonzero(n % np.arange(2, n + 1) == 0) + 2
    replicates = int(divisors[np.abs(divisors - 5.1).argmin()])
    k, per = map(int, steps.lowest_if_whole(np.array(size), np.array(n // replicates)))
    turns, spaced = (1 if per == 1 else k), all_subsets(k // per, replicates)

    def rows(starts: Array) -> Batch:
        sizes, counts, tops, pers = for_each(len(starts), size, n, k, per)
        return _select(sizes, counts, tops, pers, starts)

    def numbered(numbers: Array) -> Batch:
        choice, turn = np.divmod(numbers, turns)
        return rows((spaced()[choice] * per + turn[:, None]) % k)

    def random(samples: int, rng: Random) -> Batch:
        return rows(_random_starts(np.full(samples, k), np.full(samples, per), replicates, rng))

    return Family(subset_count(k // per, replicates) * turns, numbered, random)
