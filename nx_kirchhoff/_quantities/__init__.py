"""Numbers with standard errors: traces, moments, determinants and diagonals."""

from .determinants import log_spanning_trees, logdet
from .diagonal import resolvent_diagonal
from .moments import stieltjes_moments
from .quadrature import MAX_STEPS
from .traces import heat_trace, trace_function

__all__ = [
    "MAX_STEPS",
    "heat_trace",
    "log_spanning_trees",
    "logdet",
    "resolvent_diagonal",
    "stieltjes_moments",
    "trace_function",
]
