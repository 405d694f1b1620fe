"""``calibrate(answered=)``: the respondents, weighted up for the other rows before calibrating."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import condition, find, rows_of
from pdsyssamp.core.columns.kinds import FLAG, ZEROS, kind_of_column
from pdsyssamp.core.errors import SyssampError, in_a_query, show
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import CERTAIN, DOUBTS, LEVEL, RUN, STRATA, Control
from pdsyssamp.diagnostics.certain import lacks_certain, lacks_outlying
from pdsyssamp.diagnostics.missing import lacks_a_level, longest_run
from pdsyssamp.sample.read import as_sample, read_sample
from pdsyssamp.sample.sample import Sample
from pdsyssamp.sample.unfinished import as_far_as_done
from pdsyssamp.stored.columns import Rows
from pdsyssamp.weighting.calibration.matrix import Factor
from pdsyssamp.weighting.calibration.model import (
    Model,
    guides_of,
    has_guides,
    read_control,
    read_model,
)
from pdsyssamp.weighting.nonresponse import scaled_up


class Start(NamedTuple):
    """What a calibration starts from. The rows' weights are the base weights."""

    scheme: Scheme  # with the earlier calibration, only if that reweighted for nonresponse
    rows: Rows
    doubts: tuple[str, ...]
    is_reweighted: bool


def _refuse_blanks(series: pd.Series, ilocs: Array, advice: str) -> None:
    blank = np.zeros(len(series), dtype=bool)
    blank[ilocs] = series.isna().to_numpy()[ilocs]
    if blank.any():
        raise SyssampError(
            f"answered must be True or False, but is missing in {rows_of(series, blank)}. {advice}"
        )


def _read_answered(frame: pd.DataFrame, answered: object, ilocs: Array) -> Array:
    """Whether each row of the frame answered. Only the rows at ``ilocs`` are the sample's."""
    if isinstance(answered, str | int) and (named := find(frame, answered)) is not None:
        name = in_a_query(answered)
        advice = (
            f"If the rows with a value are those that answered, pass answered='{name}.notna()'."
        )
        is_coded = isinstance(named.dtype, pd.CategoricalDtype)
        values = named.astype(object) if is_coded else named
        if kind_of_column(values) in (FLAG, ZEROS):
            # Among categories, True and 1 are different labels.
            yes = True if is_coded and pd.api.types.infer_dtype(values) == "boolean" else 1
            marked = f"{name}.notna() & ({name} == {yes})"
            advice += f" If the column marks who answered, pass '{marked}'."
        _refuse_blanks(named, ilocs, advice)
    truth = condition(frame, "answered", answered)
    _refuse_blanks(truth, ilocs, "Say which rows have a value, as in answered='income.notna()'.")
    mask = truth.to_numpy() == 1
    if not mask[ilocs].any():
        raise SyssampError(
            f"answered={show(answered)} is False in every row. It must be True where a row "
            "answered. Check it, and the merge that brought the answers."
        )
    return np.asarray(mask)


def _only(scheme: Scheme, rows: Rows, keep: Array) -> tuple[Scheme, Rows]:
    """Some of the rows, and the strata that have any of those."""
    counts = rows.strata.sum(keep)
    strata = np.flatnonzero(counts)
    return scheme.take(strata), rows.take(np.flatnonzero(keep), Segments(counts[strata]))


def _alone(scheme: Scheme, rows: Rows) -> Sample:
    """The sample as if it had no strata but these."""
    stage = scheme.stage
    if stage is not None:
        stage = replace(stage, allrows=np.full(len(scheme), stage.rows.sum()))
    calibration = scheme.calibration
    if calibration is not None:
        allkept = np.full(len(scheme), calibration.kept.sum())
        calibration = replace(calibration, allkept=allkept)
    return as_sample(replace(scheme, numbering=None, stage=stage, calibration=calibration), rows)


def _doubts(scheme: Scheme, rows: Rows, mask: Array) -> tuple[str, ...]:
    """Why the rows that answered may not stand for the others. Earlier reasons stay."""
    sample = as_sample(scheme, rows)
    answered = mask[sample.ilocs]
    drawn = scheme.stratum_rows
    found = {
        CERTAIN: lacks_certain(sample, answered),
        RUN: longest_run(sample, answered) > 0,
        STRATA: drawn[rows.strata.sum(mask[rows.ilocs]) > 0].sum() < scheme.row_count,
    }
    earlier = () if scheme.calibration is None else scheme.calibration.doubts
    return tuple(doubt for doubt in DOUBTS if found.get(doubt) or doubt in earlier)


def starting_point(frame: pd.DataFrame, scheme: Scheme, rows: Rows, answered: object) -> Start:
    """Undo any earlier calibration, but not its reweighting; then reweight, if that is asked."""
    base = rows.weight if rows.base_weight is None else rows.base_weight
    rows = replace(rows, weight=base, source=rows.ilocs)
    was_reweighted = scheme.calibration is not None and scheme.calibration.is_reweighted
    if not was_reweighted:
        scheme = replace(scheme, calibration=None)
    if answered is None:
        doubts: tuple[str, ...] = ()
        if rows.strata.total < scheme.row_count:
            doubts = _doubts(scheme, rows, np.ones(len(frame), dtype=bool))
        return Start(scheme, rows, doubts, was_reweighted)

    mask = _read_answered(frame, answered, rows.ilocs)
    doubts = _doubts(scheme, rows, mask)
    if (done := as_far_as_done(scheme, rows, mask, "reweight")) is not None:
        scheme, rows, _ = done  # of the doubts about what is cut off, only a run still matters
        found = {*_doubts(scheme, rows, mask), *{RUN}.intersection(doubts)}
        doubts = tuple(doubt for doubt in DOUBTS if doubt in found)
    # No row can stand in for a stratum without an answer. That is left to the totals.
    has_answer = rows.strata.sum(mask[rows.ilocs]) > 0
    scheme, rows = _only(scheme, rows, has_answer[rows.strata.ids])
    sample = _alone(scheme, rows)
    respondents = scaled_up(sample, mask[sample.ilocs])
    weight = np.zeros(len(frame))
    weight[respondents.ilocs] = respondents.weight
    scheme, rows = _only(scheme, replace(rows, weight=weight[rows.ilocs]), mask[rows.ilocs])
    return Start(scheme, rows, doubts, is_reweighted=True)


def whole_calibration(frame: pd.DataFrame) -> tuple[Sample, Model]:
    """A calibrated sample whose weights still reproduce its totals."""
    sample = read_sample(frame)
    model, _ = read_model(frame, sample)
    if model is None:
        raise SyssampError(
            "This sample has lost rows or had its weights changed, so they no longer give the "
            "frame's totals. Keep every drawn row, as merge(how='left') does, with its weight; or "
            "pass frame and on."
        )
    return sample, model


def with_silent_levels(frame: pd.DataFrame, sample: Sample, model: Model, start: Start) -> Start:
    """Add the doubt that a level which the sample has is without an answer."""
    answered = np.bincount(sample.places_of(start.rows), minlength=sample.strata.total) > 0
    columns = (read_control(frame, sample, each) for each in model.calibration.controls[1:])
    levels = (x.codes if isinstance(x, Factor) else np.isnan(x).astype(np.int64) for x in columns)
    if LEVEL in start.doubts or not any(lacks_a_level(codes, answered) for codes in levels):
        return start
    return start._replace(doubts=(*start.doubts, LEVEL))


def with_guided_doubts(frame: pd.DataFrame, start: Start, controls: list[Control]) -> Start:
    """Judge runs and certain rows anew by a guided sample's columns.

    Those explain a doubt away only if the new ``controls`` still match them all.
    """
    if start.rows.strata.total == len(frame) or not start.scheme.guided_by:
        return start
    try:
        sample = read_sample(frame)
        model, _ = read_model(frame, sample)
    except SyssampError:  # its columns were edited for the new calibration
        return start
    if model is None or (guides := guides_of(sample, model)) is None:
        return start
    answered = np.isin(sample.ilocs, start.rows.ilocs)
    doubts = set(start.doubts)
    if has_guides(start.scheme, controls):
        doubts -= {RUN} if lacks_outlying(sample, answered, guides) else {RUN, CERTAIN}
    if longest_run(sample, answered, guides):
        doubts.add(RUN)
    doubts.update(model.calibration.doubts)
    return start._replace(doubts=tuple(doubt for doubt in DOUBTS if doubt in doubts))
