"""What a draw records about itself."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pdsyssamp.segments import Array, Segments

WEIGHT = "syssamp_weight"
POSITION = "syssamp_position"
ORDER = "syssamp_order"
DESIGN = "syssamp_design"
REPLICATE = "syssamp_replicate"
RANDOM = "syssamp_random"
SLOT = "syssamp_slot"
REQUIRED = (WEIGHT, POSITION, ORDER, DESIGN)
COLUMNS = (*REQUIRED, REPLICATE, RANDOM, SLOT)
RESTORE = "Restore the column from the sample as it was drawn or saved."


def stored_labels(labels: Iterable[Hashable]) -> dict[str, str]:
    """Find the syssamp_ columns, also as databases and spreadsheets respell their headers."""
    plain = {"_".join(x.lower().split()): x for x in reversed(list(labels)) if isinstance(x, str)}
    return {name: plain[name] for name in COLUMNS if name in plain}


@dataclass(frozen=True)
class Record:
    """A design as arrays with one entry a stratum. docs/format.md defines each name.

    A fractional interval is ``k / per``, and its start is ``start / per``.
    """

    kind: str
    fields: Mapping[str, Array]
    flags: frozenset[str] = frozenset()

    def __getitem__(self, name: str) -> Array:
        return self.fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self.fields or name in self.flags

    def __len__(self) -> int:
        return len(self["n"])

    def get(self, name: str, default: Array | float) -> Array:
        """A field, or a default for each stratum."""
        return self.fields[name] if name in self.fields else np.full(len(self), default)

    def plus(self, *flags: str, **fields: Array) -> Record:
        """A copy with more flags, and with fields added or replaced."""
        return replace(self, fields={**self.fields, **fields}, flags=self.flags | set(flags))

    def take(self, strata: Array) -> Record:
        """A copy with some of the strata."""
        return replace(self, fields={name: a[strata] for name, a in self.fields.items()})

    def overall(self, name: str) -> int | None:
        """N, n or eligible over all strata, absent ones included; None if unknown."""
        if f"all{name}" in self.fields:
            return int(self[f"all{name}"][0])
        return int(self[name].sum()) if name in self.fields else None

    @property
    def population(self) -> int | None:
        """How many rows the estimates speak for, if that is known."""
        return self.overall("eligible" if "eligible" in self else "N")

    @property
    def extra_columns(self) -> list[str]:
        """The columns that a sample of this design has beyond the required four."""
        needed = {
            REPLICATE: "replicates" in self,
            RANDOM: "anchor" in self or "refill" in self,
            SLOT: "slotted" in self,
        }
        return [name for name, present in needed.items() if present]


@dataclass(frozen=True)
class Selection:
    """The drawn rows, stratum after stratum, as rising ranks within their (sorted) stratum."""

    record: Record
    ranks: Array
    weights: Array
    extra: Mapping[str, Array] = field(default_factory=dict)

    @property
    def segments(self) -> Segments:
        """The runs of rows that belong to each stratum."""
        return Segments(self.record["n"])

    def with_slots(self, slots: Array) -> Selection:
        """Store each row's place in the pattern, unless its order already tells that."""
        if np.array_equal(slots, self.segments.within()):
            return self
        return replace(self, record=self.record.plus("slotted"), extra={**self.extra, SLOT: slots})
