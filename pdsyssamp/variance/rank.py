"""The degrees of freedom that a survey's replicate weights give a domain: their rank, less 1.

A domain that lies in a few strata or clusters varies in only so many ways, however many replicates
the file has. More rows can only raise a rank, so a large domain is mostly settled by a few of them.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, batches
from pdsyssamp.sample.replicate_columns import ReplicateColumns
from pdsyssamp.variance.scores import DomainRows

_NEGLIGIBLE = 1e-5  # of the length of a column of weights, as in R's degf
_GROWTH = 4  # of the number of rows that are looked at, from one round to the next
_MOST_NUMBERS = 2**19


def _squared_singular_values(
    replicates: ReplicateColumns, rows: DomainRows, domains: Array, width: int
) -> Array:
    """Those of up to ``width`` rows of each domain, which are spread over it."""
    columns, source = replicates.columns, rows.source
    starts, counts = (x[domains, None] for x in (rows.domains.starts, rows.domains.counts))

    def weights(numbers: Array) -> Array:
        """With shape (domains, replicates, rows), and zeros where a domain has no more rows."""
        places = starts + np.minimum(numbers * np.maximum(counts, width) // width, counts - 1)
        found = columns.take(places if source is None else source[places]) * (numbers < counts)
        return np.asarray(found.transpose(1, 0, 2))

    if width < len(columns):
        block = weights(np.arange(width))
        return np.asarray(np.linalg.eigvalsh(block.transpose(0, 2, 1) @ block))
    gram = np.zeros((len(domains), len(columns), len(columns)))
    numbers = np.arange(min(width, counts.max()))
    for part in batches(len(numbers), len(domains) * len(columns), _MOST_NUMBERS):
        block = weights(numbers[part])
        gram += block @ block.transpose(0, 2, 1)
    return np.asarray(np.linalg.eigvalsh(gram))


def _dof(replicates: ReplicateColumns, rows: DomainRows) -> Array:
    counts, count = rows.domains.counts, len(replicates.columns)
    # Rounding to a unit u gives a matrix singular values of up to about u(√n + √R)/2.
    least = np.maximum(
        replicates.unit * (np.sqrt(counts) + np.sqrt(count)) / 2,
        _NEGLIGIBLE * np.sqrt(rows.domains.dot(rows.weight, rows.weight)),
    )
    most = replicates.record.most_dof
    dof, is_open, width = np.zeros(len(counts)), counts > 1, 1
    while is_open.any():
        width *= _GROWTH
        due = np.flatnonzero(is_open & ((counts <= width) | (width >= 2 * count)))
        for part in batches(len(due), width * count, _MOST_NUMBERS):
            squares = _squared_singular_values(replicates, rows, due[part], width)
            dof[due[part]] = (squares > least[due[part], None] ** 2).sum(axis=1) - 1
        is_open &= (counts > width) & (dof < most)
    return np.clip(dof, 0, most)


def replicated_dof(rows: DomainRows) -> Array:
    """For each domain of a sample that has replicate weights."""
    replicates = rows.sample.replicates
    assert replicates is not None
    return replicates.memo("dof", lambda: _dof(replicates, rows), rows)
