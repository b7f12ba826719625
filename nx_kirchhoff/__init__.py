"""Eigenvalue distributions of large graphs and symmetric matrices, with error bands.

The random forests follow Barthelmé, Castell, Gaudillière, Mélot, Quattropani and Tremblay, *Spectrum
Estimation through Kirchhoff Random Forests*, arXiv:2507.19164.

Names load on first use, so that networkx can find the backend, and the command can print its help,
without importing numpy or scipy.
"""

import importlib as _importlib
import typing as _typing

from ._forking import NO_FORK as _NO_FORK
from ._legacy import register as _register_old_names
from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from ._api.estimator import Estimator
    from ._api.functions import *  # noqa: F403
    from ._api.many import heat_signatures, spectral_distances
    from ._api.operator import SpectralOperator
    from ._io.read import read_adjacency
    from ._results.cdf import SpectralCDF
    from ._results.estimate import Estimate, Moments
    from ._results.forest import Forest, Trajectory
    from ._runtime.warning import AccuracyWarning

# ruff: noqa: F405
__all__ = [
    "AccuracyWarning",
    "Estimate",
    "Estimator",
    "Forest",
    "Moments",
    "SpectralCDF",
    "SpectralOperator",
    "Trajectory",
    "edge_resistances",
    "extreme_eigenvalues",
    "forest_trajectory",
    "function_diagonal",
    "heat_signatures",
    "heat_trace",
    "kemeny_constant",
    "kirchhoff_index",
    "log_spanning_trees",
    "logdet",
    "pseudoinverse",
    "pseudoinverse_diagonal",
    "random_forest",
    "random_spanning_tree",
    "read_adjacency",
    "resolvent",
    "resolvent_diagonal",
    "spectral_cdf",
    "spectral_distances",
    "stieltjes_moments",
    "trace_function",
]

# The module that defines each public name, other than the functions of a graph.
_MODULES = {
    "AccuracyWarning": "_runtime.warning",
    "Estimate": "_results.estimate",
    "Estimator": "_api.estimator",
    "Forest": "_results.forest",
    "Moments": "_results.estimate",
    "SpectralCDF": "_results.cdf",
    "SpectralOperator": "_api.operator",
    "Trajectory": "_results.forest",
    "heat_signatures": "_api.many",
    "read_adjacency": "_io.read",
    "spectral_distances": "_api.many",
}

_register_old_names()


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _NO_FORK:
            module = _importlib.import_module(f".{_MODULES.get(name, '_api.functions')}", __name__)
        found = getattr(module, name)
        found.__module__ = __name__  # A function is then pickled under its public name.
        return globals().setdefault(name, found)
