"""Looking a warning up by its code."""

from __future__ import annotations

from pdsyssamp.core.errors import SyssampError, nearest, show
from pdsyssamp.findings.catalogue import CATALOGUE


class _Story(str):
    """Text that a notebook or the prompt shows as it would be printed."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def explain(code: str) -> str:
    """Give the full story of a warning: what it means, why it matters, and every way out.

    Parameters
    ----------
    code : str
        The word with which the warning begins, such as ``"few-events"``.

    Returns
    -------
    str
        The text that the manual's page of warnings has for that code.

    Examples
    --------
    >>> print(explain("few-events"))
    few-events (SmallSampleWarning): ...
    """
    entry = CATALOGUE.get(code) if isinstance(code, str) else None
    if entry is None:
        raise SyssampError(
            f"No warning has the code {show(code)}.{nearest(code, CATALOGUE)} Pass the word before "
            f"the colon in its text, which is one of: {', '.join(sorted(CATALOGUE))}."
        )
    return _Story(f"{code} ({entry.category.__name__}): {entry.summary}\n\n{entry.paragraphs}")
