"""Resistances between the nodes of a connected graph: R(x, y) = L⁺(x, x) + L⁺(y, y) − 2·L⁺(x, y).

Beside a very light edge the entries of L⁺ are huge, and that difference loses its digits. The resistances
then come from sparse factors that are formed with no subtraction (see `_linalg/factors/ldl.py`).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._kernels.buffers import Counts, Floats
from .._linalg.solvers.inverses import EXPECTED_COLUMNS
from .._linalg.solvers.solver import MAX_DIRECT_WORK, Solvers
from .._matrix.arrays import EPSILON, MAX_CANCELLATION, constant
from .._matrix.dense import BATCH
from .._matrix.sparse import SparseMatrix
from .._results.estimate import Estimate
from .._runtime.report import fall_short
from .choice import POOR

# The most estimates from one node that are replaced by solves, the worst first. A judgement.
MOST_SOLVES = 64


def _potentials(network: SparseMatrix, solvers: Solvers, currents: Floats) -> Floats:
    return solvers.solver(network, 0.0, EXPECTED_COLUMNS).solve(currents)


def _cancelled(resistances: Floats, terms: Floats | float) -> bool:
    return not np.all(terms <= MAX_CANCELLATION * resistances)


def _warn_of_round_off(resistances: Floats, terms: Floats | float) -> None:
    fall_short(
        f"round-off may have changed resistances by {EPSILON * np.max(terms):.1g}, where the least is "
        f"{resistances.min():.1g}: the weights span too many decades for a graph that is too large to factor"
    )


def _by_earthing(network: SparseMatrix, solvers: Solvers, source: int) -> Floats | None:
    """Returns the resistances from the source, or None if factors are too dear.

    With a wire from the source to earth, the diagonal of the inverse holds each node's resistance to earth.
    The wire's own part, which is taken off, is at most half of that.
    """
    if (ordering := solvers.ordering(network, MAX_DIRECT_WORK)) is None:
        return None
    to_earth = ordering.earthed(np.array([source])).inverse_diagonal()
    return to_earth - to_earth[source]


def between(network: SparseMatrix, solvers: Solvers, source: int, targets: Counts) -> Floats:
    """Returns the voltage that a unit current needs, from the source to each target in turn."""
    n, parts = network.n, []
    for batch in np.array_split(targets, min(len(targets), len(targets) * n // BATCH + 1)):
        currents, own = np.zeros((n, len(batch))), np.arange(len(batch))
        currents[source] = 1
        currents[batch, own] -= 1
        potentials = _potentials(network, solvers, currents)
        parts.append([potentials[source] - potentials[batch, own], abs(potentials).max(axis=0)])
    voltages, terms = np.hstack(parts)
    if _cancelled(voltages, terms):
        if (row := _by_earthing(network, solvers, source)) is not None:
            return row[targets]
        _warn_of_round_off(voltages, terms)
    return voltages


def from_node(network: SparseMatrix, solvers: Solvers, diagonal: Estimate, source: int) -> Floats:
    """Returns the resistances from the source, by one solve for its column and the `diagonal` of L⁺."""
    column, terms = _potentials(network, solvers, np.eye(1, network.n, source)[0]), np.max(diagonal.value)
    row = np.maximum(column[source] + diagonal.value - 2 * column, 0)
    errors = np.array(diagonal.standard_error)
    # An estimate that its error swamps is dealt with below.
    if _cancelled(np.delete(row + errors, source), terms):
        if (exact := _by_earthing(network, solvers, source)) is not None:
            return exact
        errors += MAX_CANCELLATION * EPSILON * terms
    row[source] = errors[source] = 0
    poor = np.flatnonzero(errors > POOR * row)
    if len(poor):
        worst = poor[np.argsort(row[poor] / errors[poor])[:MOST_SOLVES]]
        row[worst] = between(network, solvers, source, worst)
    if len(poor) > MOST_SOLVES:
        fall_short(
            f"{len(poor) - MOST_SOLVES:,} resistances have a relative standard error above {POOR:.0%}; "
            "ask for single pairs where they matter"
        )
    return row


def of_all(network: SparseMatrix, solvers: Solvers) -> Floats:
    """Returns the resistances between all pairs, from the dense L⁺.

    If that cancels, every pair is made an edge, of weight 0 if it was none. Selected inversion gives the
    resistance across each edge with no difference of large numbers.
    """
    n, apart = network.n, ~np.eye(network.n, dtype=bool)
    entries = _potentials(network, solvers, np.eye(n))
    found, terms = np.add.outer(entries.diagonal(), entries.diagonal()) - (entries + entries.T), entries.max()
    if _cancelled(found[apart], terms):
        complete = replace(
            network,
            indptr=np.arange(n + 1) * (n - 1),
            indices=apart.nonzero()[1].astype(np.int32),
            weights=network.rates().toarray()[apart],
            gain=constant(1, n),
        )
        if ordering := Solvers().ordering(complete, math.inf):
            found[apart] = ordering.factors().resistances()
        else:
            _warn_of_round_off(found[apart], terms)
    return found


def sums_by_node(diagonal: Estimate) -> Floats:
    """Returns the sum of R(x, y) over y, which needs only the diagonal, as the rows of L⁺ sum to 0."""
    values = np.asarray(diagonal.value)
    return len(values) * values + values.sum()
