"""Matrices that are singular but for the rounding of their entries, such as a Laplacian in float32.

Rounding moves a Laplacian's zero eigenvalue by about the precision of its entries, and an inverse turns that
into a huge number. So the null space is judged at that precision: a component whose rows all sum to zero
within it gets the diagonal that makes them do so exactly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .arrays import compact, distinct
from .null_space import gauge
from .protocol import SINGLE_EPSILON
from .sparse import SparseMatrix, excess_of

# The number of rows whose entries are searched for signs of rounding. By judgement: chance cannot fool it.
SAMPLED_ROWS = 64
# The most entries that are searched among them, by judgement.
SAMPLED_ENTRIES = 256
# The number of different rows that chance does not all round upwards, but once in 2¹⁶ times.
VARIED_ROWS = 16
# Entries with fewer significant digits than this are taken to be exact, by judgement,
FEWEST_DIGITS = 4
# and so are those with more than this, which is near the 15 of a double.
MOST_DIGITS = 13
# A larger relative rounding than this says nothing about a null space. It is that of half precision.
COARSEST = 1e-3
# A mean row sum above this share of the precision may be a shift that was meant: the least that a diagonal
# entry can hold is a fifth of it.
SHIFT_SHARE = 0.1


def precision_shown(matrix: SparseMatrix) -> float:
    """Returns the relative rounding of entries that have passed through text or float32, or else 0."""
    nodes = matrix.sample_nodes(SAMPLED_ROWS)
    rows, entries = matrix.entries_of(nodes)
    some = slice(None, None, len(entries) // SAMPLED_ENTRIES + 1)
    rates = abs(matrix.rates_at(nodes[rows[some]], entries[some]))
    values = np.unique(np.append(rates, abs(matrix.diagonal[nodes]))).tolist()
    # Rounding many different entries would have pushed some row out of dominance.
    is_varied = len(np.unique(matrix.diagonal[nodes])) >= VARIED_ROWS
    if semidefinite_side(matrix)[0].floor >= 0 and (is_varied or all(map(float.is_integer, values))):
        return 0.0
    texts = {value: f"{value:.{MOST_DIGITS}e}".split("e") for value in values}
    digits = {value: len(text[0].rstrip("0")) - 1 for value, text in texts.items()}
    if max(map(digits.__getitem__, rates.tolist()), default=0) < FEWEST_DIGITS:
        return 0.0
    if (most := max(digits.values())) > MOST_DIGITS or any(float("e".join(texts[x])) != x for x in values):
        with np.errstate(over="ignore"):
            return SINGLE_EPSILON if np.array_equal(np.float32(values), values) else 0.0
    # A fixed number of decimals leaves small entries with fewer digits.
    last_place = 10.0 ** min(int(texts[value][1]) + 1 - digits[value] for value in values)
    return min(max(5 * 10.0**-most, last_place / 2 / float(np.median(rates))), COARSEST)


@dataclass(frozen=True, eq=False)
class NearlySingular:
    """`matrix` is singular, and is within rounding of `sign` times the matrix that was given.

    The eigenvalues that stand for its zeros lie between the two `zeros`. If it `may_be_shifted`, the
    difference is one-sided, so the given matrix may also be definite on purpose.
    """

    matrix: SparseMatrix
    sign: int
    zeros: tuple[float, float]
    may_be_shifted: bool

    @classmethod
    def of(cls, given: SparseMatrix, precision: float) -> NearlySingular | None:
        """Returns None unless some component differs from a singular one, and only within the `precision`.

        The rows may sum to zero, as a mesh's do, or do so after flips of the signs of nodes.
        """
        matrix, sign = semidefinite_side(given)
        slack = precision * (2 + np.sqrt(np.diff(matrix.indptr))) * matrix.degree
        if not np.any((abs(matrix.row_sums) < slack) | (abs(matrix.excess) < slack)):
            return None
        labels, change = matrix.components(), np.zeros(matrix.n)
        for sums, flips in ((matrix.excess, True), (matrix.row_sums, False)):
            close = np.bincount(labels, abs(sums) > slack)[labels] == 0
            if flips and matrix.signed and close.any():
                close &= gauge(matrix) != 0
            change = np.where(close, sums, change)
        if not change.any():
            return None
        diagonal = matrix.diagonal - change
        excess = np.where(change == matrix.excess, 0, excess_of(diagonal, matrix.degree, matrix.indptr))
        excess = np.where(change == 0, matrix.excess, excess)
        # The mean change is the Rayleigh quotient of the null vector, and so bounds its eigenvalue above.
        masses = np.bincount(labels, matrix.mass)
        means, sizes = (np.bincount(labels, matrix.mass * own) / masses for own in (change, diagonal))
        one_sided = np.bincount(labels, change < 0) == 0
        shifted = np.any(means > np.where(one_sided, 0, SHIFT_SHARE * precision * sizes))
        margin = matrix.resolution()
        low, high = sorted((sign * (min(change.min(), 0) - margin), sign * (max(means.max(), 0) + margin)))
        singular = replace(matrix, diagonal=compact(diagonal), excess=compact(excess))
        return cls(singular, sign, (low, high), bool(shifted))


def semidefinite_side(matrix: SparseMatrix) -> tuple[SparseMatrix, int]:
    """Returns −A and −1 if A has a negative diagonal, as −L has, and otherwise A and 1."""
    diagonal = distinct(matrix.diagonal)
    return (matrix.negated(), -1) if diagonal.max() <= 0 and diagonal.min() < 0 else (matrix, 1)
