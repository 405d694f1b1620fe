"""A sample, once it has been read and checked."""

from __future__ import annotations

from dataclasses import dataclass

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.stored.rows import Rows


@dataclass(frozen=True, kw_only=True)
class Sample(Rows):
    """Its scheme and pattern have an entry for each stratum that is present."""

    scheme: Scheme
    pattern: Pattern
    stretch: Array | None = None  # after nonresponse: a stratum's response rate over a replicate's

    @staticmethod
    def of(scheme: Scheme, rows: Rows) -> Sample:
        pattern, slot = scheme.fit(rows)
        return Sample(**{**vars(rows), "slot": slot}, scheme=scheme, pattern=pattern)

    @property
    def absent(self) -> int:
        """How many drawn rows are no longer there."""
        return self.scheme.sample_size - self.strata.total
