"""How public objects are pickled: the public name of their class, a version, and plain data.

Private names and caches stay out, so that modules can move without touching what users have stored. An older
state is migrated one version at a time, and a later one is refused.
"""

from __future__ import annotations

import copyreg
import inspect
from typing import Any, ClassVar, TypeVar

C = TypeVar("C", bound=type)
State = dict[str, Any]

PACKAGE = "nx_kirchhoff"
# The version of the stored format. Version 2 replaced attributes by plain data, and version 3 added `info`.
VERSION = 3


def public(kind: C) -> C:
    """Makes pickle and `help` name a class, and its public methods, as members of the top-level package."""
    kind.__module__ = PACKAGE
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_") and method.__module__.startswith(f"{PACKAGE}."):
            method.__module__, method.__qualname__ = PACKAGE, f"{kind.__name__}.{name}"
    return kind


class Stored:
    """An object that is pickled as its `_state`.

    `_own` names the attributes that the library sets. Any other was added by a user, and is pickled as it is.
    """

    _own: ClassVar[frozenset[str]]

    def _state(self) -> State:
        """Returns the object as numbers, strings, arrays, and containers of these."""
        raise NotImplementedError

    def _restore(self, state: State) -> None:
        """Sets up an empty instance from a state of the current version."""
        raise NotImplementedError

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        """Returns a state of version 2 from the raw attributes of version 1, as `_legacy` loads them."""
        raise NotImplementedError

    @classmethod
    def _from_version_2(cls, state: State) -> State:
        """Returns a state of version 3. Only the results that gained `info` differ between the two."""
        return state

    def _added(self, attributes: State) -> State:
        return {name: value for name, value in attributes.items() if name not in self._own}

    def __reduce__(self) -> tuple[Any, ...]:
        # A private subclass is stored as its nearest public base.
        kind = next(kind for kind in type(self).__mro__ if not kind.__module__.startswith(f"{PACKAGE}."))
        state = {"version": VERSION, **self._state(), "added": self._added(vars(self))}
        return copyreg._reconstructor, (kind, object, None), state  # type: ignore[attr-defined]

    def __setstate__(self, state: State) -> None:
        # Version 1 has no number. A user may have given an estimator an attribute "version", so that is
        # recognised by the attribute in which it kept its matrix.
        if "version" not in state or "_subject" in state:
            state = {"version": 2, **self._from_version_1(state), "added": self._added(state)}
        if state["version"] == 2:
            state = self._from_version_2(state) | {"version": 3}
        if state["version"] != VERSION:
            raise ValueError(
                f"this {type(self).__name__} was stored in version {state['version']} of the format, but "
                f"this release of nx_kirchhoff reads up to version {VERSION}; upgrade nx_kirchhoff to open it"
            )
        self._restore(state)
        vars(self).update(self._added(state["added"]))
