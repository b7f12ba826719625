"""Resistances between the nodes of a connected graph: R(x, y) = L⁺(x, x) + L⁺(y, y) − 2·L⁺(x, y)."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._kernels.buffers import Counts, Floats
from .._matrix.dense import BATCH
from .._results.estimate import Estimate
from .._runtime.report import fall_short

# Near x the three terms cancel. A resistance whose relative standard error is then above this is solved for,
POOR = 0.2
# up to this many of them, the worst first. Both are judgements.
MOST_SOLVES = 64


def between(inverse: LinearOperator, source: int, targets: Counts) -> Floats:
    """Returns the voltage that a unit current needs, from the source to each target in turn."""
    n, voltages = inverse.shape[0], []
    for batch in np.array_split(targets, min(len(targets), len(targets) * n // BATCH + 1)):
        currents, own = np.zeros((n, len(batch))), np.arange(len(batch))
        currents[source] = 1
        currents[batch, own] -= 1
        potentials = inverse @ currents
        voltages.append(potentials[source] - potentials[batch, own])
    return np.concatenate(voltages)


def from_node(inverse: LinearOperator, diagonal: Estimate, source: int) -> Floats:
    """Returns the resistances from the source, by one solve for its column and the `diagonal` of L⁺."""
    column = inverse @ np.eye(1, inverse.shape[0], source)[0]
    row = np.maximum(column[source] + diagonal.value - 2 * column, 0)
    errors = np.array(diagonal.standard_error)
    row[source] = errors[source] = 0
    poor = np.flatnonzero(errors > POOR * row)
    if len(poor):
        worst = poor[np.argsort(row[poor] / errors[poor])[:MOST_SOLVES]]
        row[worst] = between(inverse, source, worst)
    if len(poor) > MOST_SOLVES:
        fall_short(
            f"{len(poor) - MOST_SOLVES:,} resistances have a relative standard error above {POOR:.0%}; "
            "ask for single pairs where they matter"
        )
    return row


def of_all(inverse: LinearOperator) -> Floats:
    """Returns the resistances between all pairs, from the dense L⁺."""
    entries = inverse @ np.eye(inverse.shape[0])
    return np.add.outer(entries.diagonal(), entries.diagonal()) - (entries + entries.T)


def sums_by_node(diagonal: Estimate) -> Floats:
    """Returns the sum of R(x, y) over y, which needs only the diagonal, as the rows of L⁺ sum to 0."""
    values = np.asarray(diagonal.value)
    return len(values) * values + values.sum()
