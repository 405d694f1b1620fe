"""The one error, the one warning, and the pieces their messages share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from types import FrameType

import numpy as np


class SyssampError(ValueError):
    """Raised for every input that pdsyssamp refuses."""

    __module__ = "pdsyssamp"


class SyssampWarning(UserWarning):
    """Issued where a result stands but needs a caveat."""

    __module__ = "pdsyssamp"


class PeriodWarning(SyssampWarning):
    """Issued where the frame's own columns show that the drawn rows sit at one phase of a cycle."""

    __module__ = "pdsyssamp"


def _is_library(frame: FrameType) -> bool:
    """Whether a stack frame is this package's, or that of a pandas method such as ``pipe``."""
    package = f"{frame.f_globals.get('__package__')}."
    return package.startswith(("pdsyssamp.", "pandas.core."))


def caller() -> tuple[FrameType, int]:
    """Find the nearest stack frame outside this package and pandas, and its distance."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and _is_library(frame):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[SyssampWarning] = SyssampWarning) -> None:
    """Warn at the user's own line."""
    warnings.warn(message, category, stacklevel=caller()[1])


def show(value: object) -> str:
    """Write a value for a message: short, and without NumPy's type wrappers."""
    text = repr(value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def first_few(values: Iterable[object], limit: int = 5) -> str:
    """List the first few of many offenders."""
    head = list(islice(values, limit + 1))
    return ", ".join(map(show, head[:limit])) + (" and more" if len(head) > limit else "")


def plural(count: float | np.number, noun: str) -> str:
    """Count a noun: ``1 row``, ``3 strata``."""
    many = "strata" if noun == "stratum" else f"{noun}s"
    return f"{int(count):,} {noun if count == 1 else many}"


def nearest(value: object, choices: Iterable[object]) -> str:
    """Suggest the choice that a misspelt value most resembles, if any does."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_text, n=1)
    return f" Did you mean {show(by_text[close[0]])}?" if close else ""
