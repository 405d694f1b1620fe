"""The variances of a survey of single rows, from sums over cells of rows.

The formula for rows in any order needs only Σz² and each stratum's Σz. So the covariances of the
totals of cells that do not overlap follow from a few sums by cell, even after a calibration, which
gives every row a score in every cell. A cell is a domain, or in a crosstab a category's rows in one
domain; shares and domain sizes are linear in the totals of those. For a banner table of 100,000
rows, this takes about a quarter of the time of the general way in ``variance.combination``.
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
    if regression and weights.is_known:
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


class _Totals(NamedTuple):
    """How the cells' sums of scores vary."""

    covariance: Array  # with shape (cells, cells)
    squares: Array  # each cell's Σz², before anything was taken off
    loadings: Array  # with shape (cells, shared columns)
    shared: _Shared | None
    own: Matrix | None  # the shared matrix, in the domains' rows

    @staticmethod
    def of(cells: Factor, z: Array, weights: Weights, formula: Formula) -> _Totals:
        """Given the cell and the score of each of the domains' rows."""
        rows, regression = weights.rows, weights.regression
        strata, pattern = rows.sample.strata, rows.sample.pattern
        factor = (1 - pattern.fraction) * pattern.length / (pattern.length - 1)
        stratum = pick(strata.ids, rows.rows) if len(strata) > 1 else 0
        loadings, shared, own = np.zeros((cells.levels, 0)), None, None
        if regression is not None:
            shared = regression.memo(
                f"tallies {formula.corrections.calibration_leverage}",
                lambda: _Shared.of(regression, rows, formula, factor),
                factor,
            )
            own, sized = shared.matrix.take(rows.rows), regression.size is not None
            values = z / pick(regression.weight, rows.rows)
            base = pick(regression.base_weight, rows.rows)
            plain = Matrix(own.numbers[sized:], own.factors)
            loadings = plain.totals_in(cells, base * values) @ regression.inverse
            if sized:
                loadings = np.column_stack([-np.bincount(cells.codes, z, cells.levels), loadings])
            z = values * (restored := pick(shared.weight, rows.rows))
        weighted = z * factor[stratum]
        squares: Array = np.bincount(cells.codes, weighted * z, cells.levels)
        pairs = cells.codes + stratum * cells.levels
        sums: Array = np.bincount(pairs, z, len(strata) * cells.levels).reshape(len(strata), -1)
        matrix = np.diag(squares)
        if shared is not None and own is not None:
            mixed = own.totals_in(cells, weighted * restored) @ loadings.T
            matrix = matrix + loadings @ shared.gram @ loadings.T - mixed - mixed.T
            sums = sums - shared.by_stratum @ loadings.T
        matrix -= sums.T * (factor / pattern.length) @ sums
        return _Totals(matrix, squares, loadings, shared, own)


def of_calibrated_domains(scored: Scored, weights: Weights, formula: Formula) -> Array | None:
    """The covariance matrix of the domains' sums of scores, after their calibration.

    None if this does not serve the sample or the scores, or would save nothing.
    """
    rows, scores = weights.rows, scored.scores
    if weights.regression is None or scored.codes is not None or scores.rows is not rows:
        return None
    if rows.rows is None or not _fits(scored, weights, formula) or scores.response is not None:
        return None
    if np.bincount(rows.places).max() > 1:
        return None
    found = _Totals.of(
        Factor(rows.domains.ids, len(rows.domains)), scores.in_full, weights, formula
    )
    is_lost = np.diag(found.covariance) < _CANCELLED * found.squares
    return None if is_lost.any() else found.covariance


class Tallies(NamedTuple):
    """A crosstab. Its cells are in the order of the raveled shares."""

    scored: Scored
    weights: Weights
    cells: Factor  # for each row. After the shares' cells come those of rows in no category.
    totals: _Totals

    @staticmethod
    def of(scored: Scored, weights: Weights, formula: Formula) -> Tallies | None:
        """None if the sample or the table is not one that this serves."""
        if scored.codes is None or not _fits(scored, weights, formula):
            return None
        categories, domains = scored.estimate.shape
        if weights.is_calibrated and categories > _MOST_CATEGORIES:
            return None
        codes = np.where(scored.codes < 0, categories, scored.codes)
        cells = Factor(codes * domains + weights.rows.domains.ids, (categories + 1) * domains)
        return Tallies(
            scored, weights, cells, _Totals.of(cells, weights.rows.weight, weights, formula)
        )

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
        matrix = mixing @ self.totals.covariance @ mixing.T
        # Only the shares are checked: a size may well be fixed, and serves a test only.
        shares = slice(self.scored.estimate.size)
        is_lost = np.diag(matrix) < _CANCELLED * (mixing**2 @ self.totals.squares)
        return None if is_lost[shares].any() else np.asarray(matrix)

    def _tails(self) -> Array:
        """``share_tails`` of each category's flag, with shape (categories, domains)."""
        loadings, shared, matrix = self.totals[2:]
        assert shared is not None
        assert matrix is not None
        rows, share, codes = self.weights.rows, self.scored.estimate, self.scored.codes
        domains, everywhere = rows.domains, rows.sample.strata.total
        counts = np.bincount(self.cells.codes, minlength=self.cells.levels)[: share.size]
        is_rare = has_rare_cases(counts.reshape(share.shape), domains.counts, everywhere)
        loadings = loadings.reshape(len(share) + 1, len(domains), -1)
        loadings = loadings[:-1] - share[..., None] * loadings.sum(axis=0)
        weight, tails = pick(shared.weight, rows.rows), np.empty(share.shape)
        for category, own in enumerate(loadings):
            is_case = codes == category
            residuals = is_case - matrix.times_by(domains, own)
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
