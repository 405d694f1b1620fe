"""``subsample()`` on a two-stage sample: all the members of each drawn row.

The names here speak of homes for the drawn rows. A member has the weight of its home, and the
homes stay the units of the second stage.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array, Segments, divide
from pdsyssamp.designs.base import Scheme
from pdsyssamp.drawing.subsample.unlisted import lacking_rows, with_empty
from pdsyssamp.findings import Finding, warn
from pdsyssamp.sample.rewrite import rewritten, without_stored
from pdsyssamp.sample.sample import first_stage
from pdsyssamp.stored.columns import (
    CLUSTER_EMPTY,
    CLUSTER_MEMBERS,
    DESIGN,
    EMPTY_BEFORE,
    MEMBER_ORDER,
    Rows,
    whole_members,
)


def _lost_clusters(scheme: Scheme, first: Rows) -> int:
    """How many clusters are absent, unless the first listing is known to have lacked them.

    Such a cluster counts as one row, which tells it from the others if those all have more.
    """
    assert scheme.stage is not None
    absent = scheme.sample_size - scheme.stage.empty_count - first.strata.total
    drawn = first.cluster_rows
    return 0 if scheme.row_count - drawn.sum() == absent and drawn.min() > 1 else absent


def keep_members(
    frame: pd.DataFrame,
    scheme: Scheme,
    homes: Rows,
    codes: Array,
    ranked: Array,
    is_blank: Array,
    unlisted: str | None,
    *,
    is_left_merge: bool,
) -> pd.DataFrame:
    """``codes`` gives each row's home, and ``ranked`` lists the rows home after home.

    ``is_blank`` marks the homes whose one row a left merge made up.
    """
    stage = scheme.stage
    assert stage is not None
    own = without_stored(frame)
    by_home = Segments(np.bincount(codes))
    firsts = ranked[by_home.starts]
    clusters = Segments.of_runs(homes.strata.ids, homes.order)
    first = first_stage(homes, clusters)
    drawn = first.cluster_rows
    lost = _lost_clusters(scheme, first)
    absent = int(scheme.row_count if lost else drawn.sum()) - len(firsts)
    if unlisted is None and (absent or is_blank.any()):
        warn(lacking_rows(own, firsts[is_blank], firsts, absent))

    sizes = (by_home.counts * ~is_blank)[homes.ilocs]
    listed = clusters.sum(sizes > 0)
    empty = np.zeros_like(drawn)
    if unlisted == "empty":
        if lost and not is_left_merge:
            raise SyssampError(
                f"The sample lacks {plural(lost, 'whole cluster')}, and unlisted='empty' cannot "
                "tell whether their drawn rows have no members or were lost before. Merge with "
                "how='left' and indicator='listing'."
            )
        if absent and is_left_merge and not is_blank.any():
            warn(Finding.of("unlisted/absent"))
        # After a left merge, which shows what the listing lacks, absent homes were dropped before.
        empty = (clusters.counts if is_left_merge else drawn) - listed
    # A home that is neither listed nor empty counts as one of its cluster's mean size.
    members = divide(clusters.sum(sizes) * (drawn - empty), listed)
    is_empty = (listed == 0) & (empty > 0)
    change = (whole_members(members) - drawn) * ((listed > 0) | is_empty)
    change = first.strata.sum(change)
    stage = replace(
        stage, members=True, rows=stage.rows + change, allrows=stage.allrows + change.sum()
    )
    stage, before = with_empty(stage, scheme, first, is_empty)

    values = homes.columns(scheme.value_columns) | {DESIGN: homes.strata.ids}
    values |= {CLUSTER_MEMBERS: members[clusters.ids], CLUSTER_EMPTY: empty[clusters.ids]}
    if stage.empty is not None:
        values[EMPTY_BEFORE] = values.get(EMPTY_BEFORE, 0) + before[clusters.ids]
    kept = ~is_blank[by_home.ids]
    home = np.argsort(homes.ilocs)[by_home.ids[kept]]
    values = {name: column[home] for name, column in values.items()}
    earlier = np.cumsum(sizes) - sizes
    earlier -= clusters.expand(earlier[clusters.starts])
    values[MEMBER_ORDER] = earlier[home] + by_home.within()[kept]
    return rewritten(frame, ranked[kept], values, replace(scheme, stage=stage))
