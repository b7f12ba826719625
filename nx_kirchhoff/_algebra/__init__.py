"""Products, factors and solves: Lanczos, orderings, resolvents and extreme eigenpairs."""

from .eigenpairs import extreme_eigenpairs
from .factors import cheap_to_factor, factorise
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
from .resolvent import Pseudoinverse, Resolvent, orthonormal
from .solver import NotConverged, Solver, Solvers

__all__ = [
    "LANES",
    "Jacobi",
    "Lanczos",
    "NotConverged",
    "Probing",
    "Pseudoinverse",
    "Resolvent",
    "Rule",
    "Solver",
    "Solvers",
    "View",
    "cheap_to_factor",
    "deflated_core",
    "extreme_eigenpairs",
    "factorise",
    "lanes_for",
    "orthonormal",
    "probe",
    "round_off",
    "step_work",
    "takes_single",
]
