"""The degrees of freedom that a survey's replicate weights give a domain: their rank, less 1.

A domain that lies in a few strata or clusters varies in only so many ways, however many replicates
the file has. More rows can only raise a rank, so a large domain is mostly settled by a few of them.
"""

from __future__ import annotations

import numpy as np

from pdsyssamp.core.segments import Array, batches
from pdsyssamp.sample.replicate_columns import ReplicateColumns, spread
from pdsyssamp.variance.scores import DomainRows

_NEGLIGIBLE = 1e-5  # of the length of a column of weights, as in R's degf
_GROWTH = 4  # of the number of rows that are looked at, from one round to the next
_MOST_NUMBERS = 2**19
_FAINT = 0.1  # of a domain's squared departures: so much may come of the agency's calibration
_FEW_WAYS = 10  # with more degrees of freedom than this, faint ones hardly change a limit
_TELLING_ROWS = 64  # of a domain, which are enough to show that it varies in so few ways


def _picked(rows: DomainRows, domains: Array, numbers: Array, width: int) -> tuple[Array, Array]:
    """Some of up to ``width`` rows that are spread over each domain, with shape (domains, numbers).

    Gives their places among the rows, and whether the domain has so many.
    """
    starts, counts = (x[domains, None] for x in (rows.domains.starts, rows.domains.counts))
    steps = np.minimum(spread(numbers, np.maximum(counts, width), width), counts - 1)
    return starts + steps, numbers < counts


def _weights(replicates: ReplicateColumns, rows: DomainRows, places: Array) -> Array:
    """With shape (replicates, domains, rows). Those of scale 0 show nothing, and are left out."""
    block = replicates.columns.take(places if rows.source is None else rows.source[places])
    counted = replicates.record.counted
    return block if len(counted) == len(block) else block[counted]


def _squared_singular_values(block: Array) -> Array:
    """Of each domain's matrix, rising. The block is shaped like ``_weights``."""
    each = block.transpose((1, 0, 2) if len(block) < block.shape[2] else (1, 2, 0))
    return np.asarray(np.linalg.eigvalsh(each @ each.transpose(0, 2, 1)))


def _of_many_rows(
    replicates: ReplicateColumns, rows: DomainRows, domains: Array, width: int
) -> Array:
    """The same for the weights of up to ``width`` rows, which need not fit in one block."""
    count = len(replicates.record.counted)
    numbers = np.arange(min(width, rows.domains.counts[domains].max()))

    def block(some: Array) -> Array:
        places, exists = _picked(rows, domains, some, width)
        return np.asarray(_weights(replicates, rows, places) * exists)

    if len(numbers) <= count:
        return _squared_singular_values(block(numbers))
    gram = np.zeros((len(domains), count, count))
    for part in batches(len(numbers), len(domains) * count, max(_MOST_NUMBERS, count**2)):
        own = block(numbers[part])
        gram += own.transpose(1, 0, 2) @ own.transpose(1, 2, 0)
    return np.asarray(np.linalg.eigvalsh(gram))


def _dof(replicates: ReplicateColumns, rows: DomainRows) -> Array:
    counts, count = rows.domains.counts, len(replicates.record.counted)
    # Rounding to a unit u gives a matrix singular values of up to about u(√n + √R)/2.
    least = np.maximum(
        replicates.unit * (np.sqrt(counts) + np.sqrt(count)) / 2,
        _NEGLIGIBLE * np.sqrt(rows.domains.dot(rows.weight, rows.weight)),
    )
    most = replicates.record.most_dof
    dof, is_open, width = np.zeros(len(counts)), counts > 1, 2
    while is_open.any():
        width *= _GROWTH
        due = np.flatnonzero(is_open & ((counts <= width) | (width >= 1.5 * count)))
        for part in batches(len(due), width * count, _MOST_NUMBERS):
            squares = _of_many_rows(replicates, rows, due[part], width)
            dof[due[part]] = (squares > least[due[part], None] ** 2).sum(axis=1) - 1
        is_open &= (counts > width) & (dof < most)
    return np.clip(dof, 0, most)


def _without_faint(replicates: ReplicateColumns, rows: DomainRows, dof: Array) -> Array:
    """Count only the strong ways in which a domain varies, if they are few and most are faint.

    Calibrating each replicate moves the rows of one cluster a little apart. That raises their rank,
    and yet shows nothing of how clusters differ.
    """
    dof, counts = dof.copy(), rows.domains.counts
    widths = np.minimum(
        _GROWTH ** np.ceil(np.log(np.maximum(counts, 1)) / np.log(_GROWTH)), _TELLING_ROWS
    )
    for width in np.unique(widths).astype(int).tolist():
        due = np.flatnonzero((widths == width) & (dof > 0))
        for part in batches(len(due), width * len(replicates.labels), _MOST_NUMBERS):
            places, exists = _picked(rows, due[part], np.arange(width), width)
            factors = _weights(replicates, rows, places) * (exists / rows.weight[places])
            departures = ((factors - exists) ** 2).sum(axis=(0, 2))
            # The largest singular value is that of what all the rows share.
            left = np.cumsum(_squared_singular_values(factors)[:, :-1], axis=1)
            strong, own = (left > _FAINT * departures[:, None]).sum(axis=1), dof[due[part]]
            is_few = (strong < _FEW_WAYS) & (2 * strong < np.minimum(own, width))
            dof[due[part]] = np.where(is_few, strong, own)
    return dof


def replicated_dof(rows: DomainRows, counted: Array | None = None, *, is_auto: bool) -> Array:
    """For each domain of a sample that has replicate weights, from all rows or the ``counted``."""
    if counted is not None:
        places, domains = rows.places[counted], rows.domains.keep(counted)
        rows = DomainRows(rows.sample, places, domains, rows.weight[counted])
    replicates = rows.sample.replicates
    assert replicates is not None
    dof = replicates.memo("dof", lambda: _dof(replicates, rows), rows)
    if not is_auto:
        return dof
    return replicates.memo("strong dof", lambda: _without_faint(replicates, rows, dof), rows)
