"""The checksum that ends each design text, and shows that nobody has edited it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from operator import itemgetter

_CHECK = " check={:08x}"
_LENGTH = len(_CHECK.format(0))


def fingerprint(bodies: Sequence[str]) -> int:
    """One number for all the strata of a draw, which tells them from those of any other."""
    return zlib.crc32("".join(bodies).encode())


def sealed(bodies: Sequence[str]) -> list[str]:
    """Add each text's checksum."""
    checks = map(zlib.crc32, map(str.encode, bodies))
    return list(map(("{}" + _CHECK).format, bodies, checks))


def unsealed(texts: Sequence[str]) -> list[str]:
    """Cut off what stands in the checksum's place."""
    return list(map(itemgetter(slice(-_LENGTH)), texts))
