"""Eigenvalue distributions of large graphs and symmetric matrices, from Kirchhoff random forests.

The method extends Barthelmé, Castell, Gaudillière, Mélot, Quattropani and Tremblay, *Spectrum Estimation
through Kirchhoff Random Forests*, arXiv:2507.19164.

Names load on first use, so that networkx can find the backend, and the command can print its help,
without importing numpy or scipy.
"""

import importlib as _importlib
import typing as _typing

from ._forking import NO_FORK as _NO_FORK
from ._legacy import register as _register_old_names

if _typing.TYPE_CHECKING:
    from ._doors import (
        Estimator,
        SpectralOperator,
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
    from ._files import read_adjacency
    from ._results import Estimate, Forest, Moments, SpectralCDF, Trajectory
    from ._runtime import AccuracyWarning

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
    "stieltjes_moments",
    "trace_function",
]

# Where each name lives, if not in _doors.
_FOLDERS = {
    "AccuracyWarning": "_runtime",
    "Estimate": "_results",
    "Forest": "_results",
    "Moments": "_results",
    "SpectralCDF": "_results",
    "Trajectory": "_results",
    "read_adjacency": "_files",
}


_register_old_names()


def __dir__() -> list[str]:
    return list(__all__)


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _NO_FORK:
            module = _importlib.import_module(f".{_FOLDERS.get(name, '_doors')}", __name__)
        return globals().setdefault(name, getattr(module, name))
