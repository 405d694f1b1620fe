"""Noticing missing answers that lie together, as when work stopped partway down a list."""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Trait
from pdsyssamp.diagnostics.bias import of_units
from pdsyssamp.frame.steps import sort_within
from pdsyssamp.sample.sample import Sample
from pdsyssamp.variance.scores import DomainRows
from pdsyssamp.weighting.calibration.matrix import Matrix

FALSE_ALARMS = 1e-3
_SILENT_LEVEL = 0.005  # the chance that random blanks silence any level as large, in one column
SHORTEST = 0.02  # of its list: a shorter run can do little harm, however unlikely
# A linear fit follows a rate of answering only roughly. So a stretch is taken to answer at this
# share of its fitted rate, and no fit can explain a rate under the least.
_SLACK, _LEAST_RATE = 0.5, 0.1
_PATTERN = 0.025  # the chance that each of two tests finds a pattern in random blanks
_TOO_LONG = 0.2  # of all rows: whatever explains such a run, it leaves too much to extrapolation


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


def _plain_run(lists: Segments, answered: Array) -> int:
    return unlikely_run(lists.keep(answered), lists.within()[answered], lists.counts)


def _shows_a_pattern(residuals: Array, fitted: Array, columns: int) -> bool:
    """Whether answering follows some columns, or is alike in neighbouring rows, beyond chance.

    ``residuals`` are whether each row answered less the mean, and ``fitted`` is their fit.
    """
    from scipy.special import chdtri, ndtri

    variance = residuals @ residuals / len(residuals)
    follows = fitted @ fitted > variance * chdtri(max(columns, 1), _PATTERN)
    alike = residuals[1:] @ residuals[:-1]
    return bool(follows or alike > -ndtri(_PATTERN) * variance * np.sqrt(len(residuals)))


def _unexplained_run(lists: Segments, answered: Array, guides: Matrix) -> int:
    """The longest run that stays unlikely at the rates of answering that the guides predict.

    A guided sample is sorted by its guides, so wherever answering depends on them, blanks lie
    together. The longest run is left out of the fit: a stretch that nobody worked on would
    otherwise explain itself.
    """
    length = _plain_run(lists, answered)
    if not length or length >= _TOO_LONG * len(answered):
        return length
    runs = Segments.of_runs(lists.ids, answered)
    blanks = runs.counts * ~answered[runs.starts]
    others = (blanks < length)[runs.ids]
    mean = answered[others].mean()
    fitted = guides.fitted(1.0 * others, answered - mean)
    columns = guides.width - len(guides.factors) - 1
    if not _shows_a_pattern((answered - mean)[others], fitted[others], columns):
        return length  # the other blanks are random, so nothing explains this run
    rate = mean + fitted
    log_chance = runs.sum(np.log1p(-np.clip(_SLACK * rate, _LEAST_RATE, _SLACK)))
    unlikely = log_chance + np.log(np.count_nonzero(blanks)) < np.log(FALSE_ALARMS)
    own = lists.ids[runs.starts]
    is_partial = blanks < lists.counts[own]  # a list without any answer is another finding
    is_long = blanks >= SHORTEST * lists.counts[own]
    return int(blanks[unlikely & is_partial & is_long].max(initial=0))


def unlikely_blanks(lists: Segments, answered: Array, guides: Matrix | None = None) -> int:
    """Like ``unlikely_run``, for lists whose rows are all at hand, as are those of ``guides``."""
    if guides is None or answered.all() or not answered.any():
        return _plain_run(lists, answered)
    # Strata and levels cut an amount's range into pieces. A stretch of it in which no row answered
    # shows only in that amount's own order, and no calibration can reach into it.
    ways = [Segments([len(answered)]), *[lists] * (len(lists) > 1)]
    amounts = filter(np.ptp, guides.numbers)
    orders = ((each, np.lexsort((amount, each.ids))) for amount in amounts for each in ways)
    along = (_unexplained_run(each, answered[rows], guides.take(rows)) for each, rows in orders)
    return _unexplained_run(lists, answered, guides) or max(along, default=0)


def longest_run(sample: Sample, answered: Array, guides: Matrix | None = None) -> int:
    """The longest unlikely run of lost rows, or of lost clusters: their rows are lost together."""
    if Trait.UNORDERED in sample.scheme.traits:
        return 0
    answered = of_units(sample, answered)
    sample = sample.units
    drawn = sample.pattern.drawn
    if guides and (sample.strata.counts == drawn).all():
        rows = sort_within(sample.strata, sample.order, drawn)
        return unlikely_blanks(sample.strata, answered[rows], guides.take(rows))
    strata, order = sample.strata.keep(answered), sample.order[answered]
    return unlikely_run(strata, order[sort_within(strata, order, drawn)], drawn)


def longest_run_within(asked: DomainRows, answered: Array, guides: Matrix | None) -> int:
    """The same along each domain's own rows or clusters in each stratum."""
    strata = asked.sample.strata.ids[asked.places]
    if asked.sample.clusters is None:
        lists = Segments.of_runs(asked.domains.ids, strata)
        return unlikely_blanks(lists, answered, guides and guides.take(asked.rows))
    parts, _, owners, _ = asked.clusters
    lists = Segments.of_runs(owners.ids, strata[parts.starts])
    return unlikely_blanks(lists, parts.sum(answered) > 0)


def longest_run_across(rows: DomainRows, answered: Array, guides: Matrix | None) -> int:
    """The same along each domain's rows across the strata, for ``answered`` over the sample.

    Each wave is a list of its own, as the waves may have answered at different rates.
    """
    lists, places = rows.domains, rows.places
    if (wave := rows.sample.wave) is not None:
        places = places[np.lexsort((wave[places], lists.ids))]
        lists = Segments.of_runs(lists.ids, wave[places])
    return unlikely_blanks(lists, answered[places], guides and guides.take(places))


def lacks_a_level(codes: Array, answered: Array) -> bool:
    """Whether some level has no answer, although it has too many rows for that to be chance."""
    drawn = np.bincount(codes)
    most = drawn[np.bincount(codes, answered) == 0].max(initial=0)
    # That level's own blanks are left out of the rate, which is raised by one for a small count.
    rate = (np.count_nonzero(~answered) - most + 1) / (len(codes) - most + 1)
    return bool(most > 1 and (rate ** drawn[drawn >= most]).sum() < _SILENT_LEVEL)
