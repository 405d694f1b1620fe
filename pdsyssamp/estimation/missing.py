"""``missing="reweight"``: which rows stand in for which blank and absent ones."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.diagnostics.missing import longest_run, longest_run_within
from pdsyssamp.domains.membership import Membership, membership, undecided
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.gaps import blank_run
from pdsyssamp.findings import Finding
from pdsyssamp.weighting.nonresponse import (
    DomainClasses,
    StratumClasses,
    pooled_strata,
    scaled_up,
    within_domains,
)
from pdsyssamp.weighting.weights import Weights


def _against_stratum(analysis: Analysis, blank: Array, unknown: Array) -> Array:
    """The blank rows that their whole stratum makes up for, in the sample's order.

    Those are the ones whose domain is unknown, and those of a stratum that lies in one domain.
    """
    sample = analysis.sample
    domains = analysis.domains
    strata = pooled_strata(sample)
    blank, unknown = map(sample.arrange, (blank, unknown))
    if domains.codes is None or (domains.truth is None and not domains.keys):
        return blank
    codes = sample.arrange(domains.codes)
    low = strata.reduce(np.minimum, np.where(unknown, len(domains), codes))
    high = strata.reduce(np.maximum, np.where(unknown, -1, codes))
    undivided = (low == high) & (low >= 0) & (strata.sum(~blank) > 0)
    return np.asarray(unknown | (blank & strata.expand(undivided)))


def _follows_strata(analysis: Analysis) -> bool:
    """Whether there are strata, and no domain splits one."""
    strata = pooled_strata(analysis.sample)
    if analysis.domains.codes is None or len(strata) == 1:
        return False
    codes = analysis.sample.arrange(analysis.domains.codes)
    return len(Segments.of_runs(strata.ids, codes)) == len(strata)


def _among_the_asked(analysis: Analysis, lost: Array, known: Membership) -> Array:
    """By stratum: the factor on the weights when only asked rows make up for lost asked rows."""
    strata = pooled_strata(analysis.sample)
    if known.asked is None or known.unasked is None:
        return np.ones(len(strata))
    asked, unasked = map(analysis.sample.arrange, (known.asked, known.unasked))
    gone = strata.sum(lost & asked)
    few = strata.sum(asked)
    return divide(1 - divide(gone, few + strata.sum(unasked)), 1 - divide(gone, few), 1.0)


def _without_silent_waves(analysis: Analysis, blank: Array, known: Membership) -> Membership:
    """A wave without any answer counts as not yet drawn, whatever is known of its rows."""
    sample = analysis.sample
    if sample.wave is None:
        return known
    answers = np.bincount(sample.wave, ~sample.arrange(blank))
    silent = np.zeros(len(blank), dtype=bool)
    silent[sample.ilocs] = answers[sample.wave] == 0
    asked, unasked = (None if x is None else x & ~silent for x in (known.asked, known.unasked))
    return Membership(known.unknown | silent, unasked, asked, known.finding)


def _blank_keys(analysis: Analysis, label: Hashable, blank: Array) -> Iterator[Finding]:
    """Find rows with a value that no real group counts, and that nothing makes up for."""
    domains = analysis.domains
    if rows := np.count_nonzero(undecided(analysis.frame, domains, analysis.where) & ~blank):
        yield Finding.of("blank-key/where", label, rows=rows)
    if domains.keys and (rows := domains.count(~blank)[domains.keyless].sum()):
        yield Finding.of("blank-key", label, rows=rows)


def reweighted(
    analysis: Analysis, label: Hashable, blank: Array, gappy: Sequence[Hashable]
) -> tuple[Weights, Array]:
    """Let the rows that answered stand in for the others. Also counts each domain's answers.

    ``gappy`` names the columns whose blanks these are.
    """
    sample = analysis.sample
    domains = analysis.domains
    report = analysis.report
    if analysis.request.statistic.ADDS_UP:
        report.add(*_blank_keys(analysis, label, blank))
    known = membership(analysis.frame, domains, analysis.where, label, blank)
    known = _without_silent_waves(analysis, blank, known)
    if known.finding and not _follows_strata(analysis):
        report.add(replace(known.finding, columns=tuple(gappy)))
    lost = _against_stratum(analysis, blank, known.unknown)
    run = longest_run(sample, ~lost, analysis.guides)
    if analysis.model is not None and sample.clusters is not None:
        lost = sample.arrange(known.unknown)  # only the classes within domains can be clusters
    counts = domains.count(~blank)
    keep = np.broadcast_to(counts[0 if domains.codes is None else domains.codes] > 0, len(blank))
    of_strata = None
    if analysis.model is None:
        sample = scaled_up(sample, ~lost)
    elif lost.any():  # the calibration rests on the lost rows too
        of_strata = StratumClasses.of(
            sample if analysis.request.fpc else sample.without_fpc(), ~lost
        )
        keep = keep & ~np.isin(np.arange(len(blank)), sample.ilocs[lost])
        sample = replace(sample, weight=np.where(lost, sample.weight, of_strata.raised))
    if known.asked is not None:
        factor = pooled_strata(sample).expand(_among_the_asked(analysis, lost, known))
        sample = replace(sample, weight=sample.weight * factor)
    asked = domains.select(analysis.request.as_asked(sample), keep)[0]
    anywhere = ~sample.arrange(blank)
    answered = anywhere[asked.places]
    within: tuple[DomainClasses, ...] = ()
    if not answered.all():
        within, stranded = within_domains(asked, answered, anywhere, sample.is_certain)
        run = max(run, longest_run_within(asked, answered, analysis.guides))
        if stranded.any():
            report.add(Finding.of("unanswered-part", *gappy, groups=stranded.sum()))
    report.add(blank_run(analysis, gappy, run))
    respondents = within[-1].respondents if within else asked
    return Weights(respondents, analysis.regression, of_strata, within), counts
