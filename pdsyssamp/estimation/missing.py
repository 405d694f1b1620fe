"""``missing="reweight"``: which rows stand in for which blank and absent ones."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.diagnostics.missing import longest_run, longest_run_within
from pdsyssamp.domains.membership import Membership, membership, undecided
from pdsyssamp.estimation.gaps import blank_run
from pdsyssamp.estimation.intervals import Estimator
from pdsyssamp.estimation.request import Survey
from pdsyssamp.findings import Finding
from pdsyssamp.weighting.nonresponse import (
    DomainClasses,
    StratumClasses,
    pooled_strata,
    scaled_up,
    within_domains,
)


def _against_stratum(survey: Survey, blank: Array, unknown: Array) -> Array:
    """The blank rows that their whole stratum makes up for, in the sample's order.

    Those are the ones whose domain is unknown, and those of a stratum that lies in one domain.
    """
    sample = survey.sample
    domains = survey.domains
    strata = pooled_strata(sample)
    blank, unknown = map(sample.arrange, (blank, unknown))
    if domains.codes is None or (domains.truth is None and not domains.keys):
        return blank
    codes = sample.arrange(domains.codes)
    low = strata.reduce(np.minimum, np.where(unknown, len(domains), codes))
    high = strata.reduce(np.maximum, np.where(unknown, -1, codes))
    undivided = (low == high) & (low >= 0) & (strata.sum(~blank) > 0)
    return np.asarray(unknown | (blank & strata.expand(undivided)))


def _follows_strata(survey: Survey) -> bool:
    """Whether there are strata, and no domain splits one."""
    strata = pooled_strata(survey.sample)
    if survey.domains.codes is None or len(strata) == 1:
        return False
    codes = survey.sample.arrange(survey.domains.codes)
    return len(Segments.of_runs(strata.ids, codes)) == len(strata)


def _among_the_asked(survey: Survey, lost: Array, known: Membership) -> Array:
    """By stratum: the factor on the weights when only asked rows make up for lost asked rows."""
    strata = pooled_strata(survey.sample)
    if known.asked is None or known.unasked is None:
        return np.ones(len(strata))
    asked, unasked = map(survey.sample.arrange, (known.asked, known.unasked))
    gone = strata.sum(lost & asked)
    few = strata.sum(asked)
    return divide(1 - divide(gone, few + strata.sum(unasked)), 1 - divide(gone, few), 1.0)


def _without_silent_waves(survey: Survey, blank: Array, known: Membership) -> Membership:
    """A wave without any answer counts as not yet drawn, whatever is known of its rows."""
    sample = survey.sample
    if sample.wave is None:
        return known
    answers = np.bincount(sample.wave, ~sample.arrange(blank))
    silent = np.zeros(len(blank), dtype=bool)
    silent[sample.ilocs] = answers[sample.wave] == 0
    asked, unasked = (None if x is None else x & ~silent for x in (known.asked, known.unasked))
    return Membership(known.unknown | silent, unasked, asked, known.finding)


def _blank_keys(survey: Survey, label: Hashable, blank: Array) -> Iterator[Finding]:
    """Find rows with a value that no real group counts, and that nothing makes up for."""
    domains = survey.domains
    if rows := np.count_nonzero(undecided(survey.frame, domains, survey.where) & ~blank):
        yield Finding.of("blank-key/where", label, rows=rows)
    if domains.keys and (rows := domains.count(~blank)[domains.keyless].sum()):
        yield Finding.of("blank-key", label, rows=rows)


def reweighted(
    survey: Survey, label: Hashable, blank: Array, gappy: Sequence[Hashable], *, adds_up: bool
) -> tuple[Estimator, Array]:
    """Let the rows that answered stand in for the others. Also counts each domain's answers.

    ``gappy`` names the columns whose blanks these are.
    """
    sample = survey.sample
    domains = survey.domains
    report = survey.report
    if adds_up:
        report.add(*_blank_keys(survey, label, blank))
    known = membership(survey.frame, domains, survey.where, label, blank)
    known = _without_silent_waves(survey, blank, known)
    if known.finding and not _follows_strata(survey):
        report.add(replace(known.finding, columns=tuple(gappy)))
    lost = _against_stratum(survey, blank, known.unknown)
    run = longest_run(sample, ~lost, survey.guides)
    if survey.model is not None and sample.clusters is not None:
        lost = sample.arrange(known.unknown)  # only the classes within domains can be clusters
    counts = domains.count(~blank)
    keep = np.broadcast_to(counts[0 if domains.codes is None else domains.codes] > 0, len(blank))
    of_strata = None
    if survey.model is None:
        sample = scaled_up(sample, ~lost)
    elif lost.any():  # the calibration rests on the lost rows too
        of_strata = StratumClasses.of(sample if survey.request.fpc else sample.without_fpc(), ~lost)
        keep = keep & ~np.isin(np.arange(len(blank)), sample.ilocs[lost])
        sample = replace(sample, weight=np.where(lost, sample.weight, of_strata.raised))
    if known.asked is not None:
        factor = pooled_strata(sample).expand(_among_the_asked(survey, lost, known))
        sample = replace(sample, weight=sample.weight * factor)
    asked = domains.select(sample, keep, survey.request.fpc)[0]
    anywhere = ~sample.arrange(blank)
    answered = anywhere[asked.places]
    within: tuple[DomainClasses, ...] = ()
    if not answered.all():
        within, stranded = within_domains(asked, answered, anywhere)
        run = max(run, longest_run_within(asked, answered, survey.guides))
        if stranded.any():
            report.add(Finding.of("unanswered-part", *gappy, groups=stranded.sum()))
    report.add(blank_run(survey, gappy, run))
    respondents = within[-1].respondents if within else asked
    return Estimator(
        respondents, survey.formula, survey.request.level, survey.regression, of_strata, within
    ), counts
