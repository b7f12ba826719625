"""A checked matrix, and what is prepared from it once, when first needed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._algebra import Solvers
from .._compiled import Floats, Share, alone
from .._forests import Orientation, Sampler
from .._input import (
    EPSILON,
    GRAPH_MATRICES,
    Network,
    Opaque,
    Rules,
    checked_array,
    compact,
    complex_graph_network,
    constant,
    graph_adjacency,
    graph_network,
    hermitian_network,
    is_complex,
    matrix_network,
    pencil_network,
    precision_of,
    read_entries,
    read_masses,
)
from .._runtime import arguments, cached_property
from .._structure import NOT_WORTH_MERGING, Matrix, Reduced, Reduction, diagonalise, reduce
from .embedding import Doubling, Embedding


class Subject:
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
        self.precision = matrix.precision if isinstance(matrix, Opaque) else EPSILON  # That of the input.
        self.embedding = Embedding(self.nodes)
        self.solvers = Solvers()
        self._samplers: dict[Network, Sampler] = {}

    @classmethod
    def of_real_form(cls, matrix: Matrix, kind: str, nodes: Sequence[Hashable]) -> Subject:
        """`nodes` are the user's: the matrix has as many, or twice as many."""
        if matrix.n == len(nodes):
            return cls(matrix, kind, nodes)
        subject = cls(matrix, kind)
        subject.embedding = Doubling(nodes)
        return subject

    @classmethod
    def of_graph(cls, graph: Any, weight: Hashable | None, kind: str) -> Subject:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        adjacency, nodes = graph_adjacency(graph, weight, directed=kind == "magnetic")
        return cls.of_adjacency(adjacency, kind, nodes)

    @classmethod
    def of_adjacency(
        cls, adjacency: Any, kind: str, nodes: Sequence[Hashable] | None = None, share: Share = alone
    ) -> Subject:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        rules = Rules("adjacency", nodes, nonnegative=kind not in ("signed", "adjacency"), share=share)
        adjacency = checked_array(adjacency, rules)
        if kind == "magnetic" or is_complex(adjacency):
            network = complex_graph_network(adjacency, rules, kind)
            return cls.of_real_form(network, kind, nodes or range(adjacency.shape[0]))
        entries = read_entries(adjacency, rules)
        return cls(graph_network(entries, kind), kind, nodes, entries.diagonal)

    @classmethod
    def of_matrix(cls, matrix: Any, share: Share = alone) -> Subject:
        # aslinearoperator(M) still holds M. Other operators have an attribute A that means something else.
        if type(matrix).__name__ == "MatrixLinearOperator" and type(matrix).__module__.startswith("scipy."):
            matrix = matrix.A
        if isinstance(inner := getattr(matrix, "_subject", None), Subject):
            return inner
        if hasattr(matrix, "matvec"):
            return cls.of_real_form(Opaque(matrix), "operator", range(matrix.shape[0]))
        array = checked_array(matrix, rules := Rules("matrix", share=share))
        network = (
            hermitian_network(array, rules)
            if is_complex(array)
            else matrix_network(read_entries(array, rules))
        )
        subject = cls.of_real_form(network, "matrix", range(array.shape[0]))
        subject.precision = precision_of(array)
        return subject

    def with_masses(self, mass: Any) -> Subject:
        """M^(−1/2)·A·M^(−1/2)."""
        masses = np.repeat(read_masses(mass, self.embedding.n), self.embedding.copies)
        if isinstance(self.matrix, Network):
            subject = self.of_real_form(pencil_network(self.matrix, masses), "matrix", self.embedding.nodes)
        else:
            subject = self.of_real_form(self.matrix.rescaled(masses), "operator", self.embedding.nodes)
        subject.precision = max(subject.precision, self.precision)
        return subject

    def network(self, purpose: str) -> Network:
        if not isinstance(self.matrix, Network):
            raise ValueError(
                f"{purpose} samples forests, which need the entries of the matrix, but this operator offers "
                'only matvec; pass a sparse or dense array, or use method="lanczos"'
            )
        return self.matrix

    def laplacian(self, purpose: str) -> Network:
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
        if not isinstance(matrix, Network) or matrix.floor >= 0:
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

    def sampler(self, network: Network) -> Sampler:
        """The sampler of the matrix or of one of its cores."""
        return self._samplers.get(network) or self._samplers.setdefault(network, Sampler(network))

    def __str__(self) -> str:
        if not isinstance(self.matrix, Network):
            return f"n={self.embedding.n}, opaque operator"
        name = "" if self.kind == "matrix" else f"matrix={self.kind!r}, "
        if isinstance(self.embedding, Doubling):
            return f"{name}n={self.embedding.n}, complex Hermitian"
        structure = Orientation.of(self.matrix).describe(self.matrix)
        return f"{name}n={self.n}, edges={len(self.matrix.indices) // 2}, structure={structure!r}"
