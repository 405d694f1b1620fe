"""``contrast``: each group's estimate less a reference group's."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsyssamp.core.arguments import option
from pdsyssamp.core.columns import labels
from pdsyssamp.core.errors import SyssampError, first_few, nearest, show
from pdsyssamp.core.types import Condition, Labels
from pdsyssamp.domains.domains import Domains
from pdsyssamp.estimation.analysis import Analysis, open_groups
from pdsyssamp.estimation.differences import less_reference
from pdsyssamp.estimation.options import read_test
from pdsyssamp.estimation.questions import with_doubt_about_fpc
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_long_table
from pdsyssamp.estimation.statistics import STATISTICS, by_own_name
from pdsyssamp.frame.strata import ByKey


def _find_reference(domains: Domains, reference: Any) -> int:
    groups = domains.names
    if reference is None:
        return 0
    wanted = tuple(reference) if isinstance(reference, list) else reference
    if isinstance(wanted, str) and domains.keys[0].dtype.kind == "M" and len(domains.keys) == 1:
        wanted = pd.to_datetime(wanted, errors="coerce") if wanted[:1].isdigit() else wanted
    places = ByKey.of(dict(zip(groups, range(len(groups)), strict=True)))
    if isinstance(wanted, Hashable) and (key := next(iter(ByKey.of({wanted: 0})))) in places:
        return int(places[key])
    raise SyssampError(
        f"reference={show(reference)} is no group of the sample.{nearest(reference, groups)} The "
        f"groups are {first_few(groups)}."
    )


def _of_column(analysis: Analysis, label: Hashable, reference: int, keys: list[pd.Index]) -> Result:
    compare = partial(run, label=label, to_result=partial(less_reference, reference, keys))
    return with_doubt_about_fpc(compare, analysis)


def contrast(
    frame: pd.DataFrame,
    col: Labels,
    by: object,
    *,
    reference: object,
    stat: str,
    variance: str,
    where: Condition | None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate each difference, with its interval and p-value."""
    stat = by_own_name(stat)
    offered = [name for name, each in STATISTICS.items() if each.CONTRASTS]
    if stat in [*STATISTICS] and stat not in offered:
        raise SyssampError(
            f"contrast() does not take stat={stat!r}. Choose from: {', '.join(offered)}. "
            "For any other difference, work it out in a function, and pass that to estimate_with()."
        )
    option("stat", stat, offered)
    analysis = open_groups(frame, read_test(stat=stat, **options), variance, by, where)
    place = _find_reference(analysis.domains, reference)
    keys = [key[np.arange(len(key)) != place] for key in analysis.domains.keys]
    columns = labels("col", col)
    refuse_long_table(analysis, columns, len(keys[0]))
    return joined([_of_column(analysis, label, place, keys) for label in columns]).table()
