"""The variances of a crosstab's shares in a survey of single rows, from sums over its cells.

A *cell* is a category's rows in one domain, and its total has the scores w·[row is in the cell].
The formula for rows in any order needs only Σz² and each stratum's Σz, so the covariances of all
cells' totals follow from a few sums by cell, with no score written out. Shares and domain sizes are
linear in those totals. For a table of 100,000 rows, that takes under a tenth of the time of the
general way in ``categories``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, pick
from pdsyssamp.variance import covariance, lines
from pdsyssamp.variance.covariance import Uncertainty
from pdsyssamp.variance.dof import has_rare_cases, of_calibrated, of_tails
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.method import Scored
from pdsyssamp.variance.scores import Adjusted, DomainRows
from pdsyssamp.weighting.calibration.matrix import Factor, Matrix, Regression
from pdsyssamp.weighting.weights import Weights

_MOST_CELLS = 500  # and as many calibration columns: matrices of that size are held in full
_MOST_SUMS = 2**20  # strata times cells or columns
_MOST_CATEGORIES = 30  # after a calibration, each takes a pass for its degrees of freedom
_CANCELLED = 1e-5  # a variance under this share of the sum of squares has lost too many digits


def _fits(scored: Scored, weights: Weights, formula: Formula) -> bool:
    sample, regression = weights.rows.sample, weights.regression
    if formula.kernel is not lines.srs or sample.clusters or weights.within or weights.of_strata:
        return False
    widest = max(scored.estimate.size, regression.matrix.width if regression else 0)
    if not scored.estimate.size or widest > min(_MOST_CELLS, _MOST_SUMS / len(sample.strata)):
        return False
    if regression and (weights.is_known or len(scored.estimate) > _MOST_CATEGORIES):
        return False
    pattern = sample.pattern
    is_plain = (pattern.length > 1) & (pattern.fraction < 1) & (pattern.resizing == 0)
    return bool(is_plain.all() and not sample.scheme.slotted)


class _Shared(NamedTuple):
    """The calibration's columns of scores, of which every cell's scores lose a combination."""

    matrix: Matrix  # times ``weight``, those are the scores
    weight: Array
    gram: Array  # their Σz², with each stratum's factor
    by_stratum: Array  # their Σz

    @staticmethod
    def of(regression: Regression, rows: DomainRows, formula: Formula, factor: Array) -> _Shared:
        strata, matrix = rows.sample.strata, regression.matrix
        restoring = regression.restoring(formula.corrections)
        weight = regression.weight * restoring
        if regression.size is not None:  # see ``Regression.fit``
            matrix = Matrix(np.vstack([regression.size / weight, matrix.numbers]), matrix.factors)
        gram = matrix.gram(weight**2 * strata.expand(factor))
        return _Shared(matrix, weight, gram, matrix.totals_by(strata, weight))


class Tallies(NamedTuple):
    """How the totals of the cells vary. Cells are in the order of the raveled shares."""

    scored: Scored
    weights: Weights
    cells: Factor  # for each row. After the shares' cells come those of rows in no category.
    covariance: Array  # with shape (cells, cells)
    squares: Array  # each cell's Σz², before anything was taken off
    loadings: Array  # with shape (cells, shared columns)
    shared: _Shared | None
    own: Matrix | None  # the shared matrix, in the domains' rows

    @staticmethod
    def of(scored: Scored, weights: Weights, formula: Formula) -> Tallies | None:
        """None if the sample or the table is not one that this serves."""
        if scored.codes is None or not _fits(scored, weights, formula):
            return None
        rows, regression = weights.rows, weights.regression
        strata, pattern = rows.sample.strata, rows.sample.pattern
        categories, domains = scored.estimate.shape
        codes = np.where(scored.codes < 0, categories, scored.codes)
        cells = Factor(codes * domains + rows.domains.ids, (categories + 1) * domains)
        factor = (1 - pattern.fraction) * pattern.length / (pattern.length - 1)
        z, shared, own = rows.weight, None, None
        if regression is not None:
            shared = regression.memo(
                f"tallies {formula.corrections.calibration_leverage}",
                lambda: _Shared.of(regression, rows, formula, factor),
                factor,
            )
            z, own = pick(shared.weight, rows.rows), shared.matrix.take(rows.rows)
        stratum = pick(strata.ids, rows.rows) if len(strata) > 1 else 0
        weighted = z * z * factor[stratum]
        squares: Array = np.bincount(cells.codes, weighted, cells.levels)
        pairs = cells.codes + stratum * cells.levels
        sums: Array = np.bincount(pairs, z, len(strata) * cells.levels).reshape(len(strata), -1)
        matrix, loadings = np.diag(squares), np.zeros((cells.levels, 0))
        if regression is not None and shared is not None and own is not None:
            sized = regression.size is not None
            plain = Matrix(own.numbers[sized:], own.factors)
            base = pick(regression.base_weight, rows.rows)
            loadings = plain.totals_in(cells, base) @ regression.inverse
            if sized:
                totals = np.bincount(cells.codes, rows.weight, cells.levels)
                loadings = np.column_stack([-totals, loadings])
            mixed = own.totals_in(cells, weighted) @ loadings.T
            matrix = matrix + loadings @ shared.gram @ loadings.T - mixed - mixed.T
            sums = sums - shared.by_stratum @ loadings.T
        matrix -= sums.T * (factor / pattern.length) @ sums
        return Tallies(scored, weights, cells, matrix, squares, loadings, shared, own)

    def _slopes(self, scored: Scored) -> Array | None:
        """Of estimates in the cells' totals: for these shares, and for the domains' sizes."""
        categories, domains = self.scored.estimate.shape
        of_sizes = np.tile(np.eye(domains), categories + 1)
        if scored is self.scored:
            slopes = np.tile(of_sizes, (categories, 1)) * -scored.estimate.reshape(-1, 1)
            return np.asarray(slopes + np.eye(*slopes.shape))
        scores = scored.scores
        if scored.codes is not None or scores.offset is None or scores.values.any():
            return None
        return np.asarray(of_sizes * scores.offset[:, None])

    def covariance_of(self, statistics: Sequence[Scored]) -> Array | None:
        """None if a statistic is not made of the cells, or if too many digits would be lost."""
        slopes = []
        for each in statistics:
            if (own := self._slopes(each)) is None:
                return None
            slopes.append(own / np.resize(each.scale, len(own))[:, None])
        mixing = np.vstack(slopes)
        matrix = mixing @ self.covariance @ mixing.T
        shares = slice(
            self.scored.estimate.size
        )  # a size may well be fixed, and serves a test only
        is_lost = np.diag(matrix) < _CANCELLED * (mixing**2 @ self.squares)
        return None if is_lost[shares].any() else np.asarray(matrix)

    def _tails(self) -> Array:
        """``share_tails`` of each category's flag, with shape (categories, domains)."""
        assert self.shared is not None
        assert self.own is not None
        rows, share, codes = self.weights.rows, self.scored.estimate, self.scored.codes
        domains, everywhere = rows.domains, rows.sample.strata.total
        counts = np.bincount(self.cells.codes, minlength=self.cells.levels)[: share.size]
        is_rare = has_rare_cases(counts.reshape(share.shape), domains.counts, everywhere)
        loadings = self.loadings.reshape(len(share) + 1, len(domains), -1)
        loadings = loadings[:-1] - share[..., None] * loadings.sum(axis=0)
        weight, tails = pick(self.shared.weight, rows.rows), np.empty(share.shape)
        for category, own in enumerate(loadings):
            is_case = codes == category
            residuals = is_case - self.own.times_by(domains, own)
            residuals -= domains.expand(share[category])
            residuals *= weight
            if is_rare[category].any():
                residuals *= is_case | ~domains.expand(is_rare[category])
            tails[category] = of_tails(domains, residuals, everywhere)
        return np.where((share > 0) & (share < 1), tails, np.inf)

    def variances(self, formula: Formula) -> Uncertainty | None:
        """What ``in_one_pass`` gives, or None if too many digits would be lost."""
        scored, weights = self.scored, self.weights
        if (matrix := self.covariance_of([scored])) is None:
            return None
        dof = covariance.design_dof(weights.rows, formula)
        if weights.regression is not None and formula.corrections.calibration_dof:
            whole = covariance.design_dof(DomainRows.whole(weights.rows.sample), formula)
            dof = of_calibrated(dof, whole, self._tails(), weights.spare)
        adjusted = Adjusted(scored.scores, scored.scores, None, scored.scale, weights.exact)
        variance = np.diag(matrix).reshape(scored.estimate.shape)
        return covariance.settled(adjusted, variance, dof, False, False)
