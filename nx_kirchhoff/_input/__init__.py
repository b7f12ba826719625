"""Graphs, matrices and operators, checked and copied once into rates, masses and leaks."""

from .entries import all_real, checked_array, is_complex, precision_of, read_entries
from .graphs import graph_adjacency, is_misspelt
from .hermitian import complex_graph_network, hermitian_network, joined, split
from .masses import read_masses
from .network import (
    EPSILON,
    GRAPH_MATRICES,
    Network,
    absolute_sums,
    assemble,
    compact,
    constant,
    distinct,
    graph_network,
    matrix_network,
    pencil_network,
)
from .opaque import Manner, Opaque
from .rules import Rules

__all__ = [
    "EPSILON",
    "GRAPH_MATRICES",
    "Manner",
    "Network",
    "Opaque",
    "Rules",
    "absolute_sums",
    "all_real",
    "assemble",
    "checked_array",
    "compact",
    "complex_graph_network",
    "constant",
    "distinct",
    "graph_adjacency",
    "graph_network",
    "hermitian_network",
    "is_complex",
    "is_misspelt",
    "joined",
    "matrix_network",
    "pencil_network",
    "precision_of",
    "read_entries",
    "read_masses",
    "split",
]
