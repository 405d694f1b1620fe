"""Noticing a test that would answer otherwise about the process than about the frame.

With the finite population correction, a test asks whether there is a difference in this very frame.
Groups that a coin made do differ there, a little, and a sample that holds much of the frame shows
it. Most people mean to ask about the process that gave the frame, as ``fpc=False`` does.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.analysis import Analysis
from pdsyssamp.estimation.result import Result
from pdsyssamp.findings import Finding, Report

# With this share of the process's variance, a test at the 5% level rejects 7% of true nulls.
_NARROWER = 0.85


def _may_narrow(analysis: Analysis) -> bool:
    units = analysis.sample.units
    return bool((1 - units.pattern.fraction < _NARROWER).any() or units.is_certain.any())


def _about_the_process(analysis: Analysis) -> Analysis:
    request = replace(analysis.request, fpc=False, assumes_fpc=False)
    return replace(analysis, request=request, report=Report())


def doubt_about_fpc(
    label: Hashable,
    p_value: Array,
    variance: Array,
    find_variance: Callable[..., Array],
    *analyses: Analysis,
) -> Finding | None:
    """Find a significant result that owes much to a correction which nobody asked for.

    ``find_variance`` works ``variance`` out again from other ``analyses``.
    """
    request = analyses[0].request
    is_significant = p_value < 1 - request.confidence
    if not (request.assumes_fpc and is_significant.any() and any(map(_may_narrow, analyses))):
        return None
    endless = find_variance(*map(_about_the_process, analyses))
    owes_much = is_significant & (variance < _NARROWER * endless)
    return Finding.of("frame-only", label) if np.any(owes_much) else None


def with_doubt_about_fpc(compare: Callable[..., Result], *analyses: Analysis) -> Result:
    """The differences that ``compare`` gives for one column, with any such finding among theirs."""
    result = compare(*analyses)
    p_value, variance = result.numbers.p_value, result.numbers.variance
    assert p_value is not None
    doubt = doubt_about_fpc(
        result.labels[0], p_value, variance, lambda *x: compare(*x).numbers.variance, *analyses
    )
    return result if doubt is None else replace(result, findings=[*result.findings, doubt])
