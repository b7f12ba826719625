"""The public calls. They check arguments, and hold no numerics."""

from .estimator import Estimator
from .functions import (
    edge_resistances,
    extreme_eigenvalues,
    forest_trajectory,
    function_diagonal,
    heat_trace,
    kemeny_constant,
    kirchhoff_index,
    log_spanning_trees,
    logdet,
    pseudoinverse,
    pseudoinverse_diagonal,
    random_forest,
    random_spanning_tree,
    resolvent,
    resolvent_diagonal,
    spectral_cdf,
    stieltjes_moments,
    trace_function,
)
from .operator import SpectralOperator

__all__ = [
    "Estimator",
    "SpectralOperator",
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
