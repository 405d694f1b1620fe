"""Noticing missing answers that lie together, as when work stopped partway down a list."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.bias import of_units
from pdsyssamp.frame.steps import sort_within
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows

FALSE_ALARMS = 1e-3
_SILENT_LEVEL = 0.005  # the chance that random blanks silence any level as large, in one column
SHORTEST = 0.02  # of its list: a shorter run can do little harm, however unlikely


def unlikely_run(answers: Segments, places: Array, lengths: Array) -> int:
    """The longest run of unanswered rows that is far beyond chance, or 0.

    Each list has ``lengths`` rows, and was answered at its rising ``places``. If m of n rows answer
    at random, each of the m + 1 gaps holds L or more rows with chance C(n - L, m) / C(n, m).
    """
    gaps = np.diff(places, prepend=0) - 1
    seen = answers.counts > 0
    gaps[answers.starts[seen]] = places[answers.starts[seen]]
    tails = lengths[seen] - 1 - places[answers.ends[seen] - 1]
    longest = np.maximum(answers.reduce(np.maximum, gaps)[seen], tails)
    m, n = answers.counts[seen], lengths[seen]
    if not (longest > 1).any():
        return 0
    from scipy.special import gammaln

    rest = n - longest
    log_chance = gammaln(rest + 1) - gammaln(rest - m + 1) - gammaln(n + 1) + gammaln(n - m + 1)
    unlikely = log_chance + np.log((m + 1) * len(m)) < np.log(FALSE_ALARMS)
    return int(longest[unlikely & (longest >= SHORTEST * n)].max(initial=0))


def unlikely_blanks(lists: Segments, answered: Array) -> int:
    """The same, for lists whose rows are all at hand."""
    return unlikely_run(lists.keep(answered), lists.within()[answered], lists.counts)


def longest_run(sample: Sample, answered: Array) -> int:
    """The longest unlikely run of lost rows, or of lost clusters: their rows are lost together."""
    if Trait.UNORDERED in sample.scheme.traits:
        return 0
    answered = of_units(sample, answered)
    sample = sample.units
    strata, order, drawn = (
        sample.strata.keep(answered),
        sample.order[answered],
        sample.pattern.drawn,
    )
    return unlikely_run(strata, order[sort_within(strata, order, drawn)], drawn)


def longest_run_within(asked: DomainRows, answered: Array) -> int:
    """The same along each domain's own rows or clusters in each stratum."""
    strata = asked.sample.strata.ids[asked.places]
    if asked.sample.clusters is None:
        return unlikely_blanks(Segments.of_runs(asked.domains.ids, strata), answered)
    parts, _, owners, _ = asked.clusters
    lists = Segments.of_runs(owners.ids, strata[parts.starts])
    return unlikely_blanks(lists, parts.sum(answered) > 0)


def lacks_a_level(codes: Array, answered: Array) -> bool:
    """Whether some level has no answer, although it has too many rows for that to be chance."""
    drawn = np.bincount(codes)
    most = drawn[np.bincount(codes, answered) == 0].max(initial=0)
    # That level's own blanks are left out of the rate, which is raised by one for a small count.
    rate = (np.count_nonzero(~answered) - most + 1) / (len(codes) - most + 1)
    return bool(most > 1 and (rate ** drawn[drawn >= most]).sum() < _SILENT_LEVEL)


def lacks_certain(sample: Sample, answered: Array) -> bool:
    """Whether a row or cluster that was taken for its size has no answer."""
    answered = of_units(sample, answered)
    units = sample.units
    lost = units.strata.sum(answered & (units.slot < 0)) < units.certain
    return bool((lost & (units.pattern.size_step > 0)).any())
