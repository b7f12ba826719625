"""Products, factors and solves: Lanczos, orderings, resolvents and extreme eigenpairs."""

from .eigenpairs import extreme_eigenpairs
from .factors import INVERSE_FACTORS, Factors, Ordering
from .lanczos import (
    LANES,
    Jacobi,
    Lanczos,
    Probing,
    Rule,
    View,
    deflated_core,
    lanes_for,
    probe,
    round_off,
    step_work,
    takes_single,
)
from .null import NullSpace
from .resolvent import Pseudoinverse, Resolvent
from .solver import NotConverged, Solver, Solvers

__all__ = [
    "INVERSE_FACTORS",
    "LANES",
    "Factors",
    "Jacobi",
    "Lanczos",
    "NotConverged",
    "NullSpace",
    "Ordering",
    "Probing",
    "Pseudoinverse",
    "Resolvent",
    "Rule",
    "Solver",
    "Solvers",
    "View",
    "deflated_core",
    "extreme_eigenpairs",
    "lanes_for",
    "probe",
    "round_off",
    "step_work",
    "takes_single",
]
