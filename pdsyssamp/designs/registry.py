"""The one list of designs."""

from __future__ import annotations

from collections.abc import Callable

from pdsyssamp.designs import circular, declared, extended, grid, linear, mrss, pps, repeated
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.family import Family

_SCHEMES: tuple[type[Scheme], ...] = (
    linear.Linear,
    circular.Circular,
    mrss.Mrss,
    repeated.Repeated,
    pps.Pps,
    grid.Grid,
    declared.Declared,
    declared.Survey,
    extended.Extended,
)
SCHEMES = {scheme.KIND: scheme for scheme in _SCHEMES}

# What ``compare`` can try: the samples of n rows, given the frame's size and n.
FAMILIES: dict[str, Callable[[int, int], Family]] = {
    "linear": linear.family,
    "jitter": linear.jittered_family,
    "circular": circular.family,
    "mrss": mrss.family,
    "repeated": repeated.family,
}
