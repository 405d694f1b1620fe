"""A progress bar that shows only on long runs, and only to a person."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

_Item = TypeVar("_Item")
_FEW = 10  # for no more steps than this, a bar is not worth the import of tqdm


def progress_bar(description: str, unit: str, total: int | None) -> tqdm[NoReturn]:
    """Open a tqdm bar that appears after two seconds, in a terminal or a notebook."""
    from tqdm import tqdm

    # The text bar also serves notebooks, where the widget one would need ipywidgets.
    hidden = False if "ipykernel" in sys.modules else None  # None: hide unless on a terminal
    return tqdm(
        desc=description,
        unit=unit,
        unit_scale=True,
        total=total,
        delay=2,
        leave=False,
        disable=hidden,
    )


def with_progress(items: Sequence[_Item], description: str, unit: str) -> Iterator[_Item]:
    """Go through some items, with a progress bar if they are many."""
    if len(items) <= _FEW:
        yield from items
        return
    with progress_bar(description, unit, len(items)) as bar:
        for item in items:
            yield item
            bar.update()
