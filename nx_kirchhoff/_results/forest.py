"""Sampled Kirchhoff forests: one forest, and the coupled forests of a range of q."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._forking import NO_FORK
from .._kernels.buffers import Counts, Floats, Nodes
from .._runtime.arguments import real_array
from .._runtime.storage import State, public
from .base import Immutable

if TYPE_CHECKING:
    import networkx as nx


@public
class Forest(Immutable):
    """A rooted spanning forest. Instances come from `random_forest` and `random_spanning_tree`.

    Attributes
    ----------
    nodes : sequence
        The labels. The other attributes hold indices into it.
    parent : ndarray
        Each node's parent, or −1 at a root.
    root_of : ndarray
        The root of each node's tree.
    roots : ndarray
        In increasing order.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.random_spanning_tree(nx.path_graph("abc"))
    Forest(nodes=3, roots=1)
    """

    nodes: Sequence[Hashable]
    parent: Counts
    root_of: Counts
    roots: Counts
    _own = frozenset({"nodes", "parent", "root_of", "roots"})

    def __init__(self, nodes: Sequence[Hashable], parent: Nodes | Counts) -> None:
        parents = np.array(parent, np.int64)
        root_of = np.where(parents < 0, np.arange(len(parents)), parents)
        for _ in range(len(parents).bit_length()):  # Pointer jumping: each round doubles the distance.
            before, root_of = root_of, root_of[root_of]
            if np.array_equal(before, root_of):
                break
        self._freeze(
            {"nodes": nodes, "parent": parents, "root_of": root_of, "roots": np.flatnonzero(parents < 0)}
        )

    def _state(self) -> State:
        return {"nodes": self.nodes, "parent": self.parent}

    def _restore(self, state: State) -> None:
        Forest.__init__(self, state["nodes"], state["parent"])

    def to_networkx(self) -> nx.Graph:
        """Return the forest as an undirected graph on the labels; the node attribute "root" marks the roots.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> T = nxk.random_spanning_tree(nx.cycle_graph("abcd")).to_networkx()
        >>> T.number_of_edges(), sum(root for _, root in T.nodes(data="root"))
        (3, 1)
        """
        with NO_FORK:
            import networkx as nx  # Slow to import, and not needed by those who bring matrices.

        graph, pairs = nx.Graph(), zip(self.nodes, self.parent.tolist(), strict=True)
        graph.add_nodes_from(self.nodes, root=False)
        graph.add_nodes_from((self.nodes[root] for root in self.roots.tolist()), root=True)
        graph.add_edges_from((node, self.nodes[parent]) for node, parent in pairs if parent >= 0)
        return graph

    def __repr__(self) -> str:
        return f"Forest(nodes={len(self.nodes)}, roots={len(self.roots)})"


@public
class Trajectory(Immutable):
    """Coupled forests as q falls. It stores only what each jump changed.

    Iterating gives ``(q, Forest)`` for each jump, with the forest that the jump leaves.

    Attributes
    ----------
    qs : ndarray
        The values of q at which the forest changes, falling.
    n_roots : ndarray
        The number of roots after each jump.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> T = nxk.forest_trajectory(nx.karate_club_graph(), 0.1, rng=0)
    >>> [len(forest.roots) for q, forest in T][:3]
    [33, 32, 31]
    """

    qs: Floats
    n_roots: Counts
    _nodes: Sequence[Hashable]
    _span: tuple[float, float]  # q_min and q_max.
    _start: Nodes  # The parents at q_max.
    # Jump j gives node `_changed[k]` the parent `_parents[k]`, for `_offsets[j] <= k < _offsets[j + 1]`.
    _offsets: Counts
    _changed: Nodes
    _parents: Nodes
    _own = frozenset({"qs", "n_roots", "_nodes", "_span", "_start", "_offsets", "_changed", "_parents"})

    def __init__(
        self,
        nodes: Sequence[Hashable],
        span: tuple[float, float],
        start: Nodes,
        qs: Floats,
        n_roots: Nodes,
        sizes: Nodes,
        changed: Nodes,
        parents: Nodes,
    ) -> None:
        offsets = np.append(0, np.cumsum(sizes, dtype=np.int64))
        self._freeze({"qs": qs, "n_roots": n_roots.astype(np.int64), "_nodes": nodes, "_span": span})
        self._freeze({"_start": start, "_offsets": offsets, "_changed": changed, "_parents": parents})

    def at(self, q: float) -> Forest:
        """Return the forest at `q`, which lies between q_min and q_max. At a jump it is the one after it.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.forest_trajectory(nx.path_graph(3), 0.1).at(float("inf"))
        Forest(nodes=3, roots=3)
        """
        point = real_array(q, "q")
        if point.ndim or not self._span[0] <= point <= self._span[1]:
            raise ValueError(
                f"q must be one number from q_min = {self._span[0]:g} to q_max = {self._span[1]:g}, not {q}"
            )
        end = int(self._offsets[len(self.qs) - np.searchsorted(self.qs[::-1], point)])
        last = np.full(len(self._start), -1)
        np.maximum.at(last, self._changed[:end], np.arange(end))
        parent = self._start.copy()
        parent[last >= 0] = self._parents[last[last >= 0]]
        return Forest(self._nodes, parent)

    def __len__(self) -> int:
        return len(self.qs)

    def __iter__(self) -> Iterator[tuple[float, Forest]]:
        parent = self._start.copy()
        for q, first, end in zip(self.qs, self._offsets[:-1], self._offsets[1:], strict=True):
            parent[self._changed[first:end]] = self._parents[first:end]
            yield float(q), Forest(self._nodes, parent)

    def __repr__(self) -> str:
        low, high = self._span
        return f"Trajectory(nodes={len(self._nodes)}, jumps={len(self)}, q_min={low:g}, q_max={high:g})"
