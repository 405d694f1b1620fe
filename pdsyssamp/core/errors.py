"""The one error, and the pieces that errors and warnings share."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from keyword import iskeyword
from types import FrameType

import numpy as np

_TO_PANDAS = {
    "polars": "to_pandas()",
    "pyarrow": "to_pandas()",
    "duckdb": "df()",
    "dask": "compute()",
}
_SHARED_NAMES = ("DataFrame", "Series")


class SyssampError(ValueError):
    """Raised for every input that pdsyssamp refuses."""

    __module__ = "pdsyssamp"


class NotOffered(SyssampError, AttributeError):
    """The refusal of a method, which ``hasattr`` understands too."""


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Let any refusal begin with what it is about, such as one of several samples."""
    try:
        yield
    except SyssampError as error:
        raise SyssampError(f"{subject}: {error}") from None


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


def show(value: object) -> str:
    """Write a value for a message: short, and without NumPy's type wrappers."""
    text = repr(value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value)
    quote = text[-1] if isinstance(value, str) else ""
    return text if len(text) <= 60 else f"{text[:57]}...{quote}"


def in_a_query(label: object) -> str:
    """Write a column's label as a query has to spell it."""
    name = str(label)
    return name if name.isidentifier() and not iskeyword(name) else f"`{name}`"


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


def library_of(value: object) -> str:
    """Name the package that defines a value's class, without importing anything."""
    return type(value).__module__.partition(".")[0].lstrip("_")


def kind_of(value: object) -> str:
    """Name a value's class, with its library where another's class may have the same name."""
    library = library_of(value)
    name = type(value).__name__
    is_foreign = library in _TO_PANDAS or (name in _SHARED_NAMES and library != "pandas")
    return f"{library} {name}" if is_foreign else name


def not_pandas(value: object) -> str:
    """End a sentence about a frame or Series that pandas did not make, with the conversion."""
    call = _TO_PANDAS.get(library_of(value))
    if hasattr(type(value), "collect_schema") and hasattr(type(value), "collect"):
        call = "collect().to_pandas()"
    elif call is None and hasattr(type(value), "to_pandas"):
        call = "to_pandas()"
    elif call == "to_pandas()" and not hasattr(type(value), "to_pandas"):
        call = "to_table().to_pandas()" if hasattr(type(value), "to_table") else None
    advice = "" if call is None else f" Convert it with .{call}."
    return f"got a {kind_of(value)}.{advice}"
