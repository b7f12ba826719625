"""extreme_eigenvalues against dense algebra and closed forms, on every route."""

import math
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import KINDS, dense_matrix, random_adjacency, with_weights
from routing import ROUTES, prefer
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import LinearOperator, eigsh

import nx_kirchhoff as nxk
from nx_kirchhoff._linalg.eigen import block, extremes, lanes, lobpcg, shift_invert
from nx_kirchhoff._runtime.progress import Progress

GRAPHS = {
    "torus": nx.grid_2d_graph(14, 14, periodic=True),
    "cube": nx.hypercube_graph(7),
    "star": nx.star_graph(120),
    "complete": nx.complete_graph(60),
    "hubs": with_weights(nx.barabasi_albert_graph(200, 2, seed=0)),
    "copies": nx.disjoint_union_all([nx.karate_club_graph()] * 4 + [nx.empty_graph(1)]),
}


def only_lanczos(monkeypatch):
    monkeypatch.setattr(extremes._Eigensolver, "best", lambda solver: solver._lanczos(1e10))


@pytest.fixture(params=[*ROUTES, "dense", "lanczos"])
def route(request, monkeypatch):
    """Lanczos is tried first on a large matrix, so the other routes must be forced on a small one."""
    if request.param == "lanczos":
        only_lanczos(monkeypatch)
        return
    monkeypatch.setattr(extremes._Eigensolver, "_lanczos", lambda *_: None)
    if request.param != "dense":
        prefer(request.param, monkeypatch)
        monkeypatch.setattr(extremes, "diagonalising_work", lambda *_: math.inf)
    if request.param not in ("dense", "factors"):
        monkeypatch.setattr(extremes, "MAX_DIRECT_WORK", 0)


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=float)


def check(estimator, A, k, which):
    spectrum = np.linalg.eigvalsh(A)
    truth = spectrum[:k] if which == "smallest" else spectrum[-k:]
    allowed = 1e-6 * abs(truth).max() + 1e-13 * abs(spectrum).max()
    np.testing.assert_allclose(estimator.extreme_eigenvalues(k, which=which), truth, 0, allowed)
    values, vectors = estimator.extreme_eigenvalues(k, which=which, vectors=True)
    np.testing.assert_allclose(values, truth, 0, allowed)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(k), 0, 1e-9)
    assert np.linalg.norm(A @ vectors - vectors * values, axis=0).max() <= 10 * allowed


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("which", ["smallest", "largest"])
@pytest.mark.parametrize("name", GRAPHS)
def test_repeated_eigenvalues_and_components(name, which):
    check(nxk.Estimator.from_graph(GRAPHS[name], rng=0), dense_matrix(GRAPHS[name]), 10, which)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("which", ["smallest", "largest"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_matrix_of_a_graph(kind, which):
    G = with_weights(GRAPHS["hubs"], negative=0.3 * (kind == "signed"))
    check(nxk.Estimator.from_graph(G, matrix=kind, rng=0), dense_matrix(G, kind), 3, which)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("n", [1, 2, 3, 12])
def test_all_of_a_tiny_graph(n):
    for G in (nx.path_graph(n), nx.empty_graph(n)):
        for k in {1, n}:
            for which in ("smallest", "largest"):
                check(nxk.Estimator.from_graph(G, rng=0), dense_matrix(G), k, which)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("which, k", [("smallest", 1), ("smallest", 7), ("largest", 5)])
@pytest.mark.parametrize("scale", [0, 1e-150, 1, -1e150])
def test_an_operator(scale, which, k, dense, monkeypatch):
    if not dense:
        monkeypatch.setattr(extremes, "diagonalising_work", lambda *_: math.inf)
    A = scale * dense_matrix(GRAPHS["torus"])
    check(nxk.SpectralOperator(opaque(A), rng=0), A, k, which)


@pytest.mark.parametrize("side", [12, 14])
def test_vectors_that_run_out_of_steps_go_to_the_next_method(side):
    A = -dense_matrix(nx.grid_2d_graph(side, side, periodic=True))
    for seed in range(3):
        check(nxk.SpectralOperator(opaque(A), rng=seed), A, 5, "largest")


def test_crowded_ends_of_a_long_ring():
    n = 20_000
    truth = np.sort(4 * np.sin(np.pi * np.arange(n) / n) ** 2)
    ring = nxk.Estimator.from_graph(nx.cycle_graph(n), rng=0)
    np.testing.assert_allclose(ring.extreme_eigenvalues(6), truth[:6], 0, 1e-6 * truth[5])
    np.testing.assert_allclose(ring.extreme_eigenvalues(4, which="largest", rtol=1e-10), truth[-4:], 1e-10)


def test_a_crowd_behind_an_isolated_eigenvalue():
    n = 5000
    rim = np.sort(1 + 4 * np.sin(np.pi * np.arange(n) / n) ** 2)
    wheel = nxk.Estimator.from_graph(nx.wheel_graph(n + 1), rng=0)
    np.testing.assert_allclose(wheel.extreme_eigenvalues(4, rtol=1e-9), [0, *rim[1:4]], 1e-9)
    found = wheel.extreme_eigenvalues(4, which="largest", rtol=1e-12)
    np.testing.assert_allclose(found, [*rim[-3:], n + 1], 0, 1e-12 * n)


def test_a_bound_far_below_the_spectrum():
    n = 3000
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    truth = (0.01 + 4 * np.sin(np.pi * np.arange(1, 4) / (2 * n + 2)) ** 2) ** 2
    root = line + 0.01 * sp.eye_array(n)
    np.testing.assert_allclose(nxk.SpectralOperator(root @ root, rng=0).extreme_eigenvalues(3), truth, 1e-6)


@cache
def bridged(n, weight, extra=0):
    half, bridge = random_adjacency(n, extra), sp.csr_array(([weight], ([0], [0])), (n, n))
    return sp.csr_array(sp.block_array([[half, bridge], [bridge, half]]))


@pytest.mark.parametrize("weight", [1e-12, 1e-25])
def test_a_gap_far_below_round_off(weight):
    found = nxk.Estimator.from_adjacency(bridged(100, weight), rng=0).extreme_eigenvalues(2)
    np.testing.assert_allclose(found, [0, 2 * weight / 100], 1e-6)


def test_round_off_is_owned_up_to(monkeypatch):
    prefer("diagonal", monkeypatch)
    monkeypatch.setattr(extremes, "MAX_DIRECT_WORK", 0)
    with pytest.warns(nxk.AccuracyWarning, match="round-off"):
        nxk.Estimator.from_adjacency(bridged(100, 1e-25), rng=0).extreme_eigenvalues(2)


def test_it_warns_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(extremes, "LAST_RESORT_STEPS", 20)
    monkeypatch.setattr(extremes, "ITERATION_WORK", 0)
    monkeypatch.setattr(extremes, "MAX_DIRECT_WORK", 0)
    path = opaque(nx.laplacian_matrix(nx.path_graph(3000)).astype(float))
    with pytest.warns(nxk.AccuracyWarning, match="did not converge"):
        nxk.SpectralOperator(path, rng=0).extreme_eigenvalues(2)


@pytest.mark.usefixtures("route")
def test_a_seed_fixes_the_bits():
    first, second = (nxk.extreme_eigenvalues(GRAPHS["cube"], 4, vectors=True, rng=3) for _ in range(2))
    np.testing.assert_array_equal(first[1], second[1])


@pytest.mark.usefixtures("route")
def test_the_method_is_logged(caplog):
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        nxk.extreme_eigenvalues(GRAPHS["cube"], 4, rng=0)
    assert sum("3 eigenpairs of 128 rows are sought by" in line for line in caplog.messages) == 1


def test_an_early_pair_does_not_spoil_the_block(monkeypatch):
    """Perron's vector converges a hundred steps before those at the edge of the bulk."""
    prefer("diagonal", monkeypatch)
    monkeypatch.setattr(extremes, "MAX_DIRECT_WORK", 0)
    W = nx.to_scipy_sparse_array(nx.gnm_random_graph(6000, 30_000, seed=0), dtype=float)
    truth = eigsh(W, 3, which="LA", v0=np.arange(6000.0), tol=1e-9, return_eigenvectors=False)
    estimator = nxk.Estimator.from_adjacency(W, matrix="adjacency", rng=0)
    values, vectors = estimator.extreme_eigenvalues(3, which="largest", vectors=True)
    np.testing.assert_allclose(values, np.sort(truth), 1e-6)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(3), 0, 1e-9)


def test_products_go_on_while_the_values_fall(monkeypatch):
    monkeypatch.setattr(extremes, "diagonalising_work", lambda *_: math.inf)
    ring = opaque(nx.laplacian_matrix(nx.cycle_graph(1000)).astype(float))
    gap = 4 * np.sin(np.pi / 1000) ** 2
    found = nxk.SpectralOperator(ring, rng=0).extreme_eigenvalues(3)
    np.testing.assert_allclose(found, [0, gap, gap], 0, 1e-6 * gap)


def test_vectors_from_factors_have_small_residuals_beside_a_heavy_edge(monkeypatch):
    prefer("factors", monkeypatch)
    monkeypatch.setattr(extremes, "diagonalising_work", lambda *_: math.inf)
    G = nx.random_regular_graph(3, 300, seed=0)
    G.add_edge(0, 1, weight=1e8)
    check(nxk.Estimator.from_graph(G, rng=0), dense_matrix(G), 3, "smallest")


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("which", ["smallest", "largest"])
@pytest.mark.parametrize("form", ["mass", "complex", "complex with mass", "indefinite"])
def test_matrices_that_are_no_graphs(form, which):
    A, rng = dense_matrix(GRAPHS["cube"]), np.random.default_rng(0)
    mass = rng.lognormal(0, 1, len(A)) if "mass" in form else None
    if "complex" in form:  # A change of phases keeps the repeated eigenvalues.
        phases = np.exp(1j * rng.uniform(0, 6, len(A)))
        A = A * np.outer(phases, phases.conj())
    if form == "indefinite":
        A = A @ A - 30 * np.eye(len(A))
    A = (A + A.conj().T) / 2
    meant = A if mass is None else A / np.sqrt(np.outer(mass, mass))
    check(nxk.SpectralOperator(A, mass=mass, rng=0), meant, 5, which)


@pytest.mark.parametrize("vectors", [False, True])
def test_thousands_of_components(vectors):
    G = nx.disjoint_union_all([nx.complete_graph(3)] * 2000 + [nx.star_graph(4), nx.empty_graph(5)])
    estimator = nxk.Estimator.from_graph(G, rng=0)
    for which, truth in ("smallest", [0, 0, 0, 0]), ("largest", [3, 3, 3, 5]):
        found = estimator.extreme_eigenvalues(4, which=which, vectors=vectors)
        np.testing.assert_allclose(found[0] if vectors else found, truth, 1e-6)
        if vectors:
            np.testing.assert_allclose(nx.laplacian_matrix(G) @ found[1], found[1] * truth, 0, 1e-5)
            np.testing.assert_allclose(found[1].T @ found[1], np.eye(4), 0, 1e-9)


@pytest.mark.parametrize("opaque", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_an_eigenvalue_just_below_a_much_repeated_one(opaque, seed):
    n = 20_000
    levels = np.r_[1 - 8e-6, np.ones(n // 2 - 1), np.linspace(2, 9, n // 2)]
    turns = sp.kron(sp.eye_array(n // 2), [[0.6, 0.8], [-0.8, 0.6]], "csr")
    Q = turns @ turns[np.roll(np.arange(n), 1)]
    A = Q @ sp.diags_array(np.random.default_rng(seed).permutation(levels)) @ Q.T
    A += sp.diags_array([1e-12, 1e-12], offsets=[-1, 1], shape=A.shape)  # It is one component.
    op = nxk.SpectralOperator(LinearOperator(A.shape, A.dot, dtype=float) if opaque else A, rng=seed)
    assert op.extreme_eigenvalues(1)[0] == pytest.approx(levels[0], abs=1e-6)


def test_vectors_that_stall_are_warned_of(monkeypatch):
    """The value converges first. The iteration then stops making progress."""
    step, n = lobpcg.Lobpcg.step, 30_000

    def stalling(block, directions):
        if not len(block.values) or np.linalg.norm(block.residuals[:, 0]) > 1e-5:
            step(block, directions)

    monkeypatch.setattr(extremes._Eigensolver, "_lanczos", lambda *_: None)
    monkeypatch.setattr(lobpcg.Lobpcg, "step", stalling)
    monkeypatch.setattr(lobpcg.Lobpcg, "restarted", lambda block: block)
    levels = np.r_[1, np.linspace(2, 9, n - 1)]
    op = nxk.SpectralOperator(LinearOperator((n, n), lambda x: levels * x.ravel(), dtype=float), rng=0)
    with pytest.warns(nxk.AccuracyWarning, match="residuals"):
        op.extreme_eigenvalues(1, vectors=True)


def sought_by(caplog):
    return [line.split("sought by ")[1].split(",")[0] for line in caplog.messages if "sought by" in line]


@pytest.mark.parametrize("split", [0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4])
@pytest.mark.parametrize("method", ["_lanczos", "_shift_invert"])
def test_eigenvalues_that_are_nearly_repeated(method, split, monkeypatch):
    arguments = [1e10] * (method == "_lanczos")
    monkeypatch.setattr(extremes._Eigensolver, "best", lambda solver: getattr(solver, method)(*arguments))
    G, rng = GRAPHS["torus"].copy(), np.random.default_rng(0)
    nx.set_edge_attributes(G, {edge: 1 + split * rng.normal() for edge in G.edges}, "weight")
    check(nxk.Estimator.from_graph(G, rng=0), dense_matrix(G), 11, "smallest")


@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_lanczos_vectors_that_are_not_kept_are_computed_again(kind, monkeypatch):
    only_lanczos(monkeypatch)
    kept = nxk.extreme_eigenvalues(GRAPHS["hubs"], 5, matrix=kind, vectors=True, rng=0)
    monkeypatch.setattr(lanes, "KEPT_NUMBERS", 5000)
    again = nxk.extreme_eigenvalues(GRAPHS["hubs"], 5, matrix=kind, vectors=True, rng=0)
    np.testing.assert_array_equal(kept[1], again[1])


@pytest.mark.parametrize("weight", [1e-2, 1e-7, 1e-12])
def test_a_light_bridge_between_expanders_needs_no_factors(weight, caplog):
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        found = nxk.Estimator.from_adjacency(bridged(4000, weight, 3), rng=0).extreme_eigenvalues(
            2, rtol=1e-8
        )
    assert sought_by(caplog) == ["Lanczos"]
    # The vector is odd, and so an eigenvector of one half whose first node leaks twice the weight.
    half = sp.csgraph.laplacian(random_adjacency(4000, 3))
    pull = -np.full(4000, 1 / 4000) + (np.arange(4000) == 0)
    resistance = pull @ sp.linalg.cg(half, pull, rtol=1e-12)[0]
    assert found[1] == pytest.approx(1 / (4000 * (1 / (2 * weight) + resistance)), rel=1e-6)


def test_nor_does_its_vector(caplog):
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        vector = nx.fiedler_vector(nx.from_scipy_sparse_array(bridged(4000, 1e-3, 3)), backend="kirchhoff")
    assert sought_by(caplog) == ["Lanczos"]
    np.testing.assert_allclose(vector[:4000], -vector[4000:], 1e-8)


def test_lanczos_gives_way_early_to_factors_on_a_mesh(caplog):
    mesh, line = nx.grid_2d_graph(120, 121), lambda n: 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        found = nxk.extreme_eigenvalues(mesh, 8, rng=0)
    assert sought_by(caplog) == ["Lanczos", "shift-and-invert Lanczos"]
    np.testing.assert_allclose(found, np.sort(np.add.outer(line(120), line(121)), axis=None)[:8], 0, 1e-8)


@pytest.fixture
def only_factors(monkeypatch):
    monkeypatch.setattr(extremes._Eigensolver, "best", extremes._Eigensolver._shift_invert)


def block_lanczos(levels, width, size, project=lambda x: x):
    n, rng = len(levels), np.random.default_rng(0)
    return block.BlockLanczos(lambda x: levels[:, None] * x, project, n, n, width, size, rng)


@pytest.mark.parametrize("width", [1, 3, 4, 20])
@pytest.mark.parametrize("levels", [np.arange(13.0), np.ones(13), np.zeros(13), np.r_[1e200, np.ones(12)]])
def test_block_lanczos_exhausts_the_space(levels, width):
    search = block_lanczos(levels, width, 100)
    while not search.is_full:
        search.step()
        assert np.isfinite(search.ritz().residuals).all()
    ritz = search.ritz()
    vectors = search.vectors(ritz.coefficients)
    assert search.steps == math.ceil(13 / width)
    np.testing.assert_allclose(ritz.values, np.sort(levels)[::-1], 0, 1e-14 * levels.max())
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(13), 0, 1e-13)


@pytest.mark.parametrize("size", range(4, 15))
def test_block_lanczos_stops_at_its_size_with_true_residuals(size):
    search = block_lanczos(levels := np.arange(15.0), 4, size)
    while not search.is_full:
        search.step()
    ritz = search.ritz()
    vectors = search.vectors(ritz.coefficients)
    assert len(ritz.values) == (15 if size > 10 else size // 4 * 4)
    residuals = np.linalg.norm(levels[:, None] * vectors - vectors * ritz.values, axis=0)
    np.testing.assert_allclose(ritz.residuals, residuals, 0, 1e-12)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_block_lanczos_refuses_a_product_that_is_not_finite(bad):
    with np.errstate(invalid="ignore"), pytest.raises(np.linalg.LinAlgError, match="not finite"):
        block_lanczos(np.r_[bad, np.ones(9)], 2, 10).step()


def test_block_lanczos_ends_if_the_space_is_smaller_than_it_was_told():
    with pytest.raises(np.linalg.LinAlgError, match="orthogonal"):
        block_lanczos(np.ones(9), 4, 9, lambda x: x * (np.arange(9) < 3)[:, None])


@pytest.mark.usefixtures("only_factors")
@pytest.mark.parametrize("has_room", [True, False])
@pytest.mark.parametrize("split", [0, 1e-12, 1e-7, 1e-4])
def test_a_cluster_wider_than_the_block(split, has_room, monkeypatch):
    widths, start = [], block.BlockLanczos
    monkeypatch.setattr(shift_invert, "BlockLanczos", lambda *own: widths.append(own[4]) or start(*own))
    monkeypatch.setattr(shift_invert, "fits", lambda size: has_room or size < 320)
    path = nx.to_scipy_sparse_array(nx.path_graph(20), dtype=float)
    W = sp.block_diag([path * (1 + split * copy) for copy in range(19)], "csr")
    check(nxk.Estimator.from_adjacency(W, rng=0), sp.csgraph.laplacian(W).toarray(), 45, "smallest")
    assert has_room or max(widths) <= 16


@pytest.mark.parametrize("weight", [1e-18, 1e-30, 1e-60, 1e-200, 1e-315])
def test_a_tiny_eigenvalue_does_not_swamp_the_next(weight):
    n = 2000
    weights = np.r_[np.ones(n - 1), weight, np.ones(n - 1)]
    W = sp.diags_array([weights, weights], offsets=[-1, 1], format="csr")
    values, vectors = nxk.Estimator.from_adjacency(W, rng=0).extreme_eigenvalues(6, vectors=True)
    truth = np.repeat(4 * np.sin(np.pi * np.arange(3) / (2 * n)) ** 2, 2)
    np.testing.assert_allclose(values, truth, 0, 1e-6 * truth[-1])
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(6), 0, 1e-9)
    np.testing.assert_allclose(sp.csgraph.laplacian(W) @ vectors, vectors * values, 0, 1e-6 * truth[-1])
    assert values[1] == pytest.approx(2 * weight / n, rel=1e-6, abs=1e-290)


@pytest.mark.usefixtures("only_factors")
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
@pytest.mark.parametrize("seed", range(3))
def test_weights_over_sixty_decades(seed, kind):
    G, rng = nx.cycle_graph(30), np.random.default_rng(seed)
    nx.set_edge_attributes(G, {edge: 10 ** rng.uniform(-30, 30) for edge in G.edges}, "weight")
    check(nxk.Estimator.from_graph(G, matrix=kind, rng=0), dense_matrix(G, kind), 29, "smallest")


@pytest.mark.usefixtures("only_factors")
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_factors_of_a_matrix_of_extreme_size(scale):
    W = nx.to_scipy_sparse_array(nx.path_graph(50), dtype=float) * scale
    found = nxk.Estimator.from_adjacency(W, rng=0).extreme_eigenvalues(4)
    np.testing.assert_allclose(found / scale, 4 * np.sin(np.pi * np.arange(4) / 100) ** 2, 1e-6)


@pytest.mark.usefixtures("only_factors")
def test_hidden_copies_do_not_loosen_the_tolerance():
    """Until the copies are found, the last Ritz values are far larger than the last eigenvalue wanted."""
    star, path = (nx.laplacian_matrix(G).astype(float) for G in (nx.star_graph(150), nx.path_graph(30)))
    L = sp.kronsum(star, 1e-5 * path, "csr")
    root = sp.diags_array(np.random.default_rng(0).lognormal(0, 1, L.shape[0]))
    A = root @ L @ root
    found = nxk.SpectralOperator((A + A.T) / 2, mass=root.diagonal() ** 2, rng=0).extreme_eigenvalues(10)
    np.testing.assert_allclose(found, 4e-5 * np.sin(np.pi * np.arange(10) / 60) ** 2, 0, 1e-11)


@pytest.mark.parametrize("k, most", [(12, 24), (21, 40), (24, 48)])
def test_lanes_stop_at_two_for_each_pair_in_whole_groups(k, most, monkeypatch):
    only_lanczos(monkeypatch)
    counts, start = [], lanes.Lanes.__init__

    def counted(self, matrix, project, count, **rest):
        counts.append(count)
        start(self, matrix, project, count, **rest)

    monkeypatch.setattr(lanes.Lanes, "__init__", counted)
    check(nxk.Estimator.from_graph(GRAPHS["star"], rng=0), dense_matrix(GRAPHS["star"]), k, "smallest")
    assert max(counts) == most


@pytest.mark.parametrize("method", ["_lanczos", "_shift_invert"])
def test_progress_is_planned_and_can_be_interrupted(method, monkeypatch):
    arguments, shares, advance = [1e10] * (method == "_lanczos"), [], Progress.advance
    monkeypatch.setattr(extremes._Eigensolver, "best", lambda solver: getattr(solver, method)(*arguments))

    def interrupted(progress, work):
        advance(progress, work)
        if work:
            shares.append(progress._done / max(progress._planned, 1))
        if len(shares) == 5:
            raise KeyboardInterrupt

    estimator = nxk.Estimator.from_graph(GRAPHS["hubs"], rng=0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "advance", interrupted)
        estimator.extreme_eigenvalues(5)
    assert 0 < shares[0] < shares[-1] < 1
    check(estimator, dense_matrix(GRAPHS["hubs"]), 5, "smallest")


@pytest.mark.usefixtures("only_factors")
def test_a_tight_goal_keeps_the_accurate_factors():
    n = 2000
    weights = np.r_[np.ones(n - 1), 1e-9, np.ones(n // 2)]
    W = sp.diags_array([weights, weights], offsets=[-1, 1], format="csr")
    # The singular values of the incidence matrix, by bisection, have high relative accuracy.
    size, links = W.shape[0], np.repeat(np.sqrt(weights), 2)
    roots = eigvalsh_tridiagonal(np.zeros(2 * size - 1), links, "i", (size, size + 1), tol=1e-30)
    found = nxk.Estimator.from_adjacency(W, rng=0).extreme_eigenvalues(3, rtol=1e-12)
    np.testing.assert_allclose(found[1:], roots**2, 2e-12)
