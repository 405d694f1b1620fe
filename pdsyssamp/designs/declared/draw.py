"""The arguments of ``declare``."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from pdsyssamp.core.arguments import real, whole
from pdsyssamp.core.columns import column, condition, key_codes, rows_of
from pdsyssamp.core.errors import SyssampError, plural, show
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.core.types import ByStratum
from pdsyssamp.designs.declared.labels import empty_labels
from pdsyssamp.designs.declared.scheme import Declared
from pdsyssamp.designs.declared.sizes import (
    empty_strata,
    refuse_shared_size,
    whole_population,
)
from pdsyssamp.designs.declared.weights import given_weights
from pdsyssamp.designs.plan import Draw, Selection
from pdsyssamp.findings import warn
from pdsyssamp.frame import steps
from pdsyssamp.frame.randomness import Random
from pdsyssamp.frame.source import Listing, Source
from pdsyssamp.frame.strata import Strata
from pdsyssamp.stored.columns import RANDOM, REPLICATE, SLOT


def _replicates(listing: Listing, label: Hashable) -> tuple[Array, Array]:
    """Number the replicates from 0 within each stratum, and count them."""
    series, rows = column(listing.frame, "replicate", label), Segments(listing.strata.sizes)
    if series.hasnans:
        missing = rows_of(series, series.isna().to_numpy())
        raise SyssampError(f"replicate is missing in {missing}. Give every row its replicate.")
    codes, width = key_codes(series, sort=True)
    warn(*empty_labels([series], codes, width, "replicate"))
    pairs, numbers = np.unique(rows.ids * width + listing.arrange(codes), return_inverse=True)
    present = Segments(np.bincount(pairs // width))
    if (alone := present.counts < 2).any():
        raise SyssampError(
            f"replicate={show(label)} has one value only in {listing.strata.name(alone)}. "
            "Two or more are needed; for a single start, leave it out."
        )
    return numbers - rows.expand(present.starts), present.counts


def _anchors(listing: Listing, anchor: object) -> tuple[Array, Array]:
    """Mark each stratum's random row, and give its place there."""
    frame, strata, rows = listing.frame, listing.strata, Segments(listing.strata.sizes)
    if isinstance(anchor, str) or (isinstance(anchor, tuple) and anchor in frame.columns):
        marks = listing.arrange(condition(frame, "anchor", anchor).to_numpy() == 1)
        if (bad := rows.sum(marks) != 1).any():
            raise SyssampError(f"anchor must mark exactly one row of {strata.name(bad)}.")
        return marks, rows.within()[marks]
    places = strata.index("anchor", anchor, strata.sizes, np.zeros(len(strata), dtype=bool))
    return rows.within() == rows.expand(places), places


def _starts(scheme: Declared) -> Array | int:
    """How many samples are interleaved."""
    return 1 if scheme.replicates is None else scheme.replicates


def _even_weights(scheme: Declared) -> Array:
    if scheme.N is not None and scheme.anchor is not None:
        return np.repeat(scheme.N / scheme.n, scheme.n)
    assert scheme.k is not None
    assert scheme.per is not None
    return np.repeat(scheme.k / scheme.per / _starts(scheme), scheme.n)


def _with_fraction(selection: Selection[Declared]) -> Selection[Declared]:
    """Without N: rows of weight 1 were certain, and the others' mean probability estimates f."""
    scheme, weights = selection.scheme, selection.weights
    chance = (weights > 1) | (scheme.replicates is not None or scheme.anchor is not None)
    stepped = selection.segments.keep(chance)
    fraction = divide(stepped.sum(1 / weights[chance]), stepped.counts, 1.0)
    scheme = replace(scheme, f=np.round(fraction, 12))
    if chance.all():
        return replace(selection, scheme=scheme)
    slots = np.full(len(weights), -1)
    slots[chance] = stepped.within()
    scheme = replace(scheme, slotted=True, slots=stepped.counts)
    return replace(selection, scheme=scheme, extra={**selection.extra, SLOT: slots})


@dataclass(frozen=True, kw_only=True)
class Declaration(Draw):
    """Its plan selects every row."""

    N: ByStratum[int] | None = None
    k: ByStratum[float] | None = None
    start: ByStratum[float] | None = None
    weight: Hashable | None = None
    replicate: Hashable | None = None
    anchor: ByStratum[int] | str | None = None
    ordered: bool = False
    unit: str = "row"  # what N counts

    def _sizes(self, strata: Strata) -> Array | None:
        if self.N is None:
            return None
        refuse_shared_size(strata, self.N, "by")
        sizes, counts = strata.each("N", self.N, whole), strata.sizes
        if (bad := sizes < counts).any():
            raise SyssampError(
                f"N={sizes[bad][0]} is less than the {plural(counts[bad][0], 'row')} of "
                f"{strata.name(bad)}. N is the size of the list that they were drawn from."
            )
        return sizes

    def _with_step(self, scheme: Declared, strata: Strata) -> Declared:
        sizes, counts, starts = scheme.N, scheme.n, _starts(scheme)
        is_circle = scheme.anchor is not None
        if self.k is not None:
            k, per = strata.each("k", self.k, steps.read_step).T
        elif sizes is not None and not is_circle:
            k, per = steps.lowest_if_whole(sizes * starts, counts)
        elif self.start is None or is_circle:
            return scheme
        else:
            raise SyssampError("start needs a step: pass N or k too.")
        if sizes is not None and not is_circle:
            expected = sizes * per / k * starts
            if (bad := np.abs(counts - expected) >= starts).any():
                raise SyssampError(
                    f"N={sizes[bad][0]} and k={(k / per)[bad][0]:g} give about "
                    f"{expected[bad][0]:.0f} rows, but {strata.name(bad)} has {counts[bad][0]}. "
                    "Keep rows without an answer, as missing values, or pass only one of N and k."
                )
        if self.start is None:
            return replace(scheme, k=k, per=per)
        given = strata.each("start", self.start, real)
        limit = sizes - 1 if is_circle and sizes is not None else k / per
        strata.refuse_beyond("start", given, limit, (given < 0) | (given >= limit))
        start = steps.to_units(given, np.ceil(limit * per).astype(np.int64), per)
        return replace(scheme, k=k, per=per, start=start)

    def _check_start(self, scheme: Declared, strata: Strata) -> None:
        if scheme.N is None or (even := scheme.even_steps()) is None:
            return
        drawn = even.drawn(scheme.N)
        if (bad := drawn != scheme.n).any():
            raise SyssampError(
                f"start={show(self.start)} gives {plural(drawn[bad][0], 'row')}, but "
                f"{strata.name(bad)} has {scheme.n[bad][0]}. Starts count from 0."
            )

    def _doubt_sizes(self, sizes: Array, strata: Strata) -> None:
        warn(empty_strata(strata, self.N, sizes))
        if self.k is None and (sizes == strata.sizes).all():
            warn(whole_population(sizes.sum(), self.unit))

    def of_clusters(self, clusters: Listing) -> Selection[Declared]:
        """Declare a listing with one row a cluster. The weights are left to the caller."""
        for name, value in (("replicate", self.replicate), ("anchor", self.anchor)):
            if value is not None:
                raise SyssampError(f"cluster cannot be combined with {name}. Leave {name} out.")
        if self.N is None and self.k is None and self.weight is not None and self.start is None:
            drawn = Segments(clusters.strata.sizes)
            scheme = Declared(n=drawn.counts, f=np.zeros(len(drawn)), ordered=self.ordered)
            return Selection(scheme, drawn.within(), np.zeros(drawn.total))
        try:
            return replace(self, weight=None, unit="cluster").plan(clusters, np.random)
        except SyssampError as error:
            raise SyssampError(
                f"{error} With cluster=, N, k and those rows count clusters."
            ) from None

    def plan(self, source: Source, rng: Random) -> Selection[Declared]:
        listing, strata = source.in_memory(), source.strata
        if self.N is None and self.k is None and self.weight is None:
            raise SyssampError("Pass N (the frame's size), k (the step) or weight (a column).")
        if self.replicate is not None and self.anchor is not None:
            raise SyssampError("Pass replicate (several starts) or anchor (mrss), not both.")
        scheme = Declared(N=self._sizes(strata), n=strata.sizes, ordered=self.ordered)
        extra = {}
        if self.replicate is not None:
            extra[REPLICATE], replicates = _replicates(listing, self.replicate)
            scheme = replace(scheme, replicates=replicates)
        if self.anchor is not None:
            extra[RANDOM], anchor = _anchors(listing, self.anchor)
            scheme = replace(scheme, anchor=anchor)
        scheme = self._with_step(scheme, strata)
        self._check_start(scheme, strata)
        if self.weight is None:
            weights = _even_weights(scheme)
        else:
            weights = given_weights(listing, self.weight, scheme.N)
        selection = Selection(scheme, Segments(strata.sizes).within(), weights, extra)
        if scheme.N is None:
            return _with_fraction(selection)
        self._doubt_sizes(scheme.N, strata)
        return selection
