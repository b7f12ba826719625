"""Approximate Cholesky (Kyng and Sachdeva, 2016): a preconditioner for any diagonally dominant matrix.

The method eliminates the nodes of a Laplacian in turn, and replaces each clique of fill by a few sampled
edges. The library approx-chol does that. This module reduces a dominant matrix to a Laplacian (Gremban,
1996). The library holds the GIL and cannot be stopped, so a long set-up runs in a child process that Ctrl-C
can end.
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

from ..._kernels.buffers import Floats
from ..._matrix.arrays import EPSILON
from ..._matrix.sparse import SparseMatrix
from ..._runtime.caching import cached_property
from ..._runtime.waiting import unstoppable
from . import approximate_process
from .approximate_process import READY, Laplacian, factored
from .system import System

# The price of the set-up, in products with the matrix; a rough estimate.
SETUP_PRODUCTS = 150
# The price of applying the preconditioner to one vector, in products; a rough estimate.
APPLY_PRODUCTS = 2.5
# A set-up of up to this counted work, 0.4 s, keeps Ctrl-C waiting instead. Measured: at that size, starting a
# child and piping vectors to it doubles the time of a call.
IN_PLACE_WORK = 4e8
# The bytes that a pipe to the child holds: the most that Linux allows by default. Measured: it saves a fifth.
PIPE_BYTES = 2**20
# A shift below this share of the norm is left out, since its inverse would magnify round-off past the
# solution. It is ε², with a margin chosen by judgement.
NEGLIGIBLE = 1e8 * EPSILON**2


def _end(process: subprocess.Popen[bytes], owner: int) -> None:
    """Kills the child, unless this process is only a fork of its `owner`."""
    if os.getpid() == owner:
        process.kill()
        with suppress(OSError), process:  # Closes the pipes, and reaps it.
            pass


class _ChildProcess:
    """Holds one factor, and applies it to vectors in rows. It ends with this object, or with the program."""

    def __init__(self, laplacian: Laplacian) -> None:
        command, pipe = [sys.executable, "-P", approximate_process.__file__], subprocess.PIPE
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
        )
        if sys.platform == "linux":
            import fcntl  # Windows has no such module.

            for end in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._unsent: list[object] = [laplacian]
        self.end = weakref.finalize(self, _end, self._process, os.getpid())

    def __call__(self, rows: Floats) -> Floats:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        if self._unsent and not any(line.endswith(READY) for line in replies):
            raise EOFError
        for message in (*self._unsent, rows):
            pickle.dump(message, requests, pickle.HIGHEST_PROTOCOL)
        self._unsent.clear()
        requests.flush()
        return pickle.load(replies)


class ApproximateCholesky:
    """A call applies an approximate inverse of the dominant `system`, whose entries are `matrix`, to columns.

    Each row's excess of the diagonal becomes an edge to one more node, the ground. If there are positive
    entries off the diagonal, the graph is doubled: they join the two copies crosswise, and the copies get
    opposite currents. `setup_work` is the price of the set-up, and `work` that of one column.
    """

    def __init__(self, system: System, matrix: SparseMatrix) -> None:
        self._system, self._matrix, self._copies = system, matrix, 1 + matrix.signed
        self.setup_work = self._copies * SETUP_PRODUCTS * matrix.product_work
        self.work = self._copies * APPLY_PRODUCTS * matrix.product_work
        # Idle children by owner's process id, since a fork must not share pipes. Each serves one thread.
        self._idle: dict[int, list[_ChildProcess]] = {}

    def _laplacian(self) -> Laplacian:
        """Returns the Laplacian of the graph with its ground, which is the last node."""
        matrix, unit, mass = self._matrix, self._system.unit, self._matrix.root_mass[:, 0] ** 2
        edges = sp.triu(sp.diags_array(mass * unit) @ matrix.rates(), format="csr")
        edges = edges + edges.T  # Symmetric to the last bit, as the library demands.
        if matrix.signed:
            same, crossed = edges.maximum(0), (-edges).maximum(0)
            edges = sp.block_array([[same, crossed], [crossed, same]], format="csr")
        shift = self._system.shift * unit
        excess = mass * (matrix.excess * unit + (shift if abs(shift) > NEGLIGIBLE else 0))
        ground = sp.csr_array(np.tile(excess, self._copies)[None])
        edges = sp.block_array([[edges, ground.T], [ground, None]], format="csr")
        laplacian = sp.csr_array(sp.diags_array(edges.sum(axis=1)) - edges)
        return laplacian.indptr.astype(np.uint32), laplacian.indices.astype(np.uint32), laplacian.data

    @cached_property
    def _solve_in_place(self) -> Callable[[Floats], Floats]:
        return factored(self._laplacian())

    def _solve_in_child(self, rows: Floats) -> Floats:
        idle = self._idle.setdefault(os.getpid(), [])
        try:
            process = idle.pop()
        except IndexError:
            process = _ChildProcess(unstoppable(self._laplacian, self.setup_work))
        try:
            potentials = unstoppable(lambda: process(rows), self.setup_work)
        except BaseException:
            process.end()
            raise
        idle.append(process)
        return potentials

    def _potentials(self, rows: Floats) -> Floats:
        """Returns the approximate potentials for the currents in these rows."""
        has_python = sys.executable and not hasattr(sys, "frozen")  # An embedded or frozen program has none.
        if has_python and self.setup_work > IN_PLACE_WORK and "_solve_in_place" not in vars(self):
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # Without a child, Ctrl-C must wait.
                return self._solve_in_child(rows)
        return self._solve_in_place(rows)

    def __call__(self, vectors: Floats) -> Floats:
        n, root = self._matrix.n, self._matrix.root_mass[:, 0]
        currents = np.zeros((vectors.shape[1], self._copies * n + 1))
        np.multiply(vectors.T, root, out=currents[:, :n])
        if self._matrix.signed:
            currents[:, n:-1] = -currents[:, :n]
        else:
            currents[:, -1] = -currents.sum(axis=1)
        potentials = self._potentials(currents)
        own, other = potentials[:, :n], potentials[:, n : 2 * n]
        own -= other  # Potentials are relative to the other copy, or else to the ground.
        return np.multiply(own.T, root[:, None] / self._copies, order="C")
