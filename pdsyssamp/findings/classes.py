"""The classes of the package's warnings."""

from __future__ import annotations

from collections.abc import Hashable


class SyssampWarning(UserWarning):
    """Issued where a result stands but needs a caveat. Every warning is of one of its subclasses.

    Attributes
    ----------
    code : str
        A stable name such as ``"few-events"``, with which the text begins. `explain` looks it up.
    columns : tuple
        The labels of the columns that it is about. It is empty if it is about the whole sample.
    """

    __module__ = "pdsyssamp"

    code: str = ""
    columns: tuple[Hashable, ...] = ()


class PeriodWarning(SyssampWarning):
    """Issued where the drawn rows sit at one phase of a cycle in the frame."""

    __module__ = "pdsyssamp"


class MissingDataWarning(SyssampWarning):
    """Issued where blank values or absent rows may bias a result."""

    __module__ = "pdsyssamp"


class SmallSampleWarning(SyssampWarning):
    """Issued where the sample has too few telling rows for a sound interval or test."""

    __module__ = "pdsyssamp"


class DesignWarning(SyssampWarning):
    """Issued where weights, totals, labels or a declaration may not be what you meant."""

    __module__ = "pdsyssamp"
