"""Writing estimates, their intervals and their labels as text."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from pdsyssamp.core.segments import Array

NOTHING = "\N{EN DASH}"
# In units of the last digit: the least half-width of a variable's typical interval, and that of its
# narrowest, whose limits would otherwise be rounded to the same number.
_TYPICAL, _NARROWEST = 1.5, 0.501
_NOISE = 1e-9  # of an estimate: a smaller width is rounding error
_GROUPED = 10_000  # smaller numbers, such as years, read better without a comma
_WHOLE = 10  # sums of weights that all stay under this need decimals
_FORMULA = re.compile(r"=|[-+@][^\W\d_]")  # a sign before a digit is a number's, as in "-5 to 0"


def label_text(label: str) -> str:
    """Put a space before a label that a spreadsheet would take for a formula."""
    return f" {label}" if _FORMULA.match(label) else label


def count_texts(counts: Array) -> list[str]:
    """Write counts as whole numbers, but sums of weights that are all small with decimals."""
    comma = "," if counts.max() >= _GROUPED else ""
    places = 0 if counts.max() >= _WHOLE or (counts == counts.round()).all() else _places(counts)
    return [f"{count:{comma}.{places}f}" for count in counts]


def _places(values: Array) -> int:
    """The decimal places that give the largest value three figures."""
    return 2 - int(np.floor(np.log10(values.max())))


def p_text(p_value: float) -> str:
    """Write a p-value, with a third decimal place where it is small enough to matter."""
    if np.isnan(p_value):
        return NOTHING
    return "<0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def _digits_of_widths(figures: Array) -> int:
    """The decimal places that intervals need. Without any width, there are three figures."""
    estimate, low, high = figures
    half = (high - low) / 2
    half = half[half > _NOISE * np.abs(estimate)]
    if len(half):
        unit = min(np.median(half) / _TYPICAL, half.min() / _NARROWEST)
    else:
        unit = np.nanmax(np.abs(estimate), initial=0) / 100 or 1
    digits = max(-int(np.floor(np.log10(unit))), 0)
    known = figures[~np.isnan(figures)]
    # The medians of whole numbers need no zeros behind the point.
    while digits and np.allclose(
        known, known.round(digits - 1), rtol=0, atol=10.0 ** -(digits + 6)
    ):
        digits -= 1
    return digits


def _rounded(value: float, places: int) -> float:
    """Round a tie to the even digit, whichever side of it a float's error has put the value."""
    text = f"{value:.{places + 6}f}"
    if text.endswith("500000"):  # only a tie needs exact arithmetic, which is slow
        return float(round(Fraction(text), places))
    return round(value, places) + 0.0  # adding 0 turns -0 into 0


def cell_texts(
    figures: Array, *, is_share: bool, interval: str | None, digits: int | None
) -> Array:
    """Write one variable's cells, all with the same decimal places.

    ``figures`` has the estimates and their two limits, with shape (3, categories, groups).
    """
    figures = figures * 100 if is_share else figures
    places = _digits_of_widths(figures) if digits is None else digits
    comma = "," if np.nanmax(np.abs(figures), initial=0) >= _GROUPED else ""
    unit = "%" if is_share else ""

    def number(value: float) -> str:
        return f"{_rounded(value, places):{comma}.{places}f}"

    def cell(estimate: float, low: float, high: float) -> str:
        if np.isnan(estimate):
            return NOTHING
        text = number(estimate) + unit
        if np.isnan(low) or interval is None:
            return text
        if interval == "margin":
            return f"{text} ± {number(max(estimate - low, high - estimate))}"
        return f"{text} ({number(low)}{unit}, {number(high)}{unit})"

    texts = [cell(*each) for each in figures.reshape(3, -1).T.tolist()]
    return np.array(texts, dtype=object).reshape(figures.shape[1:])
