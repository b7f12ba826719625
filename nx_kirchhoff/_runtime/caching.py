"""Attributes that are computed once, without a lock."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """Like `functools.cached_property`. Racing threads may each compute a value, but all get the first.

        Up to Python 3.11, the standard one holds one lock for all instances. A child that is forked while
        another thread holds it would wait for ever.
        """

        def __init__(self, compute: Callable[[Any], object]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: object, owner: type | None = None) -> object:
            return (
                self if instance is None else vars(instance).setdefault(self._name, self._compute(instance))
            )
