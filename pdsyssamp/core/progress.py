"""A progress bar that shows only on long runs, and only to a person."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm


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
