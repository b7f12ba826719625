"""How public objects are pickled: the public name of their class, a version, and plain data.

Private names and caches stay out, so that modules can move without touching what users have stored.
"""

from __future__ import annotations

import copyreg
from typing import Any, ClassVar, TypeVar

C = TypeVar("C", bound=type)
State = dict[str, Any]

PACKAGE, VERSION = "nx_kirchhoff", 2


def public(kind: C) -> C:
    """Makes a class known, to pickle too, by its place at the top of the package."""
    kind.__module__ = PACKAGE
    return kind


class Stored:
    """Attributes that are not in `_own`, which a user or a subclass added, are kept as they are."""

    _own: ClassVar[frozenset[str]]

    def _state(self) -> State:
        """Numbers, strings, arrays, and containers of these."""
        raise NotImplementedError

    def _restore(self, state: State) -> None:
        raise NotImplementedError

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        """Version 1 was the object's attributes, with private objects in the forms of `_legacy`."""
        raise NotImplementedError

    def _added(self, attributes: State) -> State:
        return {name: value for name, value in attributes.items() if name not in self._own}

    def __reduce__(self) -> tuple[Any, ...]:
        kind = next(kind for kind in type(self).__mro__ if not kind.__module__.startswith(f"{PACKAGE}."))
        state = {"version": VERSION, **self._state(), "added": self._added(vars(self))}
        return copyreg._reconstructor, (kind, object, None), state  # type: ignore[attr-defined]

    def __setstate__(self, state: State) -> None:
        if "version" not in state or "_subject" in state:  # Users can set attributes too.
            state = {"version": VERSION, **self._from_version_1(state), "added": self._added(state)}
        if state["version"] != VERSION:
            raise ValueError(
                f"this {type(self).__name__} was stored in version {state['version']} of the format, but "
                f"this release of nx_kirchhoff reads up to version {VERSION}; upgrade nx_kirchhoff to open it"
            )
        self._restore(state)
        vars(self).update(self._added(state["added"]))
