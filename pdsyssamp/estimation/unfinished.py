"""The sample that a column has so far, where waves that were drawn by size are not finished."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import AMONG, Control
from pdsyssamp.diagnostics.missing import longest_run
from pdsyssamp.diagnostics.waves import uneven_progress
from pdsyssamp.domains.membership import reads_a_blank
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.gaps import blank_run
from pdsyssamp.findings import Finding
from pdsyssamp.sample.read import as_sample, read_stored
from pdsyssamp.sample.sample import Sample
from pdsyssamp.sample.unfinished import Done, as_far_as_done
from pdsyssamp.stored.columns import Rows
from pdsyssamp.weighting.calibration.choice import Choice, as_before, choose
from pdsyssamp.weighting.calibration.matrix import Factor
from pdsyssamp.weighting.calibration.model import (
    Marker,
    Model,
    listed_levels,
    read_control,
    read_model,
)
from pdsyssamp.weighting.calibration.record import calibrated
from pdsyssamp.weighting.calibration.solve import SMALLEST


def _to_the_same_totals(analysis: Analysis, model: Model, rows: Rows) -> Choice:
    frame, sample = analysis.frame, analysis.sample
    places = sample.places_of(rows)
    found = model.among(places, rows.weight).solve(rows.weight)
    if not found.is_matched or found.ratios.min() < SMALLEST:
        raise SyssampError(
            "A wave of this sample is unfinished, and the rows that are done cannot reach the "
            "totals that it was calibrated to. Finish the wave, or call calibrate() again with "
            "answered=, and with fewer columns or wider bounds."
        )
    mark, factors = Marker(rows).mark, dict(model.factors)

    def anew(control: Control) -> Control:
        values = read_control(frame, rows, control)
        if control.kind == AMONG:
            assert isinstance(values, Factor)
            codes, levels = factors[control]
            listed = listed_levels(values.codes, codes[places] < levels - 1, rows)
            control, values = control._replace(listed=listed), Factor(codes[places], levels)
        return control._replace(mark=mark(values))

    controls = [x if x.is_of_all else anew(x) for x in model.calibration.controls]
    return Choice(controls, found.ratios)


def _calibrated_anew(analysis: Analysis, model: Model, done: Done) -> Sample:
    """Calibrate the rows that are done as the whole sample was."""
    assert done.rows.base_weight is not None
    rows, record = replace(done.rows, weight=done.rows.base_weight), model.calibration
    how = record.calibrated, record.bounds
    if record.is_chosen:
        known, size = as_before(analysis.frame, analysis.sample, model, rows)
        controls, ratios, _ = choose(known, rows, size, *how)
    else:
        controls, ratios, _ = _to_the_same_totals(analysis, model, rows)
    return as_sample(*calibrated(done.scheme, rows, controls, ratios, *how, record.answered))


def _cut_back(
    analysis: Analysis, blank: Array, missing: str | None
) -> tuple[Analysis, list[int]] | None:
    frame, domains = analysis.frame, analysis.domains
    done = as_far_as_done(*read_stored(frame), ~blank, missing)
    if done is None:
        return None
    if (model := analysis.model) is None:
        sample = as_sample(done.scheme, done.rows)
    else:
        sample = _calibrated_anew(analysis, model, done)
        model, _ = read_model(frame, sample)
    domains = domains.among(sample.ilocs, len(frame))
    return replace(analysis, sample=sample, model=model, domains=domains), done.assumed


def _lagging(
    analysis: Analysis, cut: Scheme, blank: Array, gappy: Sequence[Hashable]
) -> Finding | None:
    """Find a domain in which a wave is not as far along as in the rest of its strata."""
    sample, domains = analysis.sample, analysis.domains
    if domains.codes is None or cut.growth is None or len(cut) < len(sample.scheme):
        return None
    rows, answered = domains.select(sample, None)[0], ~sample.arrange(blank)
    assert sample.scheme.growth is not None
    done = divide(cut.growth.shares, sample.scheme.growth.shares)
    is_uneven = uneven_progress(rows, answered, done)
    wave = int(np.argmax(is_uneven))
    return Finding.of("uneven-waves/groups", *gappy, wave=wave) if is_uneven.any() else None


def without_undone(analysis: Analysis, blank: Array, gappy: Sequence[Hashable]) -> Analysis:
    """The analysis without the rows that a column's unfinished waves have not reached yet."""
    sample, request, domains = analysis.sample, analysis.request, analysis.domains
    if sample.scheme.growth is None or request.missing == "raise":
        return analysis
    missing = request.missing
    if not blank.any():  # a blank in by or where may well be a group of its own
        gappy, missing = domains.labels or gappy, missing if sample.absent else "domain"
    unknown = domains.memo(
        "unknown", lambda: reads_a_blank(analysis.frame, domains, analysis.where)
    )
    blank = blank | unknown
    if not (blank.any() or sample.absent):
        return analysis
    found = domains.memo(
        "done", lambda: _cut_back(analysis, blank, missing), sample, blank, missing
    )
    if found is None:
        return analysis
    (cut, assumed), report = found, analysis.report
    if request.missing != "domain" and (request.reweights or not sample.absent):
        # What is done must be a random part of its wave, which the rows that are left cannot show.
        report.add(blank_run(analysis, gappy, longest_run(sample, ~sample.arrange(blank))))
    if not unknown.any():  # or else the domains are made of the answers
        report.add(_lagging(analysis, cut.sample.scheme, blank, gappy))
    if assumed and request.statistic.ADDS_UP:
        report.add(Finding.of("uneven-waves/assumed", *gappy, wave=assumed[0]))
    return replace(analysis, sample=cut.sample, model=cut.model, domains=cut.domains)
