"""One random forest or spanning tree, by Wilson's algorithm (Wilson, 1996), as an array of parents.

Wilson's algorithm can be read as cycle popping: each node has a stack of random arrows, and cycles among the
top arrows are popped until a forest remains. The steps are spent on the cycles, which are independent of that
forest. So a run that takes too long can be abandoned for another method, with no bias.

A short plain run is tried first. If it fails, the gaps between the weights are narrowed (narrowing.py), and
the last resort is a long plain run. For spanning trees, long thin parts are removed first (reductions.py).
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from .._kernels.buffers import Counts, GaveUp, Nodes
from .._matrix.sparse import SparseMatrix
from .._runtime.jobs import Job
from .laplacians import conductances, hubs, laplacian_sampler
from .narrowing import narrowings
from .reductions import Chains, without_branches
from .sampler import EASY_STEPS, MANY_STEPS, OutOfReach, Sampler

# Steps, beyond the easy ones, after which plain Wilson's algorithm is abandoned for narrowing. Chosen by
# judgement: under 10 ms, which is too brief to need a thread.
FIRST_STEPS = 3e5


def forest_parents(sampler: Sampler, q: float, limit: float, job: Job) -> Nodes:
    """Returns the parents in one forest: −1 at roots and leaks. Raises GaveUp past `limit` steps."""
    forest, size = sampler.draw(q, job.key(), 0, limit, job), sampler.walk.size
    parent = forest.next[0, :size]
    return np.where((parent == size) | (forest.root[0, :size] == np.arange(size)), -1, parent)


def _least_steps(network: SparseMatrix, roots: Counts) -> float:
    """Returns a lower bound on the mean steps for a tree that is rooted at `roots`.

    The mean is the sum over the nodes of weighted degree times effective resistance to the roots. By the
    inequality of Nash-Williams (1959), that resistance is at least the sum over the cuts between
    breadth-first layers of 1 / (the cut's conductance).
    """
    weights = conductances(network).tocoo()
    layer = dijkstra(weights, indices=roots, unweighted=True, min_only=True).astype(np.int64)
    outward = layer[weights.col] > layer[weights.row]
    resistance = np.append(0, np.cumsum(1 / np.bincount(layer[weights.row[outward]], weights.data[outward])))
    return float((network.degree * network.mass) @ resistance[layer])


def _patient_parents(sampler: Sampler, roots: Counts, job: Job) -> Nodes:
    """Returns a tree for each root from a short run or else a long one, or raises OutOfReach."""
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
    """Returns a tree for each root from a short run, else by narrowing, else from a long run."""
    with suppress(GaveUp):
        return forest_parents(sampler.grounded(roots), 0, FIRST_STEPS + EASY_STEPS * sampler.walk.size, job)
    for narrowed in narrowings(sampler.network):
        parent = _patient_parents(narrowed.sampler, roots, job)
        if job.rng.random() < narrowed.keeping(parent):
            return parent
    return _patient_parents(sampler, roots, job)


def random_tree(sampler: Sampler, job: Job) -> Nodes:
    """Returns the parents in a spanning tree of each component, drawn by the product of its weights."""
    inner, kept, parent = without_branches(sampler)
    if chains := Chains.of(inner.network):
        found = chains.expanded(random_tree(chains.contracted, job), job)
    else:
        found = _tree_parents(inner, hubs(inner.network), job)
    parent[kept] = np.where(found < 0, -1, kept[found])
    return parent


def random_forest(sampler: Sampler, q: float, job: Job) -> Nodes:
    """Returns the parents in a Kirchhoff forest at q, with −1 at the roots."""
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
