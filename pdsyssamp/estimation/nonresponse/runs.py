"""Noticing missing answers that lie together, as when work stopped partway down a list."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments

FALSE_ALARMS = 1e-3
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
