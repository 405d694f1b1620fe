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
from pdsyssamp.estimation.analysis import open_groups
from pdsyssamp.estimation.differences import Together, difference
from pdsyssamp.estimation.limits import Estimates
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_long_table
from pdsyssamp.estimation.statistics import STATISTICS
from pdsyssamp.frame.strata import ByKey
from pdsyssamp.variance.covariance import design_dof
from pdsyssamp.variance.dof import of_model
from pdsyssamp.variance.joint import pooled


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


def _less_reference(reference: int, keys: list[pd.Index], estimates: Estimates) -> Result:
    """Every other group's estimate less the reference's. Its variance needs the rows' scores."""
    variable = estimates.statistic.variable
    analysis = variable.analysis
    is_filled = variable.counts > 0
    if not is_filled[reference]:
        raise SyssampError(
            f"{show(variable.column.name)} has no value in the reference group. Pass another as "
            "reference=."
        )
    place = int(is_filled[:reference].sum())
    method = analysis.variance_method(variable.weights)
    of_all = method.differences(estimates.scored, estimates.uncertainty, place)
    variance, skewness = (np.delete(each, place, axis=-1).ravel() for each in of_all)
    dof = None
    if not analysis.formula.corrections.contrast_dof:
        of_rows = design_dof(pooled(variable.rows), analysis.formula)[0]
        dof = np.fmax(of_model(of_rows, is_filled.sum()), 1)
    groups = Result.comparable(estimates)
    others = np.delete(np.arange(len(is_filled)), reference)
    sides = groups.take(keys, others), groups.take(keys, np.full(len(others), reference))
    return difference(*sides, analysis, Together(variance, skewness, dof))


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
    offered = [name for name, each in STATISTICS.items() if each.CONTRASTS]
    if stat in [*STATISTICS] and stat not in offered:
        raise SyssampError(
            f"contrast() does not take stat={stat!r}. Choose from: {', '.join(offered)}. "
            "For any other difference, work it out in a function, and pass that to estimate_with()."
        )
    option("stat", stat, offered)
    analysis = open_groups(frame, read_request(stat=stat, **options), variance, by, where)
    place = _find_reference(analysis.domains, reference)
    keys = [key[np.arange(len(key)) != place] for key in analysis.domains.keys]
    columns = labels("col", col)
    refuse_long_table(analysis, columns, len(keys[0]))
    compare = partial(_less_reference, place, keys)
    return joined([run(analysis, label, to_result=compare) for label in columns]).table()
