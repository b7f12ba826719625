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
from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from ._api.estimator import Estimator
    from ._api.functions.entries import (
        edge_resistances,
        function_diagonal,
        pseudoinverse_diagonal,
        resolvent_diagonal,
    )
    from ._api.functions.forests import forest_trajectory, random_forest, random_spanning_tree
    from ._api.functions.inverses import pseudoinverse, resolvent
    from ._api.functions.spectrum import extreme_eigenvalues, spectral_cdf, stieltjes_moments
    from ._api.functions.traces import (
        heat_trace,
        kemeny_constant,
        kirchhoff_index,
        log_spanning_trees,
        logdet,
        trace_function,
    )
    from ._api.operator import SpectralOperator
    from ._io.read import read_adjacency
    from ._results.cdf import SpectralCDF
    from ._results.estimate import Estimate, Moments
    from ._results.forest import Forest, Trajectory
    from ._runtime.warning import AccuracyWarning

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

# Where each name lives, if not among the functions of a graph.
_MODULES = {
    "AccuracyWarning": "_runtime.warning",
    "Estimate": "_results.estimate",
    "Estimator": "_api.estimator",
    "Forest": "_results.forest",
    "Moments": "_results.estimate",
    "SpectralCDF": "_results.cdf",
    "SpectralOperator": "_api.operator",
    "Trajectory": "_results.forest",
    "read_adjacency": "_io.read",
}


_register_old_names()


def __dir__() -> list[str]:
    return list(__all__)


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _NO_FORK:
            module = _importlib.import_module(f".{_MODULES.get(name, '_api.functions')}", __name__)
        return globals().setdefault(name, getattr(module, name))
