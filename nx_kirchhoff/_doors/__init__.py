"""The public calls. They check arguments, and hold no numerics."""

from .estimator import Estimator
from .functions import (
    forest_trajectory,
    heat_trace,
    log_spanning_trees,
    logdet,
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
    "forest_trajectory",
    "heat_trace",
    "log_spanning_trees",
    "logdet",
    "random_forest",
    "random_spanning_tree",
    "resolvent",
    "resolvent_diagonal",
    "spectral_cdf",
    "stieltjes_moments",
    "trace_function",
]
