"""The columns that guided a draw, as a word of the design text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

from pdsyssamp.designs.calibration import AMOUNT, CLASSES

_USED = re.compile(rf"({AMOUNT}|{CLASSES})\(([\w%.~-]*)\)")


def write_using(columns: Iterable[tuple[str, str]]) -> str:
    """Write each column's kind and label."""
    return ",".join(f"{kind}({quote(label, safe='')})" for kind, label in columns)


def read_using(using: str | None) -> list[tuple[str, str]]:
    return [(kind, unquote(label)) for kind, label in _USED.findall(using or "")]
