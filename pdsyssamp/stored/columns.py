"""The names of the columns that hold a sample's whole state."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

WEIGHT = "syssamp_weight"
POSITION = "syssamp_position"
ORDER = "syssamp_order"
DESIGN = "syssamp_design"
REPLICATE = "syssamp_replicate"
RANDOM = "syssamp_random"
SLOT = "syssamp_slot"
WAVE = "syssamp_wave"
CLUSTER_SIZE = "syssamp_cluster_size"
CLUSTER_DRAWN = "syssamp_cluster_drawn"
CLUSTER_ORDER = "syssamp_cluster_order"
BASE_WEIGHT = "syssamp_base_weight"
REQUIRED = (WEIGHT, POSITION, ORDER, DESIGN)
OF_CLUSTERS = (CLUSTER_SIZE, CLUSTER_DRAWN, CLUSTER_ORDER)
COLUMNS = (*REQUIRED, REPLICATE, RANDOM, SLOT, WAVE, *OF_CLUSTERS, BASE_WEIGHT)
RESTORE = "Restore the column from the sample as it was drawn or saved."


def stored_labels(labels: Iterable[Hashable]) -> dict[str, str]:
    """Find the syssamp_ columns, also as databases and spreadsheets respell their headers."""
    plain = {"_".join(x.lower().split()): x for x in reversed(list(labels)) if isinstance(x, str)}
    return {name: plain[name] for name in COLUMNS if name in plain}
