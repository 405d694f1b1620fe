"""The check itself, and its warning."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Scheme, Stepped
from pdsyssamp.designs.plan import Picks, Plan
from pdsyssamp.diagnostics.periods import evidence, reading, screen
from pdsyssamp.diagnostics.periods.columns import Candidate, choose, fetch
from pdsyssamp.diagnostics.periods.probes import Line, Sets
from pdsyssamp.diagnostics.periods.reading import Labels
from pdsyssamp.findings import Finding, warn
from pdsyssamp.frame.source import Listing
from pdsyssamp.stored.columns import POSITION, RANDOM, SLOT, WEIGHT

_FEWEST_IN_A_CHUNK = 12
_NONE = np.zeros(0, dtype=np.int64)


def _figures(first: float, second: float) -> tuple[str, str]:
    """Write two numbers with enough digits to show how they differ."""
    ratio = max(abs(first), abs(second)) / (abs(first - second) or np.inf)
    digits = int(np.clip(np.log10(max(ratio, 1)) + 3, 3, 15))
    decimals = int(
        np.clip(digits - 1 - np.floor(np.log10(max(abs(first), abs(second)) or 1)), 0, 30)
    )
    return f"{first:,.{decimals}f}", f"{second:,.{decimals}f}"


def _in_labels(
    labels: list[Labels], sets: Sets, strata: Segments, needed: float
) -> tuple[Candidate, Finding] | None:
    codes = np.array([each.codes for each in labels]).reshape(len(labels), -1, strata.total)
    found = evidence.shared_value(codes, strata, needed)
    if found is None and sets.is_even:  # a fractional step slips evenly, which does less harm
        found = evidence.repeated_value(codes, needed)
    claim = "repeat the previous one's {}"
    if found is None:
        # Numbers come last, and are left to the test of their mean.
        named = sum(not reading.has_numbers(each.source) for each in labels)
        found = evidence.few_values(codes[:named], strata, needed)
        claim = "share their {} with one of a few others"
    if found is None:
        return None
    source, _, part, words = labels[found.column]
    claim = claim.format(part)
    if found.set is not None:
        claim = words(strata.total + found.set)
        if len(strata) > 1:
            claim = f"share a {part} within their stratum"
    return source, Finding.of("period", drawn=found.drawn, around=found.probes, share=claim)


def _in_numbers(
    columns: list[Candidate], values: Array, sets: Sets, needed: float
) -> tuple[Candidate, Finding] | None:
    found = evidence.shifted_mean(evidence.without_gaps(values), sets, needed)
    if found is None:
        return None
    rows = "the drawn rows of one stratum" if len(sets.strata) > 1 else "the drawn rows"
    drawn, probes = _figures(found.drawn, found.probes)
    return columns[found.column], Finding.of("period/mean", rows=rows, drawn=drawn, around=probes)


def _symptom(listing: Listing, sets: Sets) -> Finding | None:
    """Find a column that shows a cycle."""
    rows, (height, few, few_strata) = listing.positions(sets.places), sets.few()
    few_rows, labels, numeric = rows[:height, few].ravel(), [], []
    columns = fetch(listing.frame)
    suspects = screen.suspects(columns, rows[:height, few], few_strata)
    chosen = choose(listing.frame.index, columns, suspects)
    for column in chosen:
        if reading.has_numbers(column):
            numeric.append(column)
        else:
            labels += reading.labels(column, few_rows)
    values = np.empty((len(numeric), *rows.shape))
    for place, column in enumerate(numeric):
        values[place] = reading.numbers(column, rows)
    labels += reading.numbers_as_labels(numeric, values[:, :height, few])
    if not labels:
        return None
    tested = len(labels) + len(numeric)
    # Any screened column could have been a suspect, so each counts as a test of labels.
    needed = evidence.needed_surprise(tested + max(len(columns) - len(chosen), 0))
    found = _in_labels(labels, sets, few_strata, needed)
    found = found or _in_numbers(numeric, values, sets, evidence.needed_surprise(tested))
    if found is None:
        return None
    source, finding = found
    frame = listing.frame
    return Finding.of(
        finding.sign, *source.labels(frame), source=source.name(frame), **finding.figures
    )


def _examine(listing: Listing, line: Line) -> Finding | None:
    with np.errstate(all="ignore"):  # constant and huge values give NaN, which is no evidence
        sets = line.sets()
        return None if sets is None else _symptom(listing, sets)


def _in_eligibility(scheme: Scheme) -> Finding | None:
    """The probes are all eligible, so they cannot show a cycle in who is."""
    if scheme.eligible is None or scheme.N is None:
        return None
    pattern, share = scheme.pattern(), scheme.eligible / scheme.N
    hits = pattern.drawn - scheme.extra_columns().get(RANDOM, 0)
    stratum = evidence.uneven_hits(hits, pattern.length * ~pattern.census, share)
    if stratum is None:
        return None
    return Finding.of(
        "period/eligible",
        rows="the rows that the step meets" + " in one stratum" * (len(scheme) > 1),
        drawn=hits[stratum] / pattern.length[stratum],
        around=share[stratum],
    )


def _report(symptom: Finding | None, remedy: str | None) -> None:
    if symptom is not None:
        warn(replace(symptom, figures={**symptom.figures, "remedy": remedy}))


def check_plan(listing: Listing, plan: Plan, picks: Picks, remedy: str | None) -> None:
    """Warn if the rows drawn from a whole frame sit at one phase of a cycle."""
    if remedy is None:
        return
    scheme, places, certain = plan.scheme, picks[POSITION], _NONE
    if SLOT in picks and (is_certain := picks[SLOT] < 0).any():
        places, certain = places[~is_certain], places[is_certain]
    step = scheme.step if isinstance(scheme, Stepped) else None
    line = Line(listing.strata.sizes, scheme.n, step, places, certain, plan.chances)
    _report(_in_eligibility(scheme) or _examine(listing, line), remedy)


class ChunkWatch:
    """Checks the first chunk that has enough drawn rows of one stratum."""

    def __init__(self, remedy: str | None) -> None:
        self._remedy, self._is_done = remedy, remedy is None
        self._symptom: Finding | None = None

    def see(self, chunk: Listing, picks: Picks) -> None:
        places, sizes = picks[POSITION], chunk.strata.sizes
        if self._is_done or len(places) < _FEWEST_IN_A_CHUNK:
            return
        counts = Segments(sizes).count(places)
        if counts.max() >= _FEWEST_IN_A_CHUNK:
            self._is_done = True
            # Every row of a linear draw weighs as much as its step.
            step = Segments(counts).reduce(np.maximum, picks[WEIGHT])
            line = Line(sizes, counts, step, places, _NONE, None)
            self._symptom = _examine(chunk, line)

    def report(self) -> None:
        """Warn, once the draw is known to stand."""
        _report(self._symptom, self._remedy)
