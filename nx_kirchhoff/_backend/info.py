"""What networkx adds to the documentation of each function."""

from __future__ import annotations

# Nodes up to which every answer is exact, as documented. Chosen by judgement: dense algebra is cheap there.
EXACT_NODES = 1000

_SIZE = (
    f"Exact up to {EXACT_NODES:,} nodes. Beyond, it runs only if asked for by name, and may be an estimate"
)
_NUMBER = f"{_SIZE} with a relative standard error of 0.5%."
_BY_NODE = f"{_SIZE} with a relative standard error of 3% at the median node."
_EIGENPAIR = "Converged to `tol`, relative to the eigenvalue, at any size. `method` is only checked."

NOTES = {
    "algebraic_connectivity": _EIGENPAIR,
    "current_flow_closeness_centrality": f"{_BY_NODE} `dtype` is not used, and `solver` is only checked.",
    "effective_graph_resistance": _NUMBER,
    "estrada_index": _NUMBER,
    "fiedler_vector": f"{_EIGENPAIR} The sign is arbitrary.",
    "kemeny_constant": _NUMBER,
    "random_spanning_tree": "For undirected graphs and multiplicative=True. A seed gives another tree than "
    "it does in networkx, from the same law.",
    "resistance_distance": "One pair, or all pairs, to the accuracy of a linear solver at any size. From one "
    f"node to all others: {_BY_NODE}",
    "subgraph_centrality": _BY_NODE,
}


def backend_info() -> dict[str, object]:
    return {
        "backend_name": "kirchhoff",
        "project": "nx-kirchhoff",
        "package": "nx_kirchhoff",
        "short_summary": "Resistances, spectral measures and random spanning trees of large graphs.",
        "functions": {name: {"additional_docs": note} for name, note in NOTES.items()},
    }
