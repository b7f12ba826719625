"""Copies of an estimator, by pickle, copy and fork: their entropy, and the locks that a fork finds held."""

import copy
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
from oracles import random_adjacency

from nx_kirchhoff import Estimator, SpectralOperator
from nx_kirchhoff._prepared import matrix as prepared

GRID = nx.grid_2d_graph(12, 12)
# Seconds after which a child is taken to hang.
HUNG = 60

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def tree(estimator):
    return estimator.random_spanning_tree().parent.tobytes()


def in_child(work):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(work()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(HUNG), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


each_copy = pytest.mark.parametrize(
    "tree_of_copy",
    [
        pytest.param(lambda own: tree(pickle.loads(pickle.dumps(own))), id="pickle"),
        pytest.param(lambda own: tree(copy.copy(own)), id="copy"),
        pytest.param(lambda own: tree(copy.deepcopy(own)), id="deepcopy"),
        pytest.param(lambda own: in_child(lambda: tree(own)), id="fork", marks=needs_fork),
    ],
)


@each_copy
def test_unseeded_copies_take_fresh_entropy(tree_of_copy):
    estimator = Estimator.from_graph(GRID)
    assert len({tree_of_copy(estimator) for _ in range(3)} | {tree(estimator)}) == 4


@each_copy
def test_a_seeded_copy_goes_on_as_the_original_would(tree_of_copy):
    first, second = (Estimator.from_graph(GRID, rng=3) for _ in range(2))
    assert tree(first) == tree(second)
    assert tree_of_copy(first) == tree(second)


def test_copies_of_an_unseeded_operator_differ():
    stored = pickle.dumps(SpectralOperator(random_adjacency(3000, 2)))
    assert len({pickle.loads(stored).logdet(20, samples=4).value for _ in range(3)}) == 3


@needs_fork
def test_a_fork_while_another_thread_prepares(monkeypatch):
    inside, go_on, reduce = threading.Event(), threading.Event(), prepared.reduce

    def held(matrix):
        if not inside.is_set():
            inside.set()
            go_on.wait(2 * HUNG)
        return reduce(matrix)

    monkeypatch.setattr(prepared, "reduce", held)
    estimator = Estimator.from_adjacency(random_adjacency(3000, 2), rng=0)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(estimator.spectral_cdf)
        try:
            assert inside.wait(HUNG)
            assert in_child(lambda: estimator.spectral_cdf().n) == 3000
        finally:
            go_on.set()
        assert running.result().n == 3000


@needs_fork
def test_a_forked_child_leaves_the_executor_to_its_parent():
    with ThreadPoolExecutor(1) as executor:
        estimator = Estimator.from_adjacency(random_adjacency(3000, 2), rng=0, executor=executor)

        def moments():
            return estimator.stieltjes_moments([1.0], samples=16).value.tobytes()

        moments()
        assert in_child(moments) == moments()


FIRST_CALLS = f"""
import os, signal, sys, threading, time
import nx_kirchhoff as nxk

threading.Thread(target=lambda: nxk.Estimator).start()
while "numpy" not in sys.modules:
    time.sleep(0.001)
if child := os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
signal.alarm({HUNG})
build = nxk.Estimator.from_adjacency
import numpy as np, scipy.sparse as sp

loaded = set(sys.modules)
rows, columns = np.random.default_rng(0).integers(2000, size=(2, 8000))
half = sp.csr_array((1.0 + rows % 3, (rows, columns)), (2000, 2000))
estimator = build(half + half.T, rng=0)
estimator.spectral_cdf(), estimator.logdet(1.0), estimator.heat_trace(1.0), estimator.resolvent_diagonal(1.0)
estimator.random_spanning_tree(), estimator.resolvent(1.0) @ np.ones(2000)
print(*set(sys.modules) - loaded, end="")
"""


@needs_fork
def test_a_fork_waits_for_the_first_import_and_calls_import_nothing_more():
    ended = subprocess.run([sys.executable, "-c", FIRST_CALLS], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (0, ""), ended.stderr
