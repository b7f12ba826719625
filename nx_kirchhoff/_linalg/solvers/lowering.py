"""Either end of a spectrum, as the low end of a semidefinite matrix."""

from __future__ import annotations

from dataclasses import replace

from ..._input.network import SparseMatrix, compact
from ..._input.opaque import UserOperator
from ..._structure.reduction import Matrix


def lowered(matrix: Matrix, sign: int) -> tuple[Matrix, float]:
    """sign·A − offset, and the offset: Gershgorin's bound where there are entries, and else 0."""
    if not isinstance(matrix, SparseMatrix):
        return matrix if sign > 0 else UserOperator(-matrix.operator(), (matrix.unit, matrix.precision)), 0.0
    if sign < 0:
        matrix = replace(
            matrix,
            gain=compact(-matrix.gain),
            diagonal=compact(-matrix.diagonal),
            negative=compact(matrix.degree - matrix.negative),
            excess=matrix.reflected_excess,
        )
    if not (floor := matrix.floor):
        return matrix, 0.0
    excess = matrix.excess - floor
    return replace(matrix, diagonal=compact(matrix.degree + excess), excess=compact(excess)), floor
