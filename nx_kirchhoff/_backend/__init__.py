"""The networkx backend "kirchhoff". `import networkx` loads this file, so the rest loads on first use."""

from .._forking import NO_FORK
from .info import backend_info

__all__ = ["backend_info"]


def __getattr__(name: str) -> object:
    if name != "Backend":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with NO_FORK:
        from .dispatch import Backend
    return Backend
