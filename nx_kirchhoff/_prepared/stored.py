"""A `PreparedMatrix` as plain data, without anything that was prepared from it."""

from __future__ import annotations

import numpy as np

from .._input.network import SparseMatrix, constant
from .._input.opaque import CallingConvention, UserOperator
from .._kernels.buffers import Floats
from .._runtime.storage import State
from .._structure.reduction import Matrix
from .embedding import ComplexEmbedding
from .matrix import PreparedMatrix

ROWS, BY_NODE = ("indptr", "indices", "weights"), ("gain", "diagonal", "mass", "degree", "negative", "excess")


def _stored(values: Floats) -> float | Floats:
    return float(values[0]) if values.strides == (0,) else values


def _restored(values: float | Floats, n: int) -> Floats:
    return values if isinstance(values, np.ndarray) else constant(values, n)


def _matrix_state(attributes: State) -> State:
    if "indptr" not in attributes:
        measured, manner = (attributes["unit"], attributes["precision"]), tuple(attributes.get("manner", ()))
        return {
            "operator": attributes["given"],
            "measured": measured,
            "manner": manner,
            "scale": attributes.get("scale"),
        }
    return {name: attributes[name] for name in ROWS} | {name: _stored(attributes[name]) for name in BY_NODE}


def _matrix_from(state: State) -> Matrix:
    if "operator" in state:
        return UserOperator(
            state["operator"],
            state["measured"],
            CallingConvention(*state.get("manner", ())),
            state.get("scale"),
        )
    indptr, indices, weights = (state[name] for name in ROWS)
    by_node = {name: _restored(state[name], len(indptr) - 1) for name in BY_NODE}
    return SparseMatrix(indptr, indices, weights, **by_node)


def prepared_state(prepared: PreparedMatrix) -> State:
    own = {"kind": prepared.kind, "nodes": prepared.nodes, "precision": prepared.precision}
    if isinstance(prepared.embedding, ComplexEmbedding):
        own["complex_nodes"] = prepared.embedding.nodes
    return {**own, "loops": _stored(prepared.loops), "matrix": _matrix_state(vars(prepared.matrix))}


def prepared_from(state: State) -> PreparedMatrix:
    matrix = _matrix_from(state["matrix"])
    prepared = PreparedMatrix(matrix, state["kind"], state["nodes"], _restored(state["loops"], matrix.n))
    prepared.precision = state["precision"]
    if "complex_nodes" in state:
        prepared.embedding = ComplexEmbedding(state["complex_nodes"])
    return prepared


def _loops_shown(matrix: State, kind: str) -> float | Floats:
    """The self-loops that left a mark on a graph's matrix."""
    if kind == "normalized":  # The mass is degree + loops, or 1 at a node that has neither.
        alone = (matrix["degree"] == 0) & (matrix["mass"] == 1)
        return np.where(alone, 0, matrix["mass"] * (1 - matrix["degree"]))
    if kind in ("signless", "signed"):
        return matrix["excess"] / (2 if kind == "signless" else -2)
    return matrix["diagonal"] if kind == "adjacency" else 0.0


def prepared_state_from_version_1(attributes: State) -> State:
    matrix, kind = dict(vars(attributes["matrix"])), attributes["kind"]
    own = {name: attributes[name] for name in ("kind", "nodes", "precision")}
    stored = _matrix_state({**matrix, "given": matrix.get("_operator")})
    return {**own, "loops": _loops_shown(matrix, kind), "matrix": stored}
