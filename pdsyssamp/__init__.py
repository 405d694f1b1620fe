"""Systematic sampling for pandas. Importing this package registers ``df.syssamp``.

It registers ``ddf.syssamp`` too, if ``dask.dataframe`` has been imported.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from pdsyssamp.accessor import SyssampAccessor
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.findings.classes import (
    DesignWarning,
    MissingDataWarning,
    PeriodWarning,
    SmallSampleWarning,
    SyssampWarning,
)
from pdsyssamp.findings.explain import explain

__version__ = "0.3.0"
__all__ = [
    "Design",
    "DesignWarning",
    "MissingDataWarning",
    "PeriodWarning",
    "SmallSampleWarning",
    "SyssampAccessor",
    "SyssampError",
    "SyssampWarning",
    "concat",
    "explain",
    "sample_chunks",
    "schemas",
    "theory",
]

if "dask.dataframe" in sys.modules:
    with suppress(ImportError):  # a Dask that we cannot use must not stop the work on pandas
        import_module("pdsyssamp.dask")

if TYPE_CHECKING:
    from pdsyssamp import schemas, theory
    from pdsyssamp.designs.description import Design
    from pdsyssamp.drawing.concat import concat
    from pdsyssamp.engines.chunks import sample_chunks
else:
    _HOMES = {
        "Design": "designs.description",
        "concat": "drawing.concat",
        "sample_chunks": "engines.chunks",
    }

    def __getattr__(name: str) -> object:
        """Load the other public names on first use."""
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
