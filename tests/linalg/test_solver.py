"""The solver on every route: pseudoinverses, blocks, kept set-ups, giving up, and Ctrl-C."""

import math
import os
import pickle
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import dense_matrix, random_adjacency, with_weights
from routing import ROUTES, prefer
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff._linalg.factors import fill, ldl
from nx_kirchhoff._linalg.solvers import approximate_cholesky, routes
from nx_kirchhoff._linalg.solvers.krylov import IterationLimits, Solutions
from nx_kirchhoff._linalg.solvers.solver import NotConverged, Solver, Solvers
from nx_kirchhoff._linalg.solvers.system import System
from nx_kirchhoff._prepared.matrix import PreparedMatrix

PARTS = nx.barabasi_albert_graph(120, 2, seed=0), nx.cycle_graph(30), nx.star_graph(9), nx.empty_graph(3)
GRAPH = with_weights(nx.disjoint_union_all(PARTS))
N = len(GRAPH)
RIGHT = np.random.default_rng(0).standard_normal((N, 21))


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    prefer(request.param, monkeypatch)


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=A.dtype)


def calls_of(owner, name, monkeypatch):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def spread(W, decades):
    half = sp.triu(W, format="csr")
    half.data = 10 ** np.random.default_rng(0).uniform(-decades / 2, decades / 2, half.nnz)
    return sp.csr_array(half + half.T)


def check(operator, A, right=RIGHT):
    truth = np.linalg.pinv(A, 1e-12, hermitian=True) @ right
    np.testing.assert_allclose(operator @ right, truth, 0, 1e-8 * abs(truth).max())


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("kind", ["laplacian", "normalized", "signless", "signed"])
def test_the_pseudoinverse_of_a_disconnected_graph(kind):
    G = with_weights(GRAPH, negative=0.3) if kind == "signed" else GRAPH
    check(nxk.pseudoinverse(G, matrix=kind), dense_matrix(G, kind))


@pytest.mark.usefixtures("route")
def test_masses():
    A, mass = dense_matrix(GRAPH), np.random.default_rng(1).lognormal(0, 1, N)
    check(nxk.SpectralOperator(A, mass=mass).pseudoinverse(), A / np.sqrt(np.outer(mass, mass)))


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("form", [np.asarray, opaque])
@pytest.mark.parametrize("shift", [1, -0.7])
def test_a_regular_hermitian_matrix(form, shift):
    angles = np.triu(np.random.default_rng(1).normal(0, 1, (N, N)), 1)
    A = dense_matrix(GRAPH) * np.exp(1j * (angles - angles.T)) + shift * np.eye(N)
    check(nxk.SpectralOperator(form(A)).pseudoinverse(), A, RIGHT[:, :2] + 1j * RIGHT[:, 2:4])


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("G", [nx.empty_graph(1), nx.empty_graph(2), nx.path_graph(2)])
def test_one_or_two_nodes(G):
    check(nxk.pseudoinverse(G), dense_matrix(G), RIGHT[: len(G)])


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("width", [1, 3, 4, 8, 21])
def test_each_column_of_a_block_is_solved_to_its_own_size(width):
    sizes = np.resize([1, 1e-200, 0, 1e200], width)
    right, inverse = np.asfortranarray(RIGHT[:, :width] * sizes), nxk.pseudoinverse(GRAPH)
    right.flags.writeable = False
    truth = np.linalg.pinv(dense_matrix(GRAPH), 1e-12, hermitian=True) @ RIGHT[:, :width]
    np.testing.assert_allclose((inverse @ right) / np.where(sizes, sizes, 1), truth * (sizes > 0), 0, 1e-7)


@pytest.mark.usefixtures("route")
def test_null_vectors_go_to_zero():
    np.testing.assert_allclose(nxk.pseudoinverse(GRAPH) @ np.ones(N), 0, atol=1e-11)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("A", [opaque(dense_matrix(GRAPH)), nx.to_numpy_array(nx.star_graph(30))])
def test_an_unknown_null_space_is_refused(A):
    with pytest.raises(np.linalg.LinAlgError, match="null space is not known"):
        nxk.SpectralOperator(A).pseudoinverse()


def test_a_breakdown_of_conjugate_gradients_is_left_to_minres(monkeypatch):
    prefer("diagonal", monkeypatch)
    A = nx.to_numpy_array(nx.path_graph(10))  # A node's vector has no curvature.
    check(nxk.SpectralOperator(A).pseudoinverse(), A, np.eye(10, 1))


@pytest.mark.parametrize(
    "name, owner, setup",
    [("factors", ldl.Ordering, "_factor"), ("approximate", approximate_cholesky, "factored")],
)
def test_the_estimator_keeps_its_set_up_but_does_not_store_it(name, owner, setup, monkeypatch):
    prefer(name, monkeypatch)
    estimator, calls = nxk.Estimator.from_graph(GRAPH, rng=0), calls_of(owner, setup, monkeypatch)
    stored, first = pickle.dumps(estimator), estimator.pseudoinverse() @ RIGHT
    np.testing.assert_array_equal(estimator.pseudoinverse() @ RIGHT, first)
    assert len(calls) == 1
    assert len(pickle.dumps(estimator)) == len(stored)


def test_each_kind_of_graph_takes_its_route():
    def chosen(W):
        prepared = nxk.Estimator.from_adjacency(W)._prepared
        return type(prepared.solvers.solver(prepared.matrix, 0.0, 10).route)

    expander = random_adjacency(20_000, 3)
    assert chosen(nx.to_scipy_sparse_array(nx.ladder_graph(5000))) is routes.SparseDirect
    assert chosen(expander) is routes.JacobiCG
    assert chosen(spread(expander, 12)) is routes.CholeskyCG


@pytest.mark.usefixtures("route")
def test_a_route_is_logged_once_for_many_solves(caplog):
    estimator = nxk.Estimator.from_graph(GRAPH)
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        for _ in range(3):
            estimator.resolvent(0.5) @ RIGHT
    assert sum(f"systems of {N} rows at shift 0.5 go to" in line for line in caplog.messages) == 1


def test_a_long_graph_is_spared_the_trial_of_the_diagonal(monkeypatch):
    calls = calls_of(routes, "conjugate_gradients", monkeypatch)
    nxk.pseudoinverse(nx.grid_2d_graph(400, 30)) @ np.arange(12_000)
    assert not calls


def test_a_hub_is_kept_from_minimum_degree(monkeypatch):
    """It would take time quadratic in the degree."""
    G, calls = nx.grid_2d_graph(60, 60), calls_of(fill, "_minimum_degree", monkeypatch)
    G.add_edges_from((node, "hub") for node in list(G))
    monkeypatch.setattr(fill, "ORDERING_USES", math.inf)
    prefer("factors", monkeypatch)
    right = np.arange(len(G)) - 1800.0
    np.testing.assert_allclose(nx.laplacian_matrix(G) @ (nxk.pseudoinverse(G) @ right), right, atol=1e-7)
    assert [len(nodes) for _, nodes in calls] == [3600]


def test_factors_solve_weights_over_30_decades():
    W = spread(nx.to_scipy_sparse_array(nx.path_graph(300), dtype=float), 30)
    potentials = nxk.Estimator.from_adjacency(W).pseudoinverse() @ (np.eye(300)[0] - np.eye(300)[-1])
    assert potentials[0] - potentials[-1] == pytest.approx(np.sum(1 / W.diagonal(1)), rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_factors_keep_their_digits_at_a_large_shift_with_a_light_ground(seed):
    W = sp.triu(nx.to_scipy_sparse_array(nx.grid_2d_graph(25, 25), dtype=float), format="csr")
    W.data = 10 ** np.random.default_rng(seed).uniform(-20, 20, W.nnz)
    W, right = sp.block_diag([W + W.T, np.ones((2, 2)) - np.eye(2)], format="csr"), np.cos(np.arange(627))
    scale = W.sum(axis=1) ** -0.5
    truth = np.linalg.solve(2 * np.eye(627) - W.toarray() * np.outer(scale, scale), right)
    found = nxk.Estimator.from_adjacency(W, matrix="normalized").resolvent(1) @ right
    np.testing.assert_allclose(found, truth, atol=1e-11)


def test_approximate_cholesky_solves_weights_over_30_decades(monkeypatch):
    W, right = spread(random_adjacency(1500, 3), 30), np.random.default_rng(0).standard_normal(1500)
    found = []
    for name in ("factors", "approximate"):
        with monkeypatch.context() as patch:
            prefer(name, patch)
            found.append(nxk.Estimator.from_adjacency(W).resolvent(1e-9) @ right)
    np.testing.assert_allclose(*found, atol=1e-9 * abs(found[0]).max())


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("weight", [1e-8, 1e-14])
def test_the_resistance_of_a_light_bridge_on_every_route(weight):
    G = nx.disjoint_union(*(nx.random_regular_graph(6, 300, seed=seed) for seed in (1, 2)))
    G.add_edge(0, 300, weight=weight)
    current = np.eye(600)[0] - np.eye(600)[300]
    assert current @ (nxk.pseudoinverse(G) @ current) == pytest.approx(1 / weight, rel=1e-9)


@pytest.mark.parametrize("name", ["approximate", "diagonal"])
def test_iterations_give_up_early_on_weights_over_50_decades(name, monkeypatch):
    prefer(name, monkeypatch)
    monkeypatch.setattr(routes, "STALLED_WORK", 0)  # As on a large graph.
    L = sp.csr_array(laplacian(spread(random_adjacency(5000, 3), 50)))
    operator = nxk.SpectralOperator(L if name == "approximate" else opaque(L))
    products = calls_of(System, "product", monkeypatch)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        operator.resolvent(1e-9) @ np.random.default_rng(0).standard_normal(5000)
    assert len(products) < routes.MAX_ITERATIONS / 20


def test_a_diverging_iteration_is_not_blamed_on_the_operator(monkeypatch):
    """Conjugate gradients overflow on a system with no solution, if they are left to."""
    prefer("diagonal", monkeypatch)
    operator = opaque(sp.diags_array(np.resize([0.0, 1, 2], 300), format="csr"))
    with pytest.raises(np.linalg.LinAlgError, match="null space is not known"):
        nxk.SpectralOperator(operator).pseudoinverse()


def test_a_slow_start_is_no_stall(monkeypatch):
    """On a chain the residual of a smooth load hardly falls before the last iteration."""
    prefer("diagonal", monkeypatch)
    monkeypatch.setattr(routes, "STALLED_WORK", 0)
    n, x = 2000, np.arange(1, 2001)
    chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    np.testing.assert_allclose(
        nxk.SpectralOperator(opaque(chain)).resolvent(0) @ np.ones(n), x * (n + 1 - x) / 2
    )


def test_iteration_limits():
    counts = np.arange(1.0, 202)
    assert not IterationLimits(1000, 100, 100).should_stop(0.9**counts, 1e-12)
    assert IterationLimits(200, math.inf).should_stop(0.9**counts, 1e-12)
    assert IterationLimits(1000, 100).should_stop(0.999**counts, 1e-12)
    assert not IterationLimits(1000, math.inf, 100).should_stop(counts**-0.5, 1e-12)
    assert IterationLimits(1000, math.inf, 100).should_stop(counts**-0.1, 1e-12)


@pytest.fixture
def processes(monkeypatch):
    """Every set-up counts as long."""
    prefer("approximate", monkeypatch)
    monkeypatch.setattr(approximate_cholesky, "IN_PLACE_WORK", 0)
    return calls_of(approximate_cholesky._ChildProcess, "__init__", monkeypatch)


def test_a_long_set_up_runs_in_one_process_with_the_same_bits(processes, monkeypatch):
    there = nxk.pseudoinverse(GRAPH) @ RIGHT
    monkeypatch.setattr(approximate_cholesky, "IN_PLACE_WORK", math.inf)
    np.testing.assert_array_equal(nxk.pseudoinverse(GRAPH) @ RIGHT, there)
    assert len(processes) == 1


def test_ctrl_c_ends_the_process_and_the_operator_still_works(processes, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    inverse = nxk.pseudoinverse(GRAPH)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(approximate_cholesky._ChildProcess, "__call__", interrupted)
        inverse @ RIGHT
    assert processes[0][0]._process.poll() is not None
    check(inverse, dense_matrix(GRAPH))


@pytest.mark.usefixtures("processes")
def test_where_no_process_can_start_the_set_up_runs_here(monkeypatch):
    monkeypatch.setattr(approximate_cholesky.sys, "executable", os.devnull)
    check(nxk.pseudoinverse(GRAPH), dense_matrix(GRAPH))


@pytest.mark.parametrize("python", ["talks", None, ""])
def test_the_child_process_in_an_odd_python(python, monkeypatch, tmp_path):
    monkeypatch.setattr(approximate_cholesky, "IN_PLACE_WORK", 0)
    if python:
        (tmp_path / "sitecustomize.py").write_text("print('x' * 99_999, flush=True); print('y', end='')")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(approximate_cholesky, "factored", None)  # It must not fall back.
    else:
        monkeypatch.setattr("sys.executable", python)
    prepared = nxk.Estimator.from_graph(GRAPH)._prepared
    system = prepared.solvers.routes(prepared.matrix, 1.0).system
    solutions = (
        routes.CholeskyCG(system, prepared.matrix).solve(right := system.null.cleared(RIGHT), 1e-10).columns
    )
    np.testing.assert_allclose(system.product(solutions), right, atol=1e-7)


def test_an_operator_makes_no_trial_where_the_diagonal_serves(monkeypatch):
    runs, W = calls_of(routes, "conjugate_gradients", monkeypatch), random_adjacency(20_000, 4)
    right = np.random.default_rng(0).standard_normal(20_000)
    solution = nxk.Estimator.from_adjacency(W).resolvent(0.1) @ right
    np.testing.assert_allclose(laplacian(W) @ solution + 0.1 * solution, right, 0, 1e-10)
    assert len(runs) == 1


def test_an_operator_pays_for_a_set_up_once_the_diagonal_has_proved_slow(caplog):
    W, right = spread(random_adjacency(20_000, 1), 10), np.random.default_rng(0).standard_normal(20_000)
    operator = nxk.Estimator.from_adjacency(W).resolvent(1e-6)
    with caplog.at_level("DEBUG", "nx_kirchhoff"):
        solution = operator @ right
    assert [line.split(": ")[1] for line in caplog.messages] == [
        "it needs no set-up",
        "it has the lowest price",
    ]
    np.testing.assert_allclose(laplacian(W) @ solution + 1e-6 * solution, right, 0, 1e-5)


@pytest.mark.parametrize("decades", [4, 12])
def test_iterates_that_drift_along_a_null_vector_keep_their_digits(decades, monkeypatch):
    G = nx.disjoint_union_all([nx.barabasi_albert_graph(24, 2, seed=0), nx.path_graph(4), nx.path_graph(1)])
    plain = PreparedMatrix.of_adjacency(nx.to_scipy_sparse_array(G, dtype=float), "laplacian").matrix
    solved = 0
    for seed in range(60):
        rng, found = np.random.default_rng(seed), []
        matrix, right = plain.rescaled(10 ** (decades * rng.uniform(-0.5, 0.5, 29))), rng.standard_normal(29)
        for name in ("factors", "diagonal"):
            with monkeypatch.context() as patch, suppress(NotConverged):  # Another route would take over.
                prefer(name, patch)
                found.append(Solvers().solver(matrix, 1e-12).solve(right))
        np.testing.assert_allclose(found[-1], found[0], 0, 1e-9 * abs(found[0]).max())
        solved += len(found) == 2
    assert solved >= 45


def watching_solver():
    matrix = PreparedMatrix.of_adjacency(random_adjacency(5000, 4), "laplacian").matrix
    solver = Solver(Solvers().routes(matrix, 0.0), 1, 1e-12, watch=True)
    assert isinstance(solver.route, routes.JacobiCG)
    return solver, solver.null.cleared(np.random.default_rng(0).standard_normal(5000)), matrix


def test_a_watched_iteration_that_gives_up_near_the_goal_is_not_believed(monkeypatch):
    solver, right, matrix = watching_solver()
    solve = solver.route.solve
    monkeypatch.setattr(solver.route, "solve", lambda right, _: Solutions(solve(right, 5e-9)[0], math.inf))
    np.testing.assert_allclose(matrix.symmetric() @ solver.solve(right), right, 0, 1e-10)


def test_solves_that_overlap_all_move_on_from_the_watched_route():
    solver, *_ = watching_solver()
    first, second = solver._in_turn(), solver._in_turn()
    assert next(first) is next(second) is solver.route
    assert next(first) is next(second) is next(solver._in_turn()) is solver.route
    assert not isinstance(solver.route, routes.JacobiCG)


def test_an_iteration_does_not_take_nan_for_convergence(monkeypatch):
    prefer("diagonal", monkeypatch)
    solver, right, _ = watching_solver()
    with pytest.raises(NotConverged):
        Solver(solver._routes, 1, 1e-12).solve(np.append(right[1:], np.nan))
