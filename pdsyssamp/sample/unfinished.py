"""Cutting the waves of a sample that was drawn by size back to the part that has been worked on.

Such waves are not alike: the rows that have become certain lie mostly in the later ones. So the
answers of one wave cannot stand for the blanks of another. Instead, what is not done counts as
not yet drawn, and every row gets the probability that it had of being in what is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.growth import CERTAIN, Growth
from pdsyssamp.stored.columns import Rows

_BEHIND = 2.33  # standard errors between two waves' rates, which chance passes once in a hundred
_FAR_BEHIND = 3  # the same where blanks may be rows outside a domain, and a mistake costs more
_MISSED = 3  # answers: a wave that should have so many has none by chance once in twenty times


class Done(NamedTuple):
    """A sample without the work that is still to do."""

    scheme: Scheme
    rows: Rows  # with the weights of their new probabilities
    assumed: list[int]  # the waves that count as unfinished only as the first has no blank


def _behind_by_rate(answers: Array, asked: Array) -> Array:
    """The waves whose rate of answers is below another's, or that have none."""
    rate = divide(answers, asked)
    pooled = divide(np.add.outer(answers, answers), np.add.outer(asked, asked))
    spread = pooled * (1 - pooled) * np.add.outer(divide(1, asked), divide(1, asked))
    is_behind = (rate - rate[:, None] > _BEHIND * np.sqrt(spread)).any(axis=1)
    return np.asarray(is_behind | (answers == 0))


def _behind_for_their_sizes(wave: Array, chances: Array, has_answer: Array) -> Array:
    """The waves that have fewer answers than another, beyond what the units' sizes explain.

    A question may apply to large rows only, and those lie in the earlier waves. But given a unit's
    ``chances`` by wave, which wave drew it has nothing to do with whether it applies.
    """
    is_behind = np.zeros(chances.shape[1], dtype=bool)
    for one, other in combinations(np.unique(wave), 2):
        own = (wave == one) | (wave == other)
        share = divide(chances[own, one], chances[own, one] + chances[own, other])
        apart = has_answer[own] - has_answer[own].mean()
        lead = apart @ ((wave[own] == one) - share)
        if lead**2 > _FAR_BEHIND**2 * (apart**2 @ (share * (1 - share))) + 1e-9:
            is_behind[other if lead > 0 else one] = True
    return is_behind


def _some(marked: Array, runs: Segments, counts: Array) -> Array:
    """Choose so many of each run's marked elements, evenly spaced, or all if there are fewer."""
    pools = runs.keep(marked)
    counts, sizes = (x[pools.ids] for x in (np.clip(counts, 0, pools.counts), pools.counts))
    chosen = np.zeros_like(marked)
    chosen[marked] = (pools.within() + 1) * counts // sizes > pools.within() * counts // sizes
    return chosen


def _running(marked: Array, runs: Segments) -> Array:
    """For each element: the marked ones that come before it in its run."""
    before = np.append(0, np.cumsum(marked))
    return np.asarray(before[:-1] - before[runs.starts][runs.ids])


@dataclass(frozen=True)
class _Drawn:
    """A list of all the units that were drawn, absent ones too, but for empty clusters."""

    scheme: Scheme
    growth: Growth
    rows: Rows

    def _of_stage(self, name: str) -> Array:
        counts = getattr(self.scheme.stage, name, None)
        return np.zeros_like(self.scheme.wave_sizes) if counts is None else counts

    @cached_property
    def empty(self) -> Array:
        return self._of_stage("empty")

    @cached_property
    def waves(self) -> Segments:
        return Segments((self.scheme.wave_sizes - self.empty).ravel())

    @cached_property
    def strata(self) -> Segments:
        return Segments(self.scheme.n - self.empty.sum(axis=1))

    @property
    def empty_before(self) -> Array | int:
        return 0 if self.rows.empty_before is None else self.rows.empty_before

    @cached_property
    def unit(self) -> Array:
        """Each row's unit, as a place in the list."""
        rows = self.rows
        return np.asarray(self.strata.starts[rows.strata.ids] + rows.order - self.empty_before)

    def having(self, marked: Array) -> Array:
        """The units that have a marked row."""
        return np.bincount(self.unit, marked, self.waves.total) > 0

    @cached_property
    def present(self) -> Array:
        return np.bincount(self.unit, minlength=self.waves.total) > 0

    def count(self, marked: Array) -> Array:
        """Count units, with shape (strata, waves)."""
        return self.waves.sum(marked).reshape(self.empty.shape)

    def chances(self, done: Array) -> Array:
        """Each row's probability, if so much of each wave is drawn."""
        assert self.rows.first_weight is not None
        by_wave = replace(self.growth, done=done).by_wave
        return np.asarray(by_wave(self.rows.strata.ids, self.rows.first_weight).sum(axis=1))

    def behind_for_their_sizes(self, is_asked: Array, has_answer: Array) -> Array:
        rows = self.rows
        assert rows.first_weight is not None
        units, firsts = np.unique(self.unit, return_index=True)
        units, firsts = units[is_asked[units]], firsts[is_asked[units]]
        chances = self.growth.by_wave(rows.strata.ids[firsts], rows.first_weight[firsts])
        return _behind_for_their_sizes(np.asarray(rows.wave)[firsts], chances, has_answer[units])

    def certain(self, is_certain: Array, last: Array, among: Array) -> Array:
        """The units that were certain by each stratum's ``last`` wave, given which rows are.

        Only their number is stored. So of the absent units ``among``, any may stand for the rest.
        """
        found = self.having(is_certain)
        is_early = np.arange(self.empty.shape[1]) <= last[:, None]
        lacking = self.growth.sure[np.arange(len(last)), last] - self.strata.sum(found)
        lacking -= (self._of_stage("emptycertain") * is_early).sum(axis=1)
        among = among & ~self.present & is_early.ravel()[self.waves.ids]
        return np.asarray(found | _some(among, self.strata, lacking))


def _unfinished(
    drawn: _Drawn, is_asked: Array, has_answer: Array, missing: str | None
) -> tuple[Array, Array]:
    """The waves that lack answers which another shows that they would have, and the clear cases.

    Blanks that are alike in all waves are ordinary ones, and may be rows outside a domain.
    """
    answers, asked = (drawn.count(x).sum(axis=0) for x in (is_asked & has_answer, is_asked))
    is_first_whole = answers[0] == asked[0]
    if missing == "reweight":
        is_clear = _behind_by_rate(answers, asked) | is_first_whole
    else:
        is_clear = drawn.behind_for_their_sizes(is_asked, has_answer)
        expected = divide(answers[0], asked[0]) * asked
        is_clear |= (is_first_whole | (expected >= _MISSED)) & (answers == 0)
    is_short = (is_clear | (is_first_whole and missing is None)) & (answers < asked)
    return is_short & answers[~is_short].any(), is_clear


def _shares(answers: Array, asked: Array, is_short: Array) -> Array:
    """By stratum and wave: the share that is done, with blanks at the finished waves' rate."""
    replied, tried = (x[:, ~is_short].sum(axis=1, keepdims=True) for x in (answers, asked))
    usual = np.where(tried > 0, divide(replied, tried), replied.sum() / tried.sum())
    done = np.minimum(np.round(np.where(answers > 0, divide(answers, usual, np.inf), 0)), asked)
    share = np.where(asked > 0, divide(done, asked), divide(done.sum(axis=0), asked.sum(axis=0)))
    share[:, ~is_short] = 1
    share[~answers.any(axis=1), 0] = 1  # a stratum without any answer stays, to be reported
    return share


def _with_fewer(drawn: _Drawn, kept: Array, certain: Array, done: Array) -> Scheme:
    """The scheme of the units that are kept."""
    scheme, rows = drawn.scheme, drawn.rows
    waves = drawn.count(kept) + drawn.empty
    n, uncertain = waves.sum(axis=1), waves - drawn.count(certain)
    changes = {
        "n": n,
        "waves": waves,
        "growth": replace(drawn.growth, uncertain=uncertain, done=done),
    }
    if (numbering := scheme.numbering) is not None:
        changes["numbering"] = replace(numbering, alln=numbering.alln - (scheme.n - n).sum())
    left = n
    if (stage := scheme.stage) is not None:
        sizes = np.zeros(len(kept), dtype=np.int64)
        sizes[drawn.unit] = rows.cluster_rows
        absent, total = sizes == 0, drawn.strata.sum
        unseen = (stage.rows - total(sizes)) * divide(total(absent & kept), total(absent))
        left = total(sizes * kept) + np.round(unseen).astype(np.int64)
        allrows = stage.allrows - (stage.rows - left).sum()
        changes["stage"] = replace(stage, rows=left, allrows=allrows, emptycertain=None)
    if (record := scheme.calibration) is not None:
        had = np.minimum(record.kept - rows.strata.sum(~kept[drawn.unit]), left)
        allkept = record.allkept - (record.kept - had).sum()
        changes["calibration"] = replace(record, kept=had, allkept=allkept)
    return replace(scheme, **changes)


def as_far_as_done(scheme: Scheme, rows: Rows, answered: Array, missing: str | None) -> Done | None:
    """Cut unfinished waves back, if there are any. ``answered`` is over the user's frame.

    Under ``missing="reweight"``, rows that are absent and not made up for have no answer either.
    Otherwise those were filtered out, and are done at the rate of the rows that are present.
    """
    if (growth := scheme.growth) is None:
        return None
    drawn = _Drawn(scheme, growth, rows)
    present, has_answer = drawn.present, drawn.having(answered[rows.ilocs])
    first = np.zeros(len(scheme), dtype=np.int64)
    is_sure = drawn.chances(np.zeros_like(growth.steps)) == 1
    sure = drawn.certain(is_sure & rows.is_certain, first, ~present)
    is_whole = scheme.calibration is None or scheme.calibration.allkept[0] == scheme.row_count
    is_asked = ~sure & (present | (missing == "reweight" and is_whole))
    is_short, is_clear = _unfinished(drawn, is_asked, has_answer, missing)
    if not is_short.any():
        return None
    share = _shares(drawn.count(is_asked & has_answer), drawn.count(is_asked), is_short)
    kept = np.ones_like(present)
    for pool in (is_asked, ~is_asked & ~sure):
        surplus = np.round(drawn.count(pool) * (1 - share)).astype(np.int64)
        kept &= ~_some(pool & ~has_answer, drawn.waves, surplus.ravel())

    done = (growth.shares * share).round(12)
    chance = drawn.chances(done)
    last = replace(growth, done=done).last_whole
    is_certain = rows.is_certain & (chance >= CERTAIN)
    certain = kept & (sure | drawn.certain(is_certain | sure[drawn.unit], last, kept & ~sure))
    order, slot = (
        _running(x, drawn.strata)[drawn.unit] + drawn.empty_before for x in (kept, kept & ~certain)
    )
    slot = np.where(certain[drawn.unit], -1, slot)
    raised = divide(drawn.chances(growth.shares), chance)
    base = None if rows.base_weight is None else rows.base_weight * raised
    new = replace(
        rows,
        order=order,
        slot=slot,
        weight=rows.weight * raised,
        base_weight=base,
        source=rows.ilocs,
    )
    is_kept = kept[drawn.unit]
    places = np.lexsort((order, slot, rows.strata.ids))  # the rows of a cluster keep their order
    places = places[is_kept[places]]
    counts = rows.strata.sum(is_kept)
    return Done(
        _with_fewer(drawn, kept, certain, done).take(np.flatnonzero(counts)),
        new.take(places, Segments(counts[counts > 0])),
        np.flatnonzero(is_short & ~is_clear).tolist(),
    )
