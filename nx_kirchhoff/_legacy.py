"""The private names in pickles of version 1, as modules that exist for `pickle.load` alone.

A private object comes back as plain data or as a bare record, which the public object that holds it then
reads in its `_from_version_1`. Nothing heavy is imported until such a pickle is opened.
"""

from __future__ import annotations

import sys
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from ._forking import NO_FORK

PACKAGE = __name__.partition(".")[0]


class Record:
    """Attributes. Where the state is a pair, its second half has broadcast arrays as (value, shape)."""

    def __setstate__(self, state: dict[str, Any] | tuple[dict[str, Any], dict[str, Any]]) -> None:
        import numpy as np

        attributes, constants = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes, **{name: np.broadcast_to(*pair) for name, pair in constants.items()})


def curve(x: object, y: object) -> tuple[object, object]:
    return x, y


def resources(rng: object, workers: object, executor: None, progress: object) -> dict[str, object]:
    return {"rng": rng, "seeded": True, "workers": workers, "progress": progress}


def resolvent(matrix: Record, q: float) -> object:
    from ._api.estimator import Estimator

    subject, estimator, known = Record(), object.__new__(Estimator), vars(matrix)
    kind = "matrix" if "indptr" in known else "operator"
    vars(subject).update(matrix=matrix, kind=kind, nodes=None, precision=known.get("precision", 2.0**-52))
    estimator.__setstate__({"_subject": subject, "_resources": resources(0, None, None, None)})
    return estimator.resolvent(q)


FUNCTIONS = """forest_trajectory heat_trace log_spanning_trees logdet random_forest random_spanning_tree
    resolvent resolvent_diagonal spectral_cdf stieltjes_moments trace_function"""
# By old module: what stands for each name, or where it is now. "" is the public name.
NAMES: dict[str, dict[str, object]] = {
    "_band": {"Bracket": Record, "FittedBand": Record},
    "_curve": {"Curve": curve},
    "_dense": {"Exact": Record},
    "_estimate": {"AccuracyWarning": "", "Estimate": "", "Moments": ""},
    "_estimator": {"Estimator": ""},
    "_files._read": {"read_adjacency": ""},
    "_forest": {"Forest": "", "Trajectory": ""},
    "_functions": dict.fromkeys(FUNCTIONS.split(), ""),
    "_jobs": {"Resources": resources},
    "_network": {"Network": Record},
    "_opaque": {"Opaque": Record},
    "_operator": {"SpectralOperator": ""},
    "_pointwise": {"PointwiseCDF": "._results.pointwise_cdf", "_MomentBand": Record},
    "_reduction": {"Reduction": Record},
    "_resolvent": {"Resolvent": resolvent},
    "_sampler": {"Orientation": Record, "Sampler": Record},
    "_subject": {"Subject": Record},
}


def _find(module: str, name: str) -> object:
    if name not in NAMES[module]:
        raise AttributeError(f"module '{PACKAGE}.{module}' has no attribute {name!r}")
    found = NAMES[module][name]
    with NO_FORK:
        return resolve_name(f"{PACKAGE}{found}:{name}") if isinstance(found, str) else found


def register() -> None:
    for name in NAMES:
        module = sys.modules[f"{PACKAGE}.{name}"] = ModuleType(f"{PACKAGE}.{name}", __doc__)
        vars(module)["__getattr__"] = partial(_find, name)
