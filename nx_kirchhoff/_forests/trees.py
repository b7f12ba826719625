"""The forests themselves, on the user's own nodes: at one q, as a trajectory, or as spanning trees.

The steps of Wilson's algorithm are spent on cycles, which are independent of the forest that is left. So a
run that takes too long can be abandoned for another, with no bias.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra, minimum_spanning_tree

from .._input.entries import read_entries
from .._input.network import SparseMatrix, graph_network
from .._input.spec import InputSpec
from .._kernels.buffers import Counts, Floats, GaveUp, Nodes
from .._kernels.forests import Jumps, Replicas
from .._kernels.structure import branches, components
from .._runtime.jobs import Job
from .sampler import EASY_STEPS, MANY_STEPS, STEP_WORK, OutOfReach, Sampler

# Steps, beyond the easy ones, after which a first attempt looks for another way; too few to need a thread.
FIRST_STEPS = 3e5
# Weights in a heaviest spanning tree that are this many times apart, with none between, make a gap.
GAP = 30.0
# A narrowed gap is widened by this factor when trees are rejected.
WIDENING = 4.0
# A walk crosses a chain in its squared length. So many steps, past the easy ones, pay for contracting.
CHAIN_STEPS = 1e5


def forest_parents(sampler: Sampler, q: float, limit: float, job: Job) -> Nodes:
    """One forest, with −1 at roots and where the walk leaks. Raises GaveUp past `limit` steps."""
    forest, key, size = Replicas(sampler.walk, job.stop), job.key(), sampler.walk.size
    job.call(lambda: forest.draw(q, key, 0, int(limit)), STEP_WORK * min(limit, sampler.most_steps(q)))
    parent = forest.next[0, :size]
    return np.where((parent == size) | (forest.root[0, :size] == np.arange(size)), -1, parent)


def conductances(network: SparseMatrix) -> sp.csr_array:
    """The weights of the graph whose plain or normalized Laplacian this is."""
    weights = network.rates()
    weights.data *= np.repeat(network.mass, np.diff(network.indptr))
    return weights


def laplacian_sampler(weights: sp.csr_array) -> Sampler:
    return Sampler(graph_network(read_entries(weights, InputSpec("adjacency")), "laplacian"))


def hubs(network: SparseMatrix) -> Counts:
    """The heaviest node of each component: walks find it soonest."""
    labels, weight = components(network), network.degree * network.mass
    heaviest = np.zeros(labels.max() + 1)
    np.maximum.at(heaviest, labels, weight)
    chosen = np.flatnonzero(weight == heaviest[labels])
    return chosen[np.unique(labels[chosen], return_index=True)[1]]


def without_branches(sampler: Sampler) -> tuple[Sampler, Counts, Nodes]:
    """Hanging trees are part of every spanning tree. Returns the rest, its nodes, and the trees' parents."""
    network = sampler.network
    parent = branches(network, network.n)[0]
    kept = np.flatnonzero(parent < 0)
    inner = sampler if len(kept) == network.n else laplacian_sampler(conductances(network)[kept][:, kept])
    return inner, kept, parent


def _drawn(groups: Counts, weights: Floats, job: Job) -> Counts:
    """One member of each group, with probability proportional to its weight: the winner of a race."""
    order = np.lexsort((job.rng.exponential(size=len(weights)) / weights, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


class Chains:
    """Paths through `inner` nodes, of two neighbours each, as single edges: conductances in series.

    A spanning tree holds a whole chain, or all but one edge, drawn by its resistance. The whole chains are a
    spanning tree of the `contracted` graph on the other nodes.
    """

    def __init__(self, weights: sp.csr_array, inner: Any, labels: Nodes) -> None:
        """`labels` tell the chains of the inner nodes."""
        self._edges = edges = sp.triu(weights, format="coo")
        self._junctions, place = np.flatnonzero(~inner), np.cumsum(~inner) - 1
        chain_of = np.full(len(inner), -1)
        chain_of[inner] = labels
        self._chain = np.maximum(chain_of[edges.row], chain_of[edges.col])
        direct = np.flatnonzero(self._chain < 0)  # An edge between junctions is a chain of its own.
        self._chain[direct] = labels.max() + 1 + np.arange(len(direct))
        self._series = 1 / np.bincount(self._chain, 1 / edges.data)
        nodes, chains = np.append(edges.row, edges.col), np.tile(self._chain, 2)
        ends = place[nodes[~inner[nodes]]][np.argsort(chains[~inner[nodes]], kind="stable")]
        self._ends = np.sort(ends.reshape(-1, 2)).T
        half = sp.csr_array((self._series, tuple(self._ends)), shape=(len(self._junctions),) * 2)
        self.contracted = laplacian_sampler(half + half.T)

    @classmethod
    def of(cls, network: SparseMatrix) -> Chains | None:
        """None unless they are long. The network has no hanging trees."""
        inner, worth = np.diff(network.indptr) == 2, CHAIN_STEPS + EASY_STEPS * network.n
        if float(inner.sum()) ** 2 <= worth:
            return None
        inner[hubs(network)] = False  # A ring needs one junction.
        weights = conductances(network)
        labels = connected_components(weights[inner][:, inner], directed=False)[1]
        return cls(weights, inner, labels) if (np.bincount(labels) ** 2.0).sum() > worth else None

    @property
    def log_ratio(self) -> float:
        """The logarithm of the number of spanning trees over that of the contracted graph."""
        return float(np.log(self._edges.data).sum() - np.log(self._series).sum())

    def expanded(self, parent: Nodes, job: Job) -> Nodes:
        """Random spanning trees, from those of the contracted graph."""
        (low, high), edges, n = self._ends, self._edges, self._edges.shape[0]
        parallel = np.flatnonzero((parent[low] == high) | (parent[high] == low))
        whole = parallel[_drawn((low * n + high)[parallel], self._series[parallel], job)]
        cut = np.delete(_drawn(self._chain, 1 / edges.data, job), whole)
        roots = self._junctions[parent < 0]
        # One search orients every tree, from one more node that is joined to the roots.
        rows = np.append(np.delete(edges.row, cut), roots)
        columns = np.append(np.delete(edges.col, cut), np.full(len(roots), n))
        trees = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n + 1, n + 1))
        found = breadth_first_order(trees, n, directed=False)[1][:n]
        return np.where(found == n, -1, found)


@dataclass(frozen=True, eq=False)
class Narrowed:
    """A graph whose light edges are lifted, so that no gap in the weights is wider than some ratio.

    A lighter edge is lifted no less, so a heaviest spanning tree has the least total lift, `least`. A tree of
    this graph that is kept with probability exp(least − its lift) has exactly the original law.
    """

    sampler: Sampler
    lifts: sp.csr_array
    least: float

    def keeping(self, parent: Nodes) -> float:
        children = np.flatnonzero(parent >= 0)
        return float(np.exp(min(self.least - self.lifts[children, parent[children]].sum(), 0)))


def narrowings(network: SparseMatrix) -> Iterator[Narrowed]:
    """With ever wider ratios, up to the gaps as they are; nothing if there are none."""
    weights = conductances(network)
    weights = sp.csr_array(weights.maximum(weights.T))  # Undoes the round-off of a normalization.
    logs, costs = np.log(weights.data), weights.copy()
    costs.data = logs.max(initial=0) + 1 - logs
    heaviest = minimum_spanning_tree(costs).tocoo()
    tree = np.sort(np.log(weights[heaviest.row, heaviest.col])) if heaviest.nnz else np.empty(0)
    gaps, ratio = np.diff(tree), np.log(WIDENING)
    while (wide := gaps > max(ratio, np.log(GAP))).any():
        tops, amounts = tree[1:][wide] - ratio, gaps[wide] - ratio
        knots = np.column_stack([tops - amounts, tops]).ravel()
        heights = np.repeat(np.append(np.cumsum(amounts[::-1])[::-1], 0), 2)[1:-1]
        lifts, lifted = weights.copy(), weights.copy()
        lifts.data = np.interp(logs, knots, heights)
        lifted.data = np.exp(logs + lifts.data)
        yield Narrowed(laplacian_sampler(lifted), lifts, float(np.interp(tree, knots, heights).sum()))
        ratio += np.log(WIDENING)


def _least_steps(network: SparseMatrix, roots: Counts) -> float:
    """Nash-Williams: the resistance to the roots is at least that of the cuts between their layers."""
    weights = conductances(network).tocoo()
    layer = dijkstra(weights, indices=roots, unweighted=True, min_only=True).astype(np.int64)
    outward = layer[weights.col] > layer[weights.row]
    resistance = np.append(0, np.cumsum(1 / np.bincount(layer[weights.row[outward]], weights.data[outward])))
    return float((network.degree * network.mass) @ resistance[layer])


def _patient_parents(sampler: Sampler, roots: Counts, job: Job) -> Nodes:
    """One tree for each root, unless that is foreseen or found to take too long."""
    grounded, size = sampler.grounded(roots), sampler.walk.size
    with suppress(GaveUp):
        return forest_parents(grounded, 0, FIRST_STEPS + EASY_STEPS * size, job)
    least = _least_steps(sampler.network, roots)
    if least < MANY_STEPS:
        with suppress(GaveUp):
            return forest_parents(grounded, 0, MANY_STEPS / 20 + 10 * least + 4 * EASY_STEPS * size, job)
    raise OutOfReach(
        "a spanning tree would take too long: the graph is very long and thin, or its weights span so many "
        "orders of magnitude that walks are trapped; split it at its cut nodes, or cap its weights"
    )


def _tree_parents(sampler: Sampler, roots: Counts, job: Job) -> Nodes:
    with suppress(GaveUp):
        return forest_parents(sampler.grounded(roots), 0, FIRST_STEPS + EASY_STEPS * sampler.walk.size, job)
    for narrowed in narrowings(sampler.network):
        parent = _patient_parents(narrowed.sampler, roots, job)
        if job.rng.random() < narrowed.keeping(parent):
            return parent
    return _patient_parents(sampler, roots, job)


def random_tree(sampler: Sampler, job: Job) -> Nodes:
    inner, kept, parent = without_branches(sampler)
    if chains := Chains.of(inner.network):
        found = chains.expanded(random_tree(chains.contracted, job), job)
    else:
        found = _tree_parents(inner, hubs(inner.network), job)
    parent[kept] = np.where(found < 0, -1, kept[found])
    return parent


def random_forest(sampler: Sampler, q: float, job: Job) -> Nodes:
    network = sampler.network
    with suppress(GaveUp):
        return forest_parents(sampler, q, FIRST_STEPS + EASY_STEPS * network.n, job)
    # A forest is a spanning tree of the graph with one more node, joined to each x by q·mass(x).
    spokes = sp.csr_array(q * np.array(network.mass)[None])
    whole = laplacian_sampler(
        sp.block_array([[conductances(network), spokes.T], [spokes, None]], format="csr")
    )
    try:
        parent = _tree_parents(whole, np.array([network.n]), job)[:-1]
    except OutOfReach:
        raise sampler.refusal(q) from None
    return np.where(parent == network.n, -1, parent)


def jumps(
    sampler: Sampler, q_min: float, q_max: float, job: Job
) -> tuple[Nodes, Floats, Nodes, Nodes, Nodes, Nodes]:
    """The parents at q_max, then the record of `Jumps.down_to`."""
    pace = sampler.pace(q_min, 1, job, MANY_STEPS)
    key = job.key()

    def record() -> Any:
        trajectory = Jumps(sampler.walk, job.stop, key, pace.limit)
        for _ in trajectory.down_to(np.nextafter(q_max, np.inf)):
            pass
        start = np.where(trajectory.next == np.arange(sampler.walk.size), -1, trajectory.next)
        return start, *map(np.concatenate, zip(*trajectory.down_to(q_min), strict=True))

    try:
        return job.call(record, 10 * STEP_WORK * sampler.most_steps(q_min))
    except GaveUp:
        raise sampler.refusal(q_min) from None
