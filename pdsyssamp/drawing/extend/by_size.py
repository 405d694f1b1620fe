"""A further wave of a sample that was drawn in proportion to size.

A row has had the probability p so far, and one draw of all the rows would give it P. So if it is
not in the sample yet, it is drawn with the probability (P - p) / (1 - p). Those figures add up to
n only on average, and scaling them would make the weights wrong.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.extended import Extended
from pdsyssamp.designs.growth import Growth, capped
from pdsyssamp.designs.pps import Pps
from pdsyssamp.designs.pps.draw import LaterPpsDraw, solve_step
from pdsyssamp.designs.pps.points import rounded
from pdsyssamp.designs.pps.sizes import Sums
from pdsyssamp.drawing.extend.wave import Wave, refuse_edited_weights
from pdsyssamp.frame.source import Reader
from pdsyssamp.sample.read import as_sample
from pdsyssamp.sample.weights import ROUNDED
from pdsyssamp.stored.columns import DESIGN, FIRST_WEIGHT, ORDER, POSITION, SLOT, WAVE, WEIGHT
from pdsyssamp.variance.formulas import FORMULAS
from pdsyssamp.variance.scores import DomainRows, Scores
from pdsyssamp.variance.stages import stages
from pdsyssamp.weighting.nonresponse import pooled_strata

_SAME = 1e-9  # sums that were stored with 12 digits, of sizes that a spreadsheet kept 15 of
_GOLDEN = 0.6180339887498949


def _agree(one: Array, other: Array) -> Array:
    return np.asarray(np.isclose(one, other, rtol=_SAME, atol=0))


@dataclass(frozen=True)
class WaveBySize(Wave):
    """Probabilities are in the order of the listing."""

    sizes: Array  # in the frame's order
    named: str  # what the sizes are made of, for messages

    @cached_property
    def _listed(self) -> Segments:
        return Segments(self.listing.strata.sizes)

    @cached_property
    def _listed_sizes(self) -> Array:
        return self.listing.arrange(self.sizes)

    @cached_property
    def _positions(self) -> Array:
        return self.listing.positions(np.arange(self._listed.total))

    def _chances(self, step: Array) -> Array:
        return capped(self._listed_sizes / self._listed.expand(step))

    def _totals(self, chances: Array) -> tuple[Array, Array, Array]:
        """By stratum: the certain rows, the mean number of the others, and their mean chance."""
        others = chances * (chances < 1)
        expected = self._listed.sum(others)
        fraction = divide(self._listed.dot(others, others), expected, 1.0)
        return self._listed.sum(chances == 1), expected, fraction

    @cached_property
    def _steps(self) -> Array:
        scheme = self.scheme
        steps = (
            scheme.pattern().size_step[:, None] if scheme.growth is None else scheme.growth.steps
        )
        return self.everywhere(steps, 1)

    @cached_property
    def _so_far(self) -> Array:
        return self._chances(self._steps[:, -1])

    @cached_property
    def _checksum(self) -> Array:
        salt = 1 + self._positions * _GOLDEN % 1
        return self._listed.dot(salt, self._chances(self._steps[:, 0]))

    def _fits_the_first_draw(self, scheme: Pps) -> Array:
        """By stratum: whether the sizes give the sums that a first draw stores, and its rows."""
        certain, expected, fraction = (
            x[scheme.stratum_numbers] for x in self._totals(self._so_far)
        )
        fits = (certain == scheme.n - scheme.slots) & _agree(expected, scheme.expected)
        fits &= _agree(fraction * (expected > 0), scheme.f)
        if scheme.sorted:  # the order is not stored
            return np.asarray(fits)
        listed, rows = self._listed, self.rows
        order = np.lexsort((self._positions, listed.ids))
        others = (self._so_far * (self._so_far < 1))[order]
        ends = np.empty(listed.total)
        ends[order] = np.cumsum(others)
        ends -= listed.expand(np.append(0, np.cumsum(listed.sum(others)))[:-1])
        # Each row's stretch of the running total must hold its point, or with jitter meet its step.
        point = rows.slot + (
            0 if scheme.start is None else (scheme.start / scheme.k)[rows.strata.ids]
        )
        end, slack = ends[self.places], 100 * _SAME * (others.sum() + 1)
        meets = (end >= point - slack) & (
            end - self._so_far[self.places] <= point + scheme.jitter + slack
        )
        return np.asarray(fits & (rows.strata.sum(~meets & ~rows.is_certain) == 0))

    def _check(self) -> None:
        """Refuse sizes that are not those of the first draw, and weights that it did not give."""
        scheme, rows, strata = self.scheme, self.rows, self.listing.strata
        is_absent = self.everywhere(np.zeros(len(scheme), dtype=bool), True)
        fits = ~(is_absent & (self._listed.sum(self._listed_sizes) > 0))
        if not fits.all() and isinstance(scheme, Pps) and (scheme.expected != scheme.slots).any():
            raise SyssampError(
                f"The step of the first draw passed over {plural((~fits).sum(), 'stratum')}, so "
                f"the probabilities in {strata.name(~fits)} are not stored. Draw with n=, and not "
                "k=, to get a sample that can be extended."
            )
        if isinstance(scheme, Pps):
            fits[scheme.stratum_numbers] = self._fits_the_first_draw(scheme)
        elif scheme.growth is not None:
            fits = _agree(self._checksum, self.everywhere(scheme.growth.sizes))
        if not fits.all():
            place = "" if strata.keys is None else f" in {strata.name(~fits)}"
            raise SyssampError(
                f"The frame's values of {self.named} are not those that the sample was drawn by"
                f"{place}, so the weights would be wrong. Pass the frame as it was then, with all "
                "its digits, and keep any newer values in another column."
            )
        base = rows.weight if rows.base_weight is None else rows.base_weight
        if (np.abs(base * self._so_far[self.places] - 1) > ROUNDED).any():
            refuse_edited_weights()

    @cached_property
    def _step(self) -> Array:
        """The step of one draw of all the rows.

        It counts from the rows that the earlier waves had on average, as the number that they
        happened to have must not change any row's probability.
        """
        available = self._listed.sum(self._listed_sizes > 0)
        planned = self._listed.sum(self._so_far).round(6)
        left = available - np.minimum(self.everywhere(self.scheme.n), planned.astype(np.int64))
        counts = self.counts(left)
        sums = Sums(self.listing.column(Reader(lambda *_: self.sizes, None)), self.listing.parts)
        step = rounded(solve_step(np.minimum(planned + counts, available), sums))
        return np.where(counts > 0, np.minimum(step, self._steps[:, -1]), self._steps[:, -1])

    @cached_property
    def _after(self) -> Array:
        return self._chances(self._step)

    @cached_property
    def _further(self) -> Array:
        """In the frame's order: each row's probability in this wave, if it was not drawn before."""
        chances = np.empty(len(self.sizes))
        chances[self._positions] = divide(self._after - self._so_far, 1 - self._so_far)
        return chances

    def draw(self) -> LaterPpsDraw:
        self._check()
        chances = self._further.copy()
        chances[self.rows.position] = 0
        return LaterPpsDraw(
            size=None, read=lambda *_: chances, jitter=self.jitter, wave=self.number
        )

    def _varying(self, added: Pps) -> Array:
        """The variance of the number of rows in all waves.

        Each earlier row adds 1, and takes from this wave the chance that it would have had here.
        The sum of those is an estimate from the earlier waves, and has a variance like any other.
        """
        sample = as_sample(replace(self.scheme, calibration=None), self.rows)
        strata, is_open = pooled_strata(sample), ~sample.is_certain
        net = 1 - self._further[sample.position]
        mean = divide(strata.dot(net, is_open), strata.sum(is_open))
        scores = Scores(
            DomainRows.of(sample, np.arange(strata.total), strata), net - mean[strata.ids]
        )
        variance = stages(scores, FORMULAS["auto"].without_skewness())[0].summary().variance
        variance = (
            self.everywhere(variance) + self.everywhere(mean) ** 2 * self._earlier.varying[:, -1]
        )
        part = added.expected % 1
        return np.asarray(variance + part * (1 - part))

    @cached_property
    def _earlier(self) -> Growth:
        """How the sample has grown so far, in every stratum."""
        growth = self.scheme.growth
        if growth is None:
            pattern = self.scheme.pattern()
            certain, _, fraction = self._totals(self._so_far)
            lists = (
                certain,
                rounded(fraction),
                self.everywhere(pattern.resizing * pattern.length**2),
            )
            sure, fractions, varying = (each[:, None] for each in lists)
        else:
            sure, varying = map(self.everywhere, (growth.sure, growth.varying))
            fractions = self.everywhere(growth.fractions, 1)
        return Growth(
            steps=self._steps,
            sure=sure,
            fractions=fractions,
            varying=varying,
            uncertain=self.everywhere(self.scheme.wave_slots),
            sizes=rounded(self._checksum),
        )

    def completed(self, added: Scheme, values: dict[str, Array]) -> Extended:
        assert isinstance(added, Pps)
        scheme, earlier, stratum = self.extended(added.n), self._earlier, values[DESIGN]
        sizes = self.sizes[values[POSITION]]
        for name, step in ((FIRST_WEIGHT, self._steps[:, 0]), (WEIGHT, self._step)):
            values[name] = 1 / capped(sizes / step[stratum])
        is_open = values[WEIGHT] > 1
        uncertain = np.zeros_like(scheme.waves)
        np.add.at(uncertain, (stratum, values[WAVE]), is_open)
        order = np.lexsort((values[ORDER], stratum))
        values[SLOT] = np.full(len(order), -1)
        values[SLOT][order[is_open[order]]] = Segments(uncertain.sum(axis=1)).within()
        certain, _, fraction = self._totals(self._after)
        growth = replace(
            earlier,
            steps=np.column_stack([earlier.steps, self._step]),
            sure=np.column_stack([earlier.sure, certain]),
            fractions=np.column_stack([earlier.fractions, rounded(fraction)]),
            varying=np.column_stack([earlier.varying, self._varying(added)]).round(6),
            uncertain=uncertain,
        )
        return replace(scheme, slotted=True, growth=growth)
