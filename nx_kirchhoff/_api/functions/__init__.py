"""The networkx door: each function prepares an `Estimator` and asks it once."""

from .entries import edge_resistances, function_diagonal, pseudoinverse_diagonal, resolvent_diagonal
from .forests import forest_trajectory, random_forest, random_spanning_tree
from .inverses import pseudoinverse, resolvent
from .spectrum import extreme_eigenvalues, spectral_cdf, stieltjes_moments
from .traces import heat_trace, kemeny_constant, kirchhoff_index, log_spanning_trees, logdet, trace_function

__all__ = [
    "edge_resistances",
    "extreme_eigenvalues",
    "forest_trajectory",
    "function_diagonal",
    "heat_trace",
    "kemeny_constant",
    "kirchhoff_index",
    "log_spanning_trees",
    "logdet",
    "pseudoinverse",
    "pseudoinverse_diagonal",
    "random_forest",
    "random_spanning_tree",
    "resolvent",
    "resolvent_diagonal",
    "spectral_cdf",
    "stieltjes_moments",
    "trace_function",
]
