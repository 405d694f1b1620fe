"""F tests that several groups are alike, from the covariance matrix of their estimates.

A statistic such as Pearson's is a sum of squares. If the groups are alike, it is about Σλχ², where
the λ are the eigenvalues of its terms' covariance matrix Δ. Rao and Scott (1984) divide it by tr Δ,
and match two moments with an F on (tr Δ)² / tr Δ² degrees of freedom. Unlike Wald's test this
inverts no estimated matrix, and so keeps its false-alarm rate where groups are small or many.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsyssamp.core.errors import SyssampError, plural
from pdsyssamp.core.segments import Array
from pdsyssamp.variance import dof as rules
from pdsyssamp.variance.covariance import design_dof
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.process import lacking
from pdsyssamp.variance.scores import DomainRows

_ROUNDING = 1e-12  # anything under this share of a variance is rounding error


class FTest(NamedTuple):
    """The statistic is NaN where the rows show no variance to judge it by."""

    statistic: float
    dof_num: float
    dof: float

    @property
    def p_value(self) -> float:
        from scipy.special import fdtrc

        return float(fdtrc(self.dof_num, self.dof, self.statistic))


def pooled_dof(rows: DomainRows, formula: Formula, spare: float = 1.0) -> float:
    """The degrees of freedom of all the domains together, of which a calibration leaves ``spare``.

    Under ``srs`` they are those of ``degf`` in R's survey.
    """
    rows = rows.pooled
    if formula.name == "srs" and rows.sample.replicates is None:
        return rules.of_design(rows)
    dof = float(np.nan_to_num(design_dof(rows, formula)[0], nan=rows.domains.total - 1))
    return max(dof * spare, min(dof, 1)) if formula.corrections.calibration_dof else dof


def residual_dof(dof: float, formula: Formula, coefficients: int, noun: str) -> float:
    """A model's residual degrees of freedom under a named formula. Fewer than 1 is refused."""
    if (left := rules.of_model(dof, coefficients)) < 1:
        raise SyssampError(
            f"variance={formula.name!r} has {dof:.3g} degrees of freedom on these rows, which is "
            f"too few for {plural(coefficients, noun)}. Use fewer {noun}s, or pass variance='auto'."
        )
    return left


def _second_order(squares: float, delta: Array, least: float, dof: float) -> FTest:
    """Rao and Scott's F. A trace of Δ under ``least`` is taken for 0."""
    trace = np.trace(delta)
    if not (trace > least and dof > 0):
        return FTest(np.nan, np.nan, np.nan)
    dof_num = trace**2 / (delta * delta.T).sum()
    return FTest(squares / trace, dof_num, dof_num * dof)


def cells_of(shares: Array, sizes: Array, covariance: Array) -> tuple[Array, Array]:
    """A table's shares of the whole, and the covariance matrix of those when raveled.

    ``shares`` are within the groups, with shape (levels, groups), and ``sizes`` are the groups'.
    ``covariance`` is that of the raveled shares, followed by the sizes.
    """
    whole = sizes.sum()
    cells = shares * sizes / whole
    for _ in range(2):  # apply the cells' slopes to each side of the matrix
        of_shares, of_sizes = np.split(covariance, [shares.size])
        own = of_shares.reshape(*shares.shape, -1) * sizes[:, None] + shares[..., None] * of_sizes
        own -= cells[..., None] * of_sizes.sum(axis=0)
        covariance = own.reshape(shares.size, -1).T / whole
    return cells, covariance


def _main_effects(cells: Array) -> Array:
    """An orthonormal basis of the tables √cells·(the level's effect - the group's effect).

    That difference must be 0 in an empty cell, so a level and a group that meet there share one.
    """
    from scipy.sparse import csgraph, csr_array

    level, group = np.indices(cells.shape, np.int32).reshape(2, -1)  # as SciPy 1.11 needs
    group += len(cells)
    is_empty, nodes = cells.ravel() == 0, sum(cells.shape)
    links = csr_array((np.ones(is_empty.sum()), (level[is_empty], group[is_empty])), (nodes, nodes))
    count, effect = csgraph.connected_components(links, directed=False)
    each = np.eye(count)[effect, 1:]  # adding a constant to all the effects changes nothing
    return np.asarray(np.linalg.qr(np.sqrt(cells).reshape(-1, 1) * (each[level] - each[group]))[0])


def of_crosstab(
    cells: Array, covariance: Array, rows: DomainRows, dof: float, *, frame_varies: bool
) -> FTest:
    """Test independence in a table of shares of the whole, none of whose margins is 0.

    ``covariance`` is that of the raveled cells. Δ is that of cells / √cells, less the part that the
    main effects explain. As in R, an empty cell has no part in it. If the ``frame_varies``, Δ gains
    what it lacks of that variance.
    """
    expected = np.outer(cells.sum(axis=1), cells.sum(axis=0))
    pearson = ((cells - expected) ** 2 / expected).sum()
    inverse_root = np.where(cells > 0, cells, np.inf).ravel() ** -0.5
    delta = covariance * np.outer(inverse_root, inverse_root)
    basis = _main_effects(cells)
    delta -= basis @ (basis.T @ delta)
    delta -= (delta @ basis) @ basis.T
    rows = rows.pooled
    per_row = 1 / float((rows.kish * rows.clumping)[0])
    if np.trace(delta) <= _ROUNDING * per_row:
        # Strata that each show one level leave no variance. Kish's size stands in, as for a share.
        delta = np.eye((len(cells) - 1) * (cells.shape[1] - 1)) * per_row
    elif frame_varies:
        of_sample = (len(cells) - 1) * (cells.shape[1] - 1) / rows.kish
        of_frame = of_sample * rows.kish / rows.domain_weight
        delta *= 1 + lacking(of_frame, of_sample, np.trace(delta)) / np.trace(delta)
    return _second_order(pearson, delta, 0, dof)


def of_means(means: Array, covariance: Array, weight: Array, dofs: Array, dof: float) -> FTest:
    """Test the weighted sum of squares between groups, each of which has its own ``dofs``."""
    share = weight / weight.sum()
    gaps = means - share @ means
    delta = share[:, None] * (covariance - share @ covariance)
    least = _ROUNDING * share @ np.diag(covariance)
    test = _second_order(share @ gaps**2, delta, least, dof)
    most = rules.of_several_means(share * (1 - share) * np.diag(covariance), dofs)
    return test._replace(dof=np.minimum(test.dof, most))


def wald(means: Array, covariance: Array, dof: float) -> FTest:
    """Wald's test of equal means, over its number of differences."""
    order = np.argsort(np.diag(covariance))  # the surest mean as the reference loses no digits
    first, others = order[0], order[1:]
    of_gaps = covariance[others] - covariance[first]
    of_gaps = of_gaps[:, others] - of_gaps[:, [first]]
    se = np.sqrt(np.maximum(np.diag(of_gaps), 0))
    if not se.all() or np.linalg.eigvalsh(correlation := of_gaps / np.outer(se, se))[0] < _ROUNDING:
        return FTest(np.nan, np.nan, np.nan)
    gaps = (means[others] - means[first]) / se
    return FTest(gaps @ np.linalg.solve(correlation, gaps) / len(gaps), len(gaps), dof)
