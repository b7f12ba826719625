"""Slow and plain ways to the right answers, and small inputs to ask about."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy import stats

KINDS = ("laplacian", "normalized", "adjacency", "signless", "signed")
# A right answer is this many standard errors off once in two million times.
SIGMAS = 5
# A right law fails a χ² test this often.
FALSE_ALARM = 1e-6


def dense_matrix(G, kind="laplacian", weight="weight"):
    """That matrix of a graph or of a dense adjacency, by networkx's conventions."""
    W = nx.to_numpy_array(G, weight=weight) if isinstance(G, nx.Graph) else np.asarray(G, float)
    if kind == "adjacency":
        return W
    degree = abs(W).sum(axis=1)
    if kind == "normalized":
        scale = np.divide(1, np.sqrt(degree), out=np.zeros(len(W)), where=degree > 0)
        return scale[:, None] * (np.diag(degree) - W) * scale
    return np.diag(degree) + (W if kind == "signless" else -W)


def dense_spectrum(G, kind="laplacian", weight="weight"):
    return np.linalg.eigvalsh(dense_matrix(G, kind, weight))


def dense_moments(eigenvalues, qs, order=4):
    """The means of (q / (q + λ))ᵏ, by q and k."""
    qs = np.asarray(qs, float)[:, None, None]
    return ((qs / (qs + eigenvalues)) ** np.arange(1, order + 1)[:, None]).mean(axis=2)


def exact_spectrum(estimator):
    """The sorted eigenvalues from method="exact"."""
    return np.repeat(*estimator.spectral_cdf(method="exact").atoms)


def assert_same_spectrum(found, expected):
    assert len(found) == len(expected)
    np.testing.assert_allclose(np.sort(found), np.sort(expected), rtol=0, atol=1e-9 * np.abs(expected).max())


def assert_within_errors(value, error, truth, sigmas=SIGMAS):
    """Every entry is within so many standard errors of the truth, or within round-off."""
    excess = abs(value - truth) - sigmas * error - 1e-9 * abs(truth)
    assert np.all(excess <= 0), f"{value} ± {error} misses {truth}"


def assert_mean(samples, truth):
    """The mean over the first axis of independent samples agrees with the truth."""
    samples = np.asarray(samples, float)
    assert_within_errors(samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples)), truth)


def rooted_forests(conductances, stops, leaks=None):
    """The probability of every forest, as a tuple of parents: a root has itself, and a leak has n.

    A forest weighs the product of its conductances, of `stops` (q·mass) at its roots and of its leaks.
    """
    n = len(conductances)
    arrows = np.column_stack([conductances, np.zeros(n) if leaks is None else leaks])
    arrows[range(n), range(n)] = stops
    weights = {
        parents: arrows[range(n), parents].prod()
        for parents in itertools.product(*(np.flatnonzero(row).tolist() for row in arrows))
        if roots_of(parents) is not None
    }
    total = sum(weights.values())
    return {parents: weight / total for parents, weight in weights.items()}


def roots_of(parents):
    """Where each node's arrows end (n after a leak), or None if they make a cycle."""
    parents = (*parents, len(parents))
    ends = parents[:-1]
    for _ in parents:
        ends = tuple(parents[x] for x in ends)
    return ends if all(parents[x] == x for x in ends) else None


def chi_square(outcomes, law):
    """The p-value of hashable outcomes under a law. The rarest are pooled, and impossible ones give 0."""
    seen = Counter(outcomes)
    if not seen.keys() <= law.keys():
        return 0.0
    order = sorted(law, key=law.get)
    observed = np.array([seen[outcome] for outcome in order])
    expected = np.array([law[outcome] for outcome in order]) * seen.total()
    before, cells = np.append(0, np.cumsum(expected)), [0]
    for i in range(len(order)):
        if min(before[i] - before[cells[-1]], before[-1] - before[i]) >= 10:
            cells.append(i)
    return stats.chisquare(np.add.reduceat(observed, cells), np.add.reduceat(expected, cells)).pvalue


def with_weights(G, decades=1.0, *, seed=0, negative=0.0):
    """A copy with weights spread evenly over so many decades around 1, a share of them negative."""
    G, rng = G.copy(), np.random.default_rng(seed)
    for *_, data in G.edges(data=True):
        data["weight"] = 10 ** (decades * (rng.random() - 0.5)) * (-1 if rng.random() < negative else 1)
    return G


def random_adjacency(n, chords, *, seed=0):
    """A ring with so many random chords per node: connected, unweighted, and quick to make at any size."""
    rng = np.random.default_rng(seed)
    rows, columns = np.hstack(
        [[np.arange(n), np.roll(np.arange(n), 1)], rng.integers(n, size=(2, n * chords))]
    )
    half = sp.csr_array((rows != columns, (rows, columns)), shape=(n, n))
    return (half + half.T).astype(float)


def same_bits(first, second):
    """Whether two estimates are identical."""
    return np.array_equal(first.value, second.value) and np.array_equal(
        first.standard_error, second.standard_error
    )
