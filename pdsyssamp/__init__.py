"""Systematic sampling for pandas. Importing this package registers ``df.syssamp``."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from pdsyssamp import theory
from pdsyssamp.accessor import SyssampAccessor
from pdsyssamp.chunks import sample_chunks
from pdsyssamp.errors import SyssampError, SyssampWarning
from pdsyssamp.sample.design import Design

__version__ = "0.1.0"
__all__ = ["Design", "SyssampAccessor", "SyssampError", "SyssampWarning", "sample_chunks", "theory"]


def __getattr__(name: str) -> ModuleType:
    if name == "schemas":  # loaded on first use, as pandera is slow to import
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
