"""A sample, once it has been read and checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.pattern import Pattern
from pdsyssamp.stored.rows import Rows


class Clusters(NamedTuple):
    """The two stages of a sample, each as a sample of its own."""

    first: Sample  # has a row for each cluster
    inner: Sample  # has all the rows, and a stratum for each cluster


@dataclass(frozen=True, kw_only=True)
class Sample(Rows):
    """Its pattern has an entry for each of its strata, and each wave counts as a stratum."""

    scheme: Scheme
    pattern: Pattern
    clusters: Clusters | None = None
    stretch: Array | None = None  # after nonresponse: a stratum's response rate over a replicate's

    @staticmethod
    def of(scheme: Scheme, rows: Rows) -> Sample:
        pattern, rows = scheme.fit(rows)
        return Sample(**vars(rows), scheme=scheme, pattern=pattern)

    @property
    def drawn(self) -> int:
        """How many rows it has when it is whole. A calibration has made up for any others."""
        calibration = self.scheme.calibration
        return self.scheme.row_count if calibration is None else int(calibration.allkept[0])

    @property
    def absent(self) -> int:
        """How many of those are no longer there."""
        return self.drawn - self.strata.total

    @property
    def units(self) -> Sample:
        """The sample of what the design drew: these rows, or their clusters."""
        return self if self.clusters is None else self.clusters.first

    def without_fpc(self) -> Sample:
        """The sample as if its frame and its clusters were endless."""
        clusters = self.clusters and Clusters(*(stage.without_fpc() for stage in self.clusters))
        return replace(self, pattern=self.pattern.without_fpc(), clusters=clusters)
