"""A checked matrix, and what is prepared from it once, when first needed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._forests.sampler import Orientation, Sampler
from .._input.entries import checked_array, is_complex, precision_of, read_entries
from .._input.graphs import graph_adjacency
from .._input.hermitian import complex_graph_network, hermitian_network
from .._input.masses import read_masses
from .._input.network import (
    EPSILON,
    GRAPH_MATRICES,
    SparseMatrix,
    compact,
    constant,
    graph_network,
    matrix_network,
    pencil_network,
)
from .._input.opaque import UserOperator
from .._input.spec import InputSpec
from .._kernels.buffers import Floats, Share, alone
from .._linalg.solvers.solver import Solvers
from .._runtime import arguments
from .._runtime.caching import cached_property
from .._structure.reduction import NOT_WORTH_MERGING, Matrix, Reduced, Reduction, diagonalise, reduce
from .embedding import ComplexEmbedding, Embedding


class PreparedMatrix:
    """`kind` is one of the GRAPH_MATRICES, "matrix" or "operator".

    `loops` are the weights of a graph's self-loops, which its Laplacian does not show. `matrix` is real,
    and `n` and `nodes` are its own; the `embedding` leads back to the user's, which may be complex.
    """

    def __init__(
        self, matrix: Matrix, kind: str, nodes: Sequence[Hashable] | None = None, loops: Floats | None = None
    ) -> None:
        self.matrix, self.kind, self.n = matrix, kind, matrix.n
        self.nodes = range(matrix.n) if nodes is None else nodes
        self.loops = constant(0, matrix.n) if loops is None else compact(loops)
        self.precision = (
            matrix.precision if isinstance(matrix, UserOperator) else EPSILON
        )  # That of the input.
        self.embedding = Embedding(self.nodes)
        self.solvers = Solvers()
        self._samplers: dict[SparseMatrix, Sampler] = {}

    @classmethod
    def of_real_form(cls, matrix: Matrix, kind: str, nodes: Sequence[Hashable]) -> PreparedMatrix:
        """`nodes` are the user's: the matrix has as many, or twice as many."""
        if matrix.n == len(nodes):
            return cls(matrix, kind, nodes)
        prepared = cls(matrix, kind)
        prepared.embedding = ComplexEmbedding(nodes)
        return prepared

    @classmethod
    def of_graph(cls, graph: Any, weight: Hashable | None, kind: str) -> PreparedMatrix:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        adjacency, nodes = graph_adjacency(graph, weight, directed=kind == "magnetic")
        return cls.of_adjacency(adjacency, kind, nodes)

    @classmethod
    def of_adjacency(
        cls, adjacency: Any, kind: str, nodes: Sequence[Hashable] | None = None, share: Share = alone
    ) -> PreparedMatrix:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        spec = InputSpec("adjacency", nodes, nonnegative=kind not in ("signed", "adjacency"), share=share)
        adjacency = checked_array(adjacency, spec)
        if kind == "magnetic" or is_complex(adjacency):
            network = complex_graph_network(adjacency, spec, kind)
            return cls.of_real_form(network, kind, nodes or range(adjacency.shape[0]))
        entries = read_entries(adjacency, spec)
        return cls(graph_network(entries, kind), kind, nodes, entries.diagonal)

    @classmethod
    def of_matrix(cls, matrix: Any, share: Share = alone) -> PreparedMatrix:
        # aslinearoperator(M) still holds M. Other operators have an attribute A that means something else.
        if type(matrix).__name__ == "MatrixLinearOperator" and type(matrix).__module__.startswith("scipy."):
            matrix = matrix.A
        if isinstance(inner := getattr(matrix, "_prepared", None), PreparedMatrix):
            return inner
        if hasattr(matrix, "matvec"):
            return cls.of_real_form(UserOperator(matrix), "operator", range(matrix.shape[0]))
        array = checked_array(matrix, spec := InputSpec("matrix", share=share))
        network = (
            hermitian_network(array, spec) if is_complex(array) else matrix_network(read_entries(array, spec))
        )
        prepared = cls.of_real_form(network, "matrix", range(array.shape[0]))
        prepared.precision = precision_of(array)
        return prepared

    def with_masses(self, mass: Any) -> PreparedMatrix:
        """M^(−1/2)·A·M^(−1/2)."""
        masses = np.repeat(read_masses(mass, self.embedding.n), self.embedding.copies)
        if isinstance(self.matrix, SparseMatrix):
            prepared = self.of_real_form(pencil_network(self.matrix, masses), "matrix", self.embedding.nodes)
        else:
            prepared = self.of_real_form(self.matrix.rescaled(masses), "operator", self.embedding.nodes)
        prepared.precision = max(prepared.precision, self.precision)
        return prepared

    def network(self, purpose: str) -> SparseMatrix:
        if not isinstance(self.matrix, SparseMatrix):
            raise ValueError(
                f"{purpose} samples forests, which need the entries of the matrix, but this operator offers "
                'only matvec; pass a sparse or dense array, or use method="lanczos"'
            )
        return self.matrix

    def laplacian(self, purpose: str) -> SparseMatrix:
        if self.kind not in ("laplacian", "normalized"):
            raise ValueError(
                f'{purpose} needs a graph, with matrix="laplacian" or "normalized", not {self.kind!r}; '
                "use Estimator.from_graph or from_adjacency"
            )
        return self.network(purpose)

    @property
    def plainly_indefinite(self) -> bool:
        """Whether the diagonal alone shows a negative eigenvalue."""
        matrix = self.matrix
        if not isinstance(matrix, SparseMatrix) or matrix.floor >= 0:
            return False
        return bool(((matrix.diagonal < 0) | ((matrix.diagonal == 0) & (matrix.degree > 0))).any())

    @cached_property
    def reduction(self) -> Reduced:
        """It never diagonalises the largest component."""
        return reduce(self.matrix)

    @cached_property
    def solved(self) -> Reduced:
        """It diagonalises all that is cheap."""
        return (
            Reduction(diagonalise(self.matrix), None)
            if self.n <= NOT_WORTH_MERGING
            else self.reduction.solved
        )

    def sampler(self, network: SparseMatrix) -> Sampler:
        """The sampler of the matrix or of one of its cores."""
        return self._samplers.get(network) or self._samplers.setdefault(network, Sampler(network))

    def __str__(self) -> str:
        if not isinstance(self.matrix, SparseMatrix):
            return f"n={self.embedding.n}, opaque operator"
        name = "" if self.kind == "matrix" else f"matrix={self.kind!r}, "
        if isinstance(self.embedding, ComplexEmbedding):
            return f"{name}n={self.embedding.n}, complex Hermitian"
        structure = Orientation.of(self.matrix).describe(self.matrix)
        return f"{name}n={self.n}, edges={len(self.matrix.indices) // 2}, structure={structure!r}"
