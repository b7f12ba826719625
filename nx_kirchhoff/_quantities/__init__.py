"""Numbers with standard errors: traces, moments, determinants and diagonals."""

from .determinants import log_spanning_trees, logdet
from .integrand import NotPositiveDefinite
from .local import function_diagonal
from .moments import stieltjes_moments
from .sums import check_definite
from .traces import heat_trace, trace_function

__all__ = [
    "NotPositiveDefinite",
    "check_definite",
    "function_diagonal",
    "heat_trace",
    "log_spanning_trees",
    "logdet",
    "stieltjes_moments",
    "trace_function",
]
