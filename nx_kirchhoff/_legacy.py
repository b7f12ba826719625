"""Stand-ins for the private modules that old pickles name. They exist for `pickle.load` alone.

Pickles of version 1 name private classes. Such an object comes back as plain data or as a bare `Record`,
which the public object that holds it then reads in its `_from_version_1`. Pickles of versions 1 and 2 also
name functions and unbound methods by the module that defined them; these resolve to today's public ones.

Version 1 also looks for `_cdf.SpectralCDF` and `_kernels.Walk`. Those two modules are real packages now, so
their own `__init__.py` carries these names. Nothing heavy is imported until an old pickle is opened.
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
    """The attributes of a private object. If its state is a pair, the second half lists constant arrays."""

    def __setstate__(self, state: dict[str, Any] | tuple[dict[str, Any], dict[str, Any]]) -> None:
        import numpy as np

        attributes, constants = state if isinstance(state, tuple) else (state, {})
        vars(self).update(attributes, **{name: np.broadcast_to(*pair) for name, pair in constants.items()})


def curve(x: object, y: object) -> tuple[object, object]:
    """Returns a curve as version 2 stores it."""
    return x, y


def resources(rng: object, workers: object, executor: None, progress: object) -> dict[str, object]:
    """Returns the state of `Resources`. Version 1 did not record whether a seed was given."""
    return {"rng": rng, "seeded": True, "workers": workers, "progress": progress}


def resolvent(matrix: Record, q: float) -> object:
    """Returns the resolvent of a matrix of version 1, by way of an estimator of that version."""
    from ._api.estimator import Estimator

    prepared, estimator, known = Record(), object.__new__(Estimator), vars(matrix)
    kind = "matrix" if "indptr" in known else "operator"
    vars(prepared).update(
        matrix=matrix, kind=kind, nodes=None, precision=known.get("precision", sys.float_info.epsilon)
    )
    estimator.__setstate__({"_subject": prepared, "_resources": resources(0, None, None, None)})
    return estimator.resolvent(q)


# What stands for each private name, by old module. A string is the place where the object is now.
PRIVATE: dict[str, dict[str, object]] = {
    "_band": {"Bracket": Record, "FittedBand": Record},
    "_curve": {"Curve": curve},
    "_dense": {"Exact": Record},
    "_jobs": {"Resources": resources},
    "_network": {"Network": Record},
    "_opaque": {"Opaque": Record},
    "_pointwise": {"PointwiseCDF": "._results.pointwise_cdf:PointwiseCDF", "_MomentBand": Record},
    "_reduction": {"Reduction": Record},
    "_resolvent": {"Resolvent": resolvent},
    "_sampler": {"Orientation": Record, "Sampler": Record},
    "_subject": {"Subject": Record},
    "_doors.methods.entries": {"EntryMethods": ":Estimator"},
    "_doors.methods.forests": {"ForestMethods": ":Estimator"},
    "_doors.methods.inverses": {"InverseMethods": ":Estimator"},
    "_doors.methods.spectrum": {"SpectrumMethods": ":Estimator"},
    "_doors.methods.traces": {"TraceMethods": ":Estimator"},
}
# The old modules that defined only public names, and their packages, which `import` passes through.
PUBLIC = """_estimate _estimator _forest _functions _operator _files _files._read _files.read
    _doors _doors.estimator _doors.operator _doors.methods _doors.functions _doors.functions.entries
    _doors.functions.forests _doors.functions.inverses _doors.functions.spectrum _doors.functions.traces"""


def _find(module: str, name: str) -> object:
    """Returns what stands today for `name` in an old module."""
    found = f":{name}" if name in sys.modules[PACKAGE].__all__ else PRIVATE.get(module, {}).get(name)
    if found is None:
        raise AttributeError(f"module '{PACKAGE}.{module}' has no attribute {name!r}")
    with NO_FORK:
        return resolve_name(PACKAGE + found) if isinstance(found, str) else found


def register() -> None:
    """Puts the stand-ins into `sys.modules`, where pickle looks first."""
    for name in [*PRIVATE, *PUBLIC.split()]:
        module = sys.modules[f"{PACKAGE}.{name}"] = ModuleType(f"{PACKAGE}.{name}", __doc__)
        vars(module)["__getattr__"] = partial(_find, name)
