"""ApproximateCholesky Cholesky, from approx-chol: a preconditioner for any diagonally dominant matrix.

The library holds the GIL and cannot be stopped, so a long set-up runs in a process of its own.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from ..._input.network import EPSILON, SparseMatrix
from ..._kernels.buffers import Floats
from ..._runtime.caching import cached_property
from ..._runtime.waiting import unstoppable
from . import approximate_process
from .approximate_process import Laplacian, factored
from .system import System

# The set-up and one application, in products with the matrix.
SETUP_PRODUCTS, APPLY_PRODUCTS = 150, 2.5
# The counted work for which Ctrl-C may go unheard.
DEAF_WORK = 1e8
# A shift below this share of the norm is left out: its inverse would magnify round-off past the solution.
NEGLIGIBLE = 1e8 * EPSILON**2


def _end(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        with suppress(OSError), process:  # Closes the pipes, and reaps it.
            pass


class _Process:
    """Holds one factor. It ends with this object, or with this program."""

    def __init__(self, laplacian: Laplacian) -> None:
        command, pipe = [sys.executable, "-P", approximate_process.__file__], subprocess.PIPE
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
        )
        self._unsent: list[object] = [laplacian]
        self.end = weakref.finalize(self, _end, self._process, os.getpid())

    def __call__(self, rows: Floats) -> Floats:
        questions, answers = self._process.stdin, self._process.stdout
        assert questions and answers
        for message in (*self._unsent, rows):
            pickle.dump(message, questions, pickle.HIGHEST_PROTOCOL)
        self._unsent.clear()
        questions.flush()
        return pickle.load(answers)


class ApproximateCholesky:
    """Of a dominant system, through the Laplacian of its conductances.

    Leaks become edges to one more node, the ground. A positive entry joins two copies of the network
    crosswise, and the copies get opposite currents (Gremban, 1996).
    """

    def __init__(self, system: System, network: SparseMatrix) -> None:
        self._system, self._network, self._copies = system, network, 1 + network.signed
        self.setup_work = self._copies * SETUP_PRODUCTS * network.product_work
        self.work = self._copies * APPLY_PRODUCTS * network.product_work
        # By process id, since a fork must not share pipes. A thread takes one out while it uses it.
        self._idle: dict[int, list[_Process]] = {}

    def _laplacian(self) -> Laplacian:
        network, unit, mass = self._network, self._system.unit, self._system.root_mass[:, 0] ** 2
        edges = sp.triu(sp.diags_array(mass * unit) @ network.rates(), format="csr")
        edges = edges + edges.T  # Symmetric to the last bit, as the library demands.
        if network.signed:
            same, crossed = edges.maximum(0), (-edges).maximum(0)
            edges = sp.block_array([[same, crossed], [crossed, same]], format="csr")
        shift = self._system.shift * unit
        leaks = mass * (network.excess * unit + (shift if abs(shift) > NEGLIGIBLE else 0))
        ground = sp.csr_array(np.tile(leaks, self._copies)[None])
        edges = sp.block_array([[edges, ground.T], [ground, None]], format="csr")
        laplacian = sp.csr_array(sp.diags_array(edges.sum(axis=1)) - edges)
        return laplacian.indptr.astype(np.uint32), laplacian.indices.astype(np.uint32), laplacian.data

    @cached_property
    def _here(self) -> Callable[[Floats], Floats]:
        return factored(self._laplacian())

    def _elsewhere(self, rows: Floats) -> Floats:
        idle = self._idle.setdefault(os.getpid(), [])
        try:
            process = idle.pop()
        except IndexError:
            process = _Process(unstoppable(self._laplacian, self.setup_work))
        try:
            potentials = unstoppable(lambda: process(rows), self.setup_work)
        except BaseException:
            process.end()
            raise
        idle.append(process)
        return potentials

    def _potentials(self, rows: Floats) -> Floats:
        # A frozen program's executable is that program, and no Python.
        if self.setup_work > DEAF_WORK and "_here" not in vars(self) and not hasattr(sys, "frozen"):
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # Better deaf than no answer.
                return self._elsewhere(rows)
        return self._here(rows)

    def __call__(self, vectors: Floats) -> Floats:
        n, root = self._network.n, self._system.root_mass[:, 0]
        currents = np.zeros((vectors.shape[1], self._copies * n + 1))
        np.multiply(vectors.T, root, out=currents[:, :n])
        if self._network.signed:
            currents[:, n:-1] = -currents[:, :n]
        else:
            currents[:, -1] = -currents.sum(axis=1)
        potentials = self._potentials(currents)
        own, other = potentials[:, :n], potentials[:, n : 2 * n]
        own -= other  # The other copy's, or else the ground's.
        return np.multiply(own.T, root[:, None] / self._copies, order="C")
