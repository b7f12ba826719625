"""The networkx backend "kirchhoff". networkx imports this with itself, so it imports nothing until called."""

from __future__ import annotations

from typing import Any


def backend_info() -> dict[str, Any]:
    return {
        "backend_name": "kirchhoff",
        "project": "nx-kirchhoff",
        "package": "nx_kirchhoff",
        "short_summary": "Random spanning trees by Wilson's algorithm, in C.",
        "functions": {
            "random_spanning_tree": {
                "additional_docs": "For undirected graphs and multiplicative=True. A seed gives another tree "
                "than it does in networkx, from the same law.",
            }
        },
    }


class Backend:
    """Works on networkx's own graphs, so there is no converted copy to go stale in its cache."""

    @staticmethod
    def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
        return graph

    @staticmethod
    def convert_to_nx(result: Any, **_: Any) -> Any:
        return result

    @staticmethod
    def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        if name != "random_spanning_tree":
            return False
        if not kwargs.get("multiplicative", True):
            return "only multiplicative=True is implemented"
        graph = args[0] if args else kwargs["G"]
        return "directed graphs are not implemented" if graph.is_directed() else True

    @staticmethod
    def random_spanning_tree(
        G: Any, weight: Any = None, *, multiplicative: bool = True, seed: Any = None
    ) -> Any:
        import networkx as nx

        from ._doors import random_spanning_tree

        # networkx has just cached G as its own conversion, and would warn of that at the next call.
        (getattr(G, "__networkx_cache__", None) or {}).get("backends", {}).pop("kirchhoff", None)
        verdict = Backend.can_run("random_spanning_tree", (G,), {"multiplicative": multiplicative})
        if verdict is not True:
            raise NotImplementedError(verdict)
        tree = nx.Graph()
        tree.add_nodes_from(G)
        if len(G) > 1:
            state = nx.utils.create_py_random_state(seed)
            forest = random_spanning_tree(
                G, weight=weight, rng=[int(state.random() * 2**53) for _ in range(2)]
            )
            if len(forest.roots) > 1:
                raise nx.NetworkXError(
                    "the graph is not connected by edges of positive weight, so it has no spanning tree"
                )
            pairs = zip(forest.nodes, forest.parent.tolist(), strict=True)
            tree.add_edges_from((node, forest.nodes[parent]) for node, parent in pairs if parent >= 0)
        return tree
