"""Products, factors and solves: Lanczos, inertia, resolvents and extreme eigenpairs."""

from .eigenpairs import extreme_eigenpairs
from .factors import cheap_to_factor, factorise
from .inertia import MAX_OPERATIONS, STEPS, ByPivots, ByProbes, Counter
from .lanczos import LANES, Jacobi, Lanczos, Probing, Rule, View, deflated_core, lanes_for, probe, round_off
from .resolvent import Pseudoinverse, Resolvent, orthonormal
from .solver import NotConverged, Solvers

__all__ = [
    "LANES",
    "MAX_OPERATIONS",
    "STEPS",
    "ByPivots",
    "ByProbes",
    "Counter",
    "Jacobi",
    "Lanczos",
    "NotConverged",
    "Probing",
    "Pseudoinverse",
    "Resolvent",
    "Rule",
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
]
