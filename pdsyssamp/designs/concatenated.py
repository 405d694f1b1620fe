"""The designs of a concatenated sample's parts, as one scheme. Neither kind is ever stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, or_
from typing import NoReturn

import numpy as np

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.designs.base import Addition, Scheme, Trait
from pdsyssamp.designs.fields import Numbering
from pdsyssamp.findings import Situation


def check_part(scheme: Scheme) -> None:
    """Refuse a design whose units are not rows or clusters along a line."""
    if scheme.traits & (Trait.GRID | Trait.REPLICATES | Trait.ANCHOR):
        kind = "declared repeated or mrss" if scheme.KIND == "declared" else scheme.KIND
        raise SyssampError(
            f"concat() takes no {kind} sample. Estimate from it alone, compare it with another by "
            "change(), or draw with linear()."
        )


def _total(sizes: Sequence[int | None]) -> int | None:
    return None if None in sizes else sum(filter(None, sizes))


@dataclass(frozen=True, kw_only=True, eq=False)
class Concatenated(Scheme):
    """What can be said of unlike parts together. Its strata are theirs, one part after another."""

    KIND = "concatenated"

    parts: Sequence[Scheme]
    rows: int  # that the parts have when they are whole

    @staticmethod
    def of(parts: Sequence[Scheme], rows: int) -> Concatenated:
        sizes = [each.N for each in parts if each.N is not None]
        return Concatenated(
            N=np.concatenate(sizes) if len(sizes) == len(parts) else None,
            n=np.concatenate([each.n for each in parts]),
            slotted=any(each.slotted for each in parts),
            parts=parts,
            rows=rows,
        )

    @property
    def frame_size(self) -> int | None:
        return _total([each.frame_size for each in self.parts])

    @property
    def population(self) -> int | None:
        return _total([each.population for each in self.parts])

    @property
    def row_count(self) -> int:
        return self.rows

    @property
    def stratum_count(self) -> int:
        return sum(each.stratum_count for each in self.parts)

    @property
    def has_relative_weights(self) -> bool:
        return any(each.has_relative_weights for each in self.parts)

    @property
    def additions(self) -> tuple[Addition, ...]:
        return tuple(addition for each in self.parts for addition in each.additions)

    @property
    def situation(self) -> Situation:
        each = [part.situation for part in self.parts]
        return reduce(and_, each) | (reduce(or_, each) & Situation.REPLICATED)

    @property
    def traits(self) -> Trait:
        """A formula has to suit every part, so one part without an order leaves the whole none."""
        traits = reduce(or_, (each.traits for each in self.parts))
        return traits & (
            Trait.LINE | Trait.UNORDERED | Trait.ASSUMED_ORDER | Trait.REPLICATE_WEIGHTS
        )

    def pattern(self) -> NoReturn:
        raise NotImplementedError("Each part's rows are placed in that part's own pattern.")


def as_strata(scheme: Scheme, parts: Segments) -> Scheme | None:
    """The scheme of like parts, as if one draw had taken them as strata of all their frames.

    ``parts`` cuts its strata, which are sorted by their numbers, into parts. The result is None
    where an estimate would differ from a part's own, or where some part is not one draw.
    """
    if scheme.additions or not scheme.pools_with_its_like:
        return None
    ones = np.ones_like(scheme.n)
    own = scheme.numbering or Numbering(
        stratum=0 * ones,
        strata=ones,
        allN=scheme.N,
        alln=scheme.n,
        alleligible=scheme.eligible,
        draw=ones,
    )
    shared = [
        x for x in (own.strata, own.allN, own.alln, own.alleligible, own.draw) if x is not None
    ]
    if any((x != x[parts.starts][parts.ids]).any() for x in shared):
        return None
    stratum = own.stratum + Segments(own.strata[parts.starts]).starts[parts.ids]
    if (np.diff(stratum) <= 0).any() or (own.stratum >= own.strata).any():
        return None

    def total(values: Array) -> Array:
        return np.full(len(scheme), values[parts.starts].sum())

    sizes = own.allN
    numbering = Numbering(
        stratum=stratum,
        strata=total(own.strata),
        allN=None if sizes is None else total(sizes),
        alln=total(own.alln),
        alleligible=None if own.alleligible is None else total(own.alleligible),
        draw=ones,
        partN=sizes,
        before=None if sizes is None else Segments(sizes[parts.starts]).starts[parts.ids],
    )
    return replace(scheme, numbering=numbering)
