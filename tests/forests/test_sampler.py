"""The law of the forests and the means of their counts, against enumeration and dense algebra."""

from dataclasses import dataclass
from itertools import product

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    FALSE_ALARM,
    SIGMAS,
    assert_mean,
    assert_within_errors,
    chi_square,
    dense_matrix,
    dense_moments,
    random_adjacency,
    rooted_forests,
    roots_of,
    with_weights,
)

from nx_kirchhoff._forests.counts import RootCounter, orderings
from nx_kirchhoff._forests.sampler import Sampler
from nx_kirchhoff._kernels import buffers
from nx_kirchhoff._kernels.buffers import GaveUp
from nx_kirchhoff._kernels.forests import UNLIMITED, Replicas
from nx_kirchhoff._kernels.lanczos import LanczosBlock
from nx_kirchhoff._prepared.matrix import PreparedMatrix
from nx_kirchhoff._runtime.jobs import Job, Resources

KEY = 20250725
QS = np.array([6.0, 2.0, 0.9, 0.3])


@dataclass
class Model:
    """Conductances W, negative where an edge changes sheets, with masses and leaks."""

    W: np.ndarray
    mass: np.ndarray | float = 1.0
    leak: np.ndarray | float = 0.0

    def __post_init__(self):
        self.n = len(self.W)
        self.mass, self.leak = np.full(self.n, self.mass, float), np.full(self.n, self.leak, float)
        self.matrix = np.diag(abs(self.W).sum(axis=1) + self.leak) - self.W
        self.sampler = Sampler(PreparedMatrix.of_matrix(self.matrix).matrix.rescaled(self.mass))
        self.eigenvalues = np.linalg.eigvalsh(self.matrix / np.sqrt(np.outer(self.mass, self.mass)))

    def walked(self):
        """The model whose forests are drawn: this one, or its double cover."""
        if self.W.min() >= 0:
            return self
        W = np.kron(self.W.clip(min=0), np.eye(2)) + np.kron((-self.W).clip(min=0), 1 - np.eye(2))
        return Model(W, np.repeat(self.mass, 2), np.repeat(self.leak, 2))

    def law(self, q):
        walked = self.walked()
        return rooted_forests(walked.W, q * walked.mass, walked.leak)

    def visits(self, q):
        """The mean number of arrows drawn at each node."""
        walked = self.walked()
        B = walked.matrix + q * np.diag(walked.mass)
        return np.diag(B) * np.diag(np.linalg.inv(B))


def edges(n, *triples):
    W = np.zeros((n, n))
    for x, y, weight in triples:
        W[x, y] = W[y, x] = weight
    return W


KITE = edges(4, (0, 1, 0.5), (0, 2, 3), (1, 2, 1), (1, 3, 2), (2, 3, 0.25))
# Each row's weights and mass are of one size, but the rows span twelve orders.
WIDE = edges(5, (0, 1, 1e6), (0, 2, 2e5), (1, 2, 5e5), (2, 3, 1e-6), (3, 4, 2e-6))
TINY = {
    "unweighted": Model(np.sign(KITE)),
    "unweighted with masses and leaks": Model(np.sign(KITE), [1, 3, 0.5, 2], [0.7, 0, 0, 0.2]),
    "weighted": Model(KITE),
    "weighted with masses and leaks": Model(KITE, [1, 3, 0.5, 2], [0, 0.4, 0, 1.5]),
    "isolated nodes": Model(edges(5, (0, 2, 1), (2, 4, 3)), leak=[0, 0, 0, 2, 0]),
    "twelve orders": Model(WIDE, [1e6, 3e5, 1e6, 1e-6, 3e-6], [0, 2e5, 0, 0, 1e-6]),
    "unweighted cover": Model(edges(3, (0, 1, -1), (1, 2, -1), (0, 2, -1))),
    "weighted cover": Model(edges(3, (0, 1, -2), (1, 2, 1), (0, 2, 0.5)), [1, 2, 0.5], [0.6, 0, 0]),
}

# More nodes than one tile of the counting kernel, and not a multiple of it.
GRAPH = nx.powerlaw_cluster_graph(75, 2, 0.6, seed=1)
MASSES, LEAKS = np.linspace(0.3, 3, 75), np.resize([0, 0, 0.8], 75)
SMALL = {
    "unweighted": Model(dense_matrix(GRAPH, "adjacency")),
    "weighted": Model(dense_matrix(with_weights(GRAPH, 2), "adjacency"), MASSES, LEAKS),
    "unweighted cover": Model(-dense_matrix(GRAPH, "adjacency")),
    "weighted cover": Model(dense_matrix(with_weights(GRAPH, negative=0.4), "adjacency"), MASSES, LEAKS),
}


def each(models):
    return pytest.mark.parametrize("model", models.values(), ids=list(models))


def replicas_of(sampler, **options):
    return Replicas(sampler.walk, np.zeros(1, np.int32), **options)


def trajectories(model, qs, samples):
    """Parents and roots, each by q, sample and node."""
    replicas, size = replicas_of(model.sampler), model.sampler.walk.size
    arrows, roots = np.empty((2, len(qs), samples, size), int)
    for sample in range(samples):
        for level, _ in enumerate(replicas.follow(qs, KEY, sample, UNLIMITED)):
            arrows[level, sample], roots[level, sample] = replicas.next[0, :-1], replicas.root[0, :-1]
    return np.where(roots == np.arange(size), roots, arrows), roots


def rows(array):
    return map(tuple, array.tolist())


def counted(model, order, samples, refined):
    with Job(Resources(KEY, 1, None, False)) as job:
        counter = RootCounter(model.sampler, QS, order, job, samples=samples, refined=refined)
        return counter.halves(range(samples)).whole


@each(TINY)
def test_law_of_one_forest(model):
    parents, _ = trajectories(model, np.array([0.7]), 5000)
    assert chi_square(rows(parents[0]), model.law(0.7)) > FALSE_ALARM
    assert chi_square(rows(parents[0]), model.law(1.0)) < FALSE_ALARM  # The test can tell.


@each(TINY)
def test_law_at_each_q_of_a_trajectory(model):
    for q, parents, roots in zip(QS, *trajectories(model, QS, 5000), strict=True):
        assert chi_square(rows(parents), model.law(q)) > FALSE_ALARM
        assert all(
            roots_of(forest) == ends for forest, ends in set(zip(rows(parents), rows(roots), strict=True))
        )


@each(TINY)
@pytest.mark.parametrize("shuffled", [False, True], ids=["as a mesh", "scattered"])
@pytest.mark.parametrize("qs", [QS[-1:], QS], ids=["forest", "trajectory"])
def test_law_of_many_copies_in_one_network(model, shuffled, qs):
    """Batches of arrows, pairs and trails need a large network. Its components are independent samples."""
    copies, sheets = 9000, 1 + model.sampler.walk.cover
    order = np.arange(copies * model.n)
    if shuffled:
        order = np.random.default_rng(0).permutation(order)
    A = sp.kron(sp.eye_array(copies), model.matrix, format="csr")[order][:, order]
    replicas = replicas_of(
        Sampler(PreparedMatrix.of_matrix(A).matrix.rescaled(np.tile(model.mass, copies)[order])), visits=True
    )
    own = (sheets * order[:, None] + np.arange(sheets)).ravel()  # Each node's number before the shuffle.
    size, back = sheets * model.n, np.argsort(own)
    local = np.append(own % size, size)
    for q, _ in zip(qs, replicas.follow(qs, KEY, 0, UNLIMITED), strict=True):
        roots, arrows = (
            local[array[0, back]].reshape(copies, size) for array in (replicas.root, replicas.next)
        )
        parents = np.where(roots == np.arange(size), roots, arrows)
        assert chi_square(rows(parents), model.law(q)) > FALSE_ALARM
        assert all(roots_of(f) == ends for f, ends in set(zip(rows(parents), rows(roots), strict=True)))
        assert_mean(replicas.visits[0, back].reshape(copies, size).sum(axis=1), model.visits(q).sum())


def test_forests_of_a_trajectory_are_coupled():
    parents, _ = trajectories(SMALL["weighted"], np.array([1, 1 - 1e-9]), 50)
    np.testing.assert_array_equal(parents[0], parents[1])


def test_successive_samples_are_independent():
    model = TINY["isolated nodes"]
    forests, law = list(rows(trajectories(model, np.array([1.0]), 16000)[0][0])), model.law(1.0)
    pairs = {(first, second): law[first] * law[second] for first in law for second in law}
    assert chi_square(zip(forests[::2], forests[1::2], strict=True), pairs) > FALSE_ALARM


@pytest.mark.parametrize("negative", [0, 0.5], ids=["plain", "cover"])
@pytest.mark.parametrize("decades", [1e-14, 1, 12])
def test_alias_tables_hold_the_probabilities(decades, negative):
    G = nx.gnp_random_graph(200, 0.03, seed=2)
    G.add_edges_from((0, x) for x in range(1, 200))
    W = dense_matrix(with_weights(G, decades, negative=negative), "adjacency")
    walk = Sampler(PreparedMatrix.of_adjacency(W, "signed").matrix).walk
    lengths, threshold = np.diff(walk.indptr), walk.slots["threshold"]
    row, found = np.repeat(np.arange(200), lengths), np.zeros((200, walk.size))
    np.add.at(found, (row, walk.slots["keep"]), threshold / 2.0**64 / lengths[row])
    np.add.at(found, (row, walk.slots["other"]), (~threshold + 1.0) / 2.0**64 / lengths[row])
    rates = np.stack([W.clip(min=0), (-W).clip(min=0)], axis=2).reshape(200, -1) if negative else W
    np.testing.assert_allclose(found, rates / rates.sum(axis=1, keepdims=True), rtol=1e-11, atol=2.0**-62)


@each(SMALL)
def test_the_papers_counts_are_unbiased(model):
    tally = counted(model, 4, 3000, refined=False)
    truth = model.n * dense_moments(model.eigenvalues, QS)[:, [0, 1, 2, 3, 0]]
    assert_within_errors(tally.mean, np.sqrt(tally.variance / tally.count), truth)


@each({name: model for name, model in SMALL.items() if "cover" not in name})
def test_the_papers_variance_bound(model):
    tally, mean = counted(model, 4, 3000, refined=False), model.n * dense_moments(model.eigenvalues, QS)
    # The standard error of a sample variance where the bound is met, by a Poisson count.
    error = np.sqrt((mean + 2 * mean**2) / tally.count)
    assert np.all(tally.variance[:, :4] <= mean + SIGMAS * error)
    # Roots are a determinantal process, whose variance is tr K − tr K².
    assert_within_errors(tally.variance[:, 0], error[:, 0], mean[:, 0] - mean[:, 1])


@each(SMALL)
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_refined_counts_are_unbiased(model, order):
    tally = counted(model, order, 2000, refined=True)
    truth = model.n * dense_moments(model.eigenvalues, QS, order)[:, [*range(order), 0]]
    assert_within_errors(tally.mean, np.sqrt(tally.variance / tally.count), truth)


def test_refined_counts_have_less_variance_than_the_papers():
    refined, plain = (counted(SMALL["unweighted"], 4, 1000, flag).variance[:, :4] for flag in (True, False))
    assert np.all(refined < plain)


@each(SMALL)
def test_blocks_of_nodes_add_up_to_the_whole_count(model):
    replicas, chains = replicas_of(model.sampler, count=4, visits=True), orderings(4, model.n)
    whole, split = (replicas.count(QS, chains, blocks, KEY, range(5), UNLIMITED) for blocks in (1, 3))
    np.testing.assert_allclose(split.sum(axis=2), whole[:, :, 0], rtol=1e-12, atol=1e-12)


@each(SMALL)
@pytest.mark.parametrize("qs", [QS[-1:], np.geomspace(50, QS[-1], 20)], ids=["forest", "trajectory"])
def test_the_papers_theorem_on_arrows_drawn(model, qs):
    """E[S] = tr (q + L)⁻¹(q + W), node by node, and a trajectory costs no more than its last forest."""
    replicas, visits = replicas_of(model.sampler, visits=True), []
    for sample in range(1500):
        list(replicas.follow(qs, KEY, sample, UNLIMITED))
        visits.append(replicas.visits[0, :-1].copy())
    expected = model.visits(qs[-1])
    assert replicas.steps == np.sum(visits)
    assert_mean(np.sum(visits, axis=1), expected.sum())
    assert_mean(visits, expected)
    assert expected.sum() <= model.sampler.most_steps(qs[-1])


def assert_harmonic_loops(sampler, q, B):
    replicas = replicas_of(sampler)
    sums, variances = np.transpose([replicas.harmonic_loops(q, KEY, i, UNLIMITED) for i in range(3000)])
    truth = np.log(np.diag(B)).sum() - np.linalg.slogdet(B)[1]
    assert_mean(sums, truth)
    assert_mean((sums - truth) ** 2 - variances, 0.0)


@each(SMALL)
@pytest.mark.parametrize("q", [0.05, 2.0])
def test_loops_give_the_log_determinant_and_its_variance(model, q):
    walked = model.walked()
    assert_harmonic_loops(model.sampler, q, walked.matrix + q * np.diag(walked.mass))


def test_loops_past_the_table_of_harmonic_numbers():
    model = Model(edges(3, (0, 1, 300), (1, 2, 1)))
    assert_harmonic_loops(model.sampler, 0.5, model.matrix + 0.5 * np.eye(3))


def test_loops_with_a_grounded_node_count_spanning_trees():
    model = SMALL["unweighted"]
    assert_harmonic_loops(model.sampler.grounded(np.array([0])), 0.0, model.matrix[1:, 1:])


@pytest.mark.parametrize("sampling", [Replicas.draw, Replicas.harmonic_loops])
def test_a_walk_gives_up_at_its_limit_or_when_told(sampling):
    walk = TINY["weighted"].sampler.walk
    with pytest.raises(GaveUp):
        sampling(Replicas(walk, np.zeros(1, np.int32)), 1e-12, KEY, 0, 10_000)
    with pytest.raises(GaveUp):
        sampling(Replicas(walk, np.ones(1, np.int32)), 1e-12, KEY, 0, UNLIMITED)


def sparse_network(n, kind, weighted):
    W = sp.triu(random_adjacency(n, 1))
    if weighted:
        W.data = np.random.default_rng(0).uniform(0.2, 2, W.nnz)
    return PreparedMatrix.of_adjacency(W + W.T, kind).matrix


def kernel_outputs(network):
    sampler, qs = Sampler(network), QS[1:]
    one = replicas_of(sampler)
    for _ in one.follow(qs, KEY, 0, UNLIMITED):
        yield np.concatenate([one.next, one.root])
    for order, visits in [(1, True), (3, True), (4, True), (4, False)]:
        replicas = replicas_of(sampler, count=order, visits=visits)
        yield replicas.count(qs, orderings(order, network.n), 3, KEY, range(1), UNLIMITED)
    for lanes, pooled in [(1, False), (2, False), (4, False), (8, False), (8, True)]:
        probes = np.random.default_rng(0).standard_normal((network.n, lanes))
        probes /= np.sqrt((network.mass[:, None] * probes**2).sum(axis=None if pooled else 0))
        bounds = np.array([0, network.n // 3, network.n], np.int32)
        yield np.array(LanczosBlock(network, network.unit, probes, pooled, bounds).steps(5))


@pytest.mark.parametrize(
    "n, kind, weighted",
    [
        *product([203], ["laplacian", "normalized", "signless"], [False, True]),
        (70_001, "laplacian", False),
        (40_001, "normalized", True),
        (20_001, "signless", False),  # Its cover is twice as large.
    ],
)
def test_every_instruction_set_gives_the_same_bits(monkeypatch, n, kind, weighted):
    network = sparse_network(n, kind, weighted)
    widest = list(kernel_outputs(network))
    assert all(np.isfinite(output).all() for output in widest)
    for level in range(buffers.SIMD):
        monkeypatch.setattr(buffers, "SIMD", level)
        for found, expected in zip(kernel_outputs(network), widest, strict=True):
            assert found.tobytes() == expected.tobytes()


def test_counts_on_a_large_torus_match_its_known_spectrum():
    ring, waves = random_adjacency(190, 0), 2 - 2 * np.cos(2 * np.pi * np.arange(190) / 190)
    sampler = Sampler(PreparedMatrix.of_adjacency(sp.kronsum(ring, ring), "laplacian").matrix)
    counts = replicas_of(sampler, count=4, visits=True).count(
        QS, orderings(4, 1), 1, KEY, range(32), UNLIMITED
    )
    assert_mean(counts[:, :, 0, :4], 190**2 * dense_moments(np.add.outer(waves, waves).ravel(), QS))
