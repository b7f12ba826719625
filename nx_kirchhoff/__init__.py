"""Eigenvalue distributions of large graphs and symmetric matrices, from Kirchhoff random forests.

The method extends Barthelmé, Castell, Gaudillière, Mélot, Quattropani and Tremblay, *Spectrum Estimation
through Kirchhoff Random Forests*, arXiv:2507.19164.

Names load on first use, so that networkx can find the backend, and the command can print its help,
without importing numpy or scipy.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ._cdf import SpectralCDF
    from ._estimate import AccuracyWarning, Estimate, Moments
    from ._estimator import Estimator
    from ._files import read_adjacency
    from ._forest import Forest, Trajectory
    from ._functions import (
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
    from ._operator import SpectralOperator

__all__ = [
    "AccuracyWarning",
    "Estimate",
    "Estimator",
    "Forest",
    "Moments",
    "SpectralCDF",
    "SpectralOperator",
    "Trajectory",
    "forest_trajectory",
    "heat_trace",
    "log_spanning_trees",
    "logdet",
    "random_forest",
    "random_spanning_tree",
    "read_adjacency",
    "resolvent",
    "resolvent_diagonal",
    "spectral_cdf",
    "stieltjes_moments",
    "trace_function",
]

# Where each name lives, if not in _functions.
_MODULES = {
    "AccuracyWarning": "_estimate",
    "Estimate": "_estimate",
    "Estimator": "_estimator",
    "Forest": "_forest",
    "Moments": "_estimate",
    "SpectralCDF": "_cdf",
    "SpectralOperator": "_operator",
    "Trajectory": "_forest",
    "read_adjacency": "_files",
}


def __dir__() -> list[str]:
    return list(__all__)


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(f".{_MODULES.get(name, '_functions')}", __name__)
        return globals().setdefault(name, getattr(module, name))
