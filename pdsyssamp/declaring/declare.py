"""``declare``: rows that were drawn elsewhere, and stand in the order of their selection."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pdsyssamp.core.arguments import flag
from pdsyssamp.core.errors import SyssampError
from pdsyssamp.core.types import Labels
from pdsyssamp.declaring.clusters import declare_clusters
from pdsyssamp.designs.declared import Declaration
from pdsyssamp.engines import memory
from pdsyssamp.frame.ordering import Ordering


def declare(
    frame: pd.DataFrame,
    *,
    by: Labels | None,
    cluster: Labels | None,
    ordered: bool | None,
    **design: Any,
) -> pd.DataFrame:
    """Mark rows as a systematic sample. ``design`` has the arguments of a ``Declaration``."""
    if ordered is not None and not flag("ordered", ordered):
        raise SyssampError(
            "ordered=False is not offered, as declare() takes the rows to be in the order of "
            "selection. For rows in any other order, use as_survey(weight, strata=, cluster=, N=)."
        )
    declaration = Declaration(**design, ordered=bool(ordered))
    if cluster is None:
        return memory.run(frame, declaration, Ordering(by), None)
    return declare_clusters(frame, declaration, by, cluster)
