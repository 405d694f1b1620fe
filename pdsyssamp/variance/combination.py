"""The variances of many linear combinations of scores, in one pass over the rows.

A formula is a bilinear form q, so the variance of z - p·b - XB follows from q(z, z), q(z, b),
q(z, X) and q(X, X), each of which takes all domains together. That serves a difference from a
reference group b, a category's share p of its domain b, and calibration on the columns X.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdsyssamp.core.segments import Array, Segments, batches
from pdsyssamp.variance.formulas import Formula
from pdsyssamp.variance.scores import Scores
from pdsyssamp.variance.series import Series
from pdsyssamp.variance.stages import Component, response_components, stages

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-13  # a difference under this share of its terms is rounding error alone
_CANCELLED = 1e-5  # a variance that calibration cuts to under this share has lost too many digits


class Combination(NamedTuple):
    """Results whose scores are ``own - multiple·partner - loadings @ shared``.

    ``own`` and ``partner`` index the domains of ``basis``. Its last domains are the shared columns:
    the calibration columns X, and any nonresponse classes, which enter every result's scores.
    """

    basis: Scores
    own: Array
    loadings: Array  # with shape (results, shared columns)
    partner: Array | None = None
    multiple: Array | None = None

    def take(self, results: Array | slice) -> Combination:
        partner, multiple = (None if x is None else x[results] for x in self[3:])
        return Combination(self.basis, self.own[results], self.loadings[results], partner, multiple)

    def without_shared(self, by_domain: csr_array) -> Array:
        """``own - multiple·partner``, for a matrix with a row for each domain of the basis."""
        result = by_domain[self.own].toarray()
        if self.partner is not None and self.multiple is not None:
            result -= self.multiple[:, None] * by_domain[self.partner].toarray()
        return np.asarray(result)

    def shared(self, by_domain: csr_array) -> csr_array:
        return by_domain[np.arange(by_domain.shape[0] - self.loadings.shape[1], by_domain.shape[0])]


def _sparse(values: Array, row: Array, column: Array, shape: tuple[int, int]) -> csr_array:
    """A matrix from its entries. Short indices save a tenth of a many-group calibrated mean."""
    from scipy.sparse import csr_array

    index = np.int32 if max(shape) < 2**31 else np.int64
    return csr_array((values, (row.astype(index), column.astype(index))), shape=shape)


class _Form(NamedTuple):
    """All the contrasts of a basis. A variance is the sum of ``factor`` times their squares.

    The first three arrays list the entries of a matrix with shape (contrasts, domains).
    """

    values: Array
    contrast: Array
    domain: Array
    domains: int
    factor: Array  # for each contrast
    part: Array  # for each contrast: 0, or the number of a sum that counts only if it is positive

    def matrix(self, entries: Array | slice = slice(None)) -> csr_array:
        places = self.contrast[entries], self.domain[entries]
        return _sparse(self.values[entries], *places, (len(self.factor), self.domains))

    def of_partners(self, own: Array, partner: Array) -> Array:
        """For each entry of the domains in ``own``: its partner's value in the same contrast."""
        is_partner = np.bincount(partner, minlength=self.domains) > 0
        entries = np.flatnonzero(is_partner[self.domain])
        of_domain = np.arange(self.domains)
        of_domain[own] = partner
        return np.asarray(self.matrix(entries)[self.contrast, of_domain[self.domain]]).ravel()


def _components(basis: Scores, formula: Formula, which: slice = slice(None)) -> list[Component]:
    of_stages = [part for stage in stages(basis, formula)[which] for part in stage.components()]
    return of_stages + response_components(basis)


def _form(components: list[Component], domains: int) -> _Form:
    nothing = np.zeros(0, dtype=np.int64)
    entries = [(np.zeros(0), nothing, nothing)]
    factors = [np.zeros(1)]
    parts = [np.zeros(1, dtype=np.int64)]
    first_part = 1
    for series, z, kernel in components:
        terms = kernel(series, z)
        strata = len(series.sample.strata)
        for term in terms:
            assert term.contrasts is not None
            values, cell, column = term.contrasts()
            entries.append((values, column + sum(map(len, factors)), series.owners.ids[cell]))
            # Cells of one stratum have the same factor, so any cell of a column will do.
            of_column = np.zeros(column.max(initial=0) + 1, dtype=np.int64)
            of_column[column] = cell
            factors.append(np.broadcast_to(term.factor, len(series.cells))[of_column])
            if term.clipped:
                parts.append(first_part + (term.clipped - 1) * strata + series.stratum[of_column])
            else:
                parts.append(np.zeros_like(of_column))
        first_part += strata * max(term.clipped for term in terms)
    values, contrast, domain = map(np.concatenate, zip(*entries, strict=True))
    return _Form(values, contrast, domain, domains, np.concatenate(factors), np.concatenate(parts))


def _in_full(components: list[Component], results: Combination) -> list[Component]:
    """Write each result's score out for every unit of the sample, as a domain of its own."""
    from scipy.sparse import csr_array

    written = []
    for series, z, kernel in components:
        units = series.sample.strata.total
        shape = len(series.domains), units
        basis = csr_array((z, series.rows, np.append(0, series.domains.ends)), shape=shape)
        dense = results.without_shared(basis) - results.loadings @ results.shared(basis)
        rows = np.tile(np.arange(units), len(dense))
        domains = Segments(np.full(len(dense), units))
        full = Series(series.sample, rows, domains, keeps_certain=series.keeps_certain)
        written.append(Component(full, full.sampled(dense.ravel()), kernel))
    return written


def _one_by_one(components: list[Component], results: Combination) -> Array:
    """The variances, by one pass over the rows for each result. This is exact for any formula."""
    variance = np.zeros(len(results.own))
    for batch in batches(len(variance), 2 * results.basis.rows.sample.strata.total):
        for part in _in_full(components, results.take(batch)):
            variance[batch] += part.series.owners.sum(part.by_cell())
    return variance


def _by_part(form: _Form, results: Combination) -> Iterator[tuple[slice, Array, Array]]:
    """Yield each batch of results, and its variances before and after the shared columns.

    The variances have shape (results, parts), with the parts of ``_Form.part``. In the notation of
    the module, before is q(z, z), and after is q(z, z) - 2B'q(X, z) + B'q(X, X)B.
    """
    from scipy.sparse import csr_array

    values, contrast, domain, domains, factor, part = form
    parts = int(part.max()) + 1
    width = results.loadings.shape[1]
    weighted = values * factor[contrast]

    def summed(products: Array) -> csr_array:
        """With shape (domains, parts)."""
        if domains * parts > len(products):
            return _sparse(products, domain, part[contrast], (domains, parts))
        pairs = domain if parts == 1 else domain * parts + part[contrast]
        return csr_array(np.bincount(pairs, products, domains * parts).reshape(domains, parts))

    squares = mixed = summed(weighted * values)
    if results.partner is not None and len(values):  # q(z, b)
        mixed = summed(weighted * form.of_partners(results.own, results.partner))
    if width:  # q(·, X), with a block of X's columns for each part
        kept = np.flatnonzero(domain >= domains - width)
        blocks = domain[kept] - (domains - width) + width * part[contrast[kept]]
        shared = _sparse(weighted[kept], blocks, contrast[kept], (parts * width, len(factor)))
        with_shared = (shared @ form.matrix()).T.tocsr()
        gram = results.shared(with_shared)
    for batch in batches(len(results.own), parts * max(width, 1)):
        some = results.take(batch)
        before = after = squares[some.own].toarray()
        if some.partner is not None and some.multiple is not None:
            apart = before + some.multiple[:, None] ** 2 * squares[some.partner].toarray()
            before = after = apart - 2 * some.multiple[:, None] * mixed[some.own].toarray()
            before[np.abs(before) < _ROUNDING * np.abs(apart)] = 0
        if width:
            pulled = some.loadings @ gram - 2 * some.without_shared(with_shared)
            after = before + np.einsum(
                "rpm,rm->rp", pulled.reshape(-1, parts, width), some.loadings
            )
        yield batch, before, after


def combined_variances(results: Combination, formula: Formula, which: slice = slice(None)) -> Array:
    """The variance of each result's sum of scores, from all of its ``stages`` or from some."""
    components = _components(results.basis, formula, which)
    # A single result, such as the difference of two groups, takes half the time on its own.
    if len(results.own) == 1 or not formula.is_bilinear(results.basis.rows.sample):
        return _one_by_one(components, results)
    variance = np.zeros(len(results.own))
    cancelled = np.zeros(len(variance), dtype=bool)
    form = _form(components, len(results.basis.rows.domains))
    for batch, before, after in _by_part(form, results):
        variance[batch] = np.maximum(after, 0).sum(axis=1)
        cancelled[batch] = variance[batch] < _CANCELLED * before[:, 0]
    variance[cancelled] = _one_by_one(components, results.take(cancelled))
    return variance


def combined_covariance(results: Combination, formula: Formula) -> Array:
    """The covariance matrix of results that have no partner, by the bilinear terms alone."""
    components = _components(results.basis, formula)
    domains = len(results.basis.rows.domains)
    count = len(results.own)
    loadings = results.loadings
    if loadings.size and not formula.is_bilinear(results.basis.rows.sample):
        components = _in_full(components, results)
        domains, loadings = count, loadings[:, :0]
    form = _form(components, domains)
    contrasts = form.matrix()
    weighted = contrasts.multiply((form.factor * (form.part == 0))[:, None])
    matrix = (weighted.T @ contrasts).tocsr()
    for _ in range(2):  # take the shared columns off each side of the matrix
        matrix = (matrix[:count] - loadings @ matrix[count:]).T
    return np.asarray(matrix)
