"""The degrees of freedom that two domains have together, where they may share a few units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsyssamp.core.segments import Array, Segments
from pdsyssamp.variance.covariance import design_dof
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import DomainRows

FEW_DOF = 10  # from here on, counting them twice takes a test's level from 5% to 6.4% at most


def _one_row_a_unit(rows: DomainRows, formula: Formula) -> DomainRows:
    """Let one row stand for each domain's part of a cluster, or of a start."""
    if rows.sample.clusters is not None:
        units = rows.units[0]
        domains = Segments(rows.domains.count(units.starts))
        return DomainRows(rows.sample, rows.places[units.starts], domains, units.sum(rows.weight))
    series = rows.series
    parts = pd.DataFrame({"domain": series.domains.ids, "start": formula.units(series)})
    is_first = ~parts.duplicated().to_numpy()
    return DomainRows.of(rows.sample, series.rows[is_first], series.domains.keep(is_first))


def most_dof(rows: DomainRows, reference: int, formula: Formula) -> Array:
    """For each domain: those of its rows and the reference's as one domain, if they are few.

    Elsewhere, and for the reference itself, the result is infinite.
    """
    most = np.full(len(rows.domains), np.inf)
    is_few = design_dof(rows, formula) < FEW_DOF
    is_paired = is_few & is_few[reference] & (np.arange(len(most)) != reference)
    if not is_paired.any():
        return most
    units = _one_row_a_unit(rows, formula)  # as the reference's rows stand in every pair
    domain, others = units.domains.ids, np.flatnonzero(is_paired)
    own, shared = np.flatnonzero(is_paired[domain]), np.flatnonzero(domain == reference)
    taken = np.append(own, np.tile(shared, len(others)))
    pair = np.append(domain[own], np.repeat(others, len(shared)))
    taken = taken[np.lexsort((units.places[taken], pair))]
    pairs = Segments(units.domains.counts[others] + len(shared))
    dof = design_dof(
        DomainRows(rows.sample, units.places[taken], pairs, units.weight[taken]), formula
    )
    most[others] = np.where(dof < FEW_DOF, np.maximum(dof, 1), np.inf)
    return most
