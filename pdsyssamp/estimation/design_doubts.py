"""Doubts that come from how a domain was drawn, whichever the statistic."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.estimation.doubts import Doubt, is_few_and_heavy
from pdsyssamp.estimation.estimator import Figures
from pdsyssamp.estimation.variable import Variable

_HEAVIER = 3  # times the domain's mean weight, and
_TELLING = 0.25  # of its whole weight: what one unseen row must weigh to be worth a warning


def with_design_doubts(
    figures: Figures, variable: Variable, *, is_auto: bool, gaps_unexplained: bool
) -> Figures:
    """Doubt a variance of 0 that the design does not vouch for, and rows that strata may hide."""
    layout, footprint = variable.layout, variable.footprint
    if (exact := layout.only_certain & ~np.asarray(figures.fixed)).any():
        unsettled = exact & ~footprint.settled
        figures = figures.doubting(Doubt.ONLY_CERTAIN, unsettled)
        if is_auto:
            low, high = (np.where(unsettled, np.nan, end) for end in figures.ends)
            figures = replace(figures, ends=(low, high))
        if gaps_unexplained and layout.exact.any():
            figures = figures.doubting(Doubt.CENSUS_GAPS, exact & (variable.left_out > 0))
    if Doubt.HIDDEN not in figures.doubts and (heavy := footprint.weight_elsewhere).any():
        least = np.maximum(_HEAVIER / layout.domains.counts, _TELLING) * layout.domain_weight
        figures = figures.doubting(Doubt.HIDDEN, heavy >= least)
    if Doubt.ZEROS in figures.doubts and variable.sample.pattern.size_interval.any():
        figures = figures.doubting(Doubt.CLEAN, figures.doubts[Doubt.ZEROS])
    if Doubt.FEW_HEAVY not in figures.doubts:
        figures = figures.doubting(Doubt.FEW_HEAVY, is_few_and_heavy(layout, layout.kish))
    if np.any(figures.fixed):
        doubts = {
            doubt: rows & ~np.asarray(figures.fixed) for doubt, rows in figures.doubts.items()
        }
        figures = replace(figures, doubts=doubts)
    return figures
