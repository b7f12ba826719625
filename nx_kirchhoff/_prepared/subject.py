"""A checked matrix, and what is prepared from it once, when first needed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from .._algebra import Solvers
from .._compiled import Floats
from .._forests import Orientation, Sampler
from .._input import (
    EPSILON,
    GRAPH_MATRICES,
    Network,
    Opaque,
    Rules,
    compact,
    constant,
    graph_adjacency,
    graph_network,
    matrix_network,
    precision_of,
    read_entries,
)
from .._runtime import arguments, cached_property
from .._structure import NOT_WORTH_MERGING, Matrix, Reduced, Reduction, diagonalise, reduce


class Subject:
    """`kind` is one of the GRAPH_MATRICES, "matrix" or "operator".

    `loops` are the weights of a graph's self-loops, which its Laplacian does not show.
    """

    def __init__(
        self, matrix: Matrix, kind: str, nodes: Sequence[Hashable] | None = None, loops: Floats | None = None
    ) -> None:
        self.matrix, self.kind, self.n = matrix, kind, matrix.n
        self.nodes = range(matrix.n) if nodes is None else nodes
        self.loops = constant(0, matrix.n) if loops is None else compact(loops)
        self.precision = matrix.precision if isinstance(matrix, Opaque) else EPSILON  # That of the input.
        self.solvers = Solvers()
        self._samplers: dict[Network, Sampler] = {}

    @classmethod
    def of_graph(cls, graph: Any, weight: Hashable | None, kind: str) -> Subject:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        adjacency, nodes = graph_adjacency(graph, weight)
        return cls.of_adjacency(adjacency, kind, nodes)

    @classmethod
    def of_adjacency(cls, adjacency: Any, kind: str, nodes: Sequence[Hashable] | None = None) -> Subject:
        arguments.choice(kind, "matrix", GRAPH_MATRICES)
        rules = Rules("adjacency", nodes, nonnegative=kind not in ("signed", "adjacency"))
        entries = read_entries(adjacency, rules)
        return cls(graph_network(entries, kind), kind, nodes, entries.diagonal)

    @classmethod
    def of_matrix(cls, matrix: Any) -> Subject:
        # aslinearoperator(M) still holds M. Other operators have an attribute A that means something else.
        if type(matrix).__name__ == "MatrixLinearOperator" and type(matrix).__module__.startswith("scipy."):
            matrix = matrix.A
        if isinstance(inner := getattr(matrix, "_subject", None), Subject):
            return inner
        if hasattr(matrix, "matvec"):
            return cls(Opaque(matrix), "operator")
        subject = cls(matrix_network(read_entries(matrix, Rules("matrix"))), "matrix")
        subject.precision = precision_of(matrix)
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

    def check_semidefinite(self, purpose: str) -> None:
        """Refuses a matrix whose diagonal alone shows a negative eigenvalue."""
        matrix = self.matrix
        if not isinstance(matrix, Network) or matrix.floor >= 0:
            return
        if ((matrix.diagonal < 0) | ((matrix.diagonal == 0) & (matrix.degree > 0))).any():
            raise ValueError(
                f"{purpose} needs a positive semidefinite matrix, but this one has a negative eigenvalue"
            )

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
            return f"n={self.n}, opaque operator"
        name = "" if self.kind == "matrix" else f"matrix={self.kind!r}, "
        structure = Orientation.of(self.matrix).describe(self.matrix)
        return f"{name}n={self.n}, edges={len(self.matrix.indices) // 2}, structure={structure!r}"
