"""The decorator that completes a function of a graph from the method of `Estimator` that it calls."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Hashable
from functools import wraps
from typing import ParamSpec, TypedDict, TypeVar

from .._runtime.jobs import Seed
from .._runtime.places import Executor
from .estimator import Estimator

P = ParamSpec("P")
T = TypeVar("T")


class GraphOptions(TypedDict, total=False):
    """The keywords of `Estimator.from_graph`, for type checkers."""

    weight: Hashable | None
    matrix: str
    rng: Seed
    workers: int | None
    executor: Executor | None
    progress: bool | None


def graph_function(function: Callable[P, T]) -> Callable[P, T]:
    """Returns the function with a full docstring, and with the keywords of `from_graph` for `**options`."""
    name, own = function.__name__, inspect.signature(function)
    *parameters, _ = own.parameters.values()
    _, *options = inspect.signature(Estimator.from_graph).parameters.values()
    signature = own.replace(parameters=[*parameters, *options])

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        # Python's own message would name `from_graph`, which the user did not call.
        if unknown := [keyword for keyword in kwargs if keyword not in signature.parameters]:
            raise TypeError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
        return function(*args, **kwargs)

    vars(checked)["__signature__"] = signature
    if text := inspect.getdoc(function):  # `python -OO` strips docstrings.
        checked.__doc__ = _full_docstring(text, getattr(Estimator, name))
    return checked


def _full_docstring(text: str, method: object) -> str:
    """Returns the method's docstring with the summary and example in `text`, and the graph's parameters."""
    summary, example = text.split("\n\n", 1)
    description, sections = _sections(method)
    # An entry starts at each line that is not indented. The first entry of `from_graph` is G.
    graph, *options = re.split(r"\n(?=\S)", _sections(Estimator.from_graph)[1]["Parameters"])
    parameters = filter(None, [graph, sections.pop("Parameters", None), *options])
    sections = {"Parameters": "\n".join(parameters), **sections}
    sections["Examples"] = f">>> import networkx as nx\n>>> import nx_kirchhoff as nxk\n{example}"
    titled = (f"{title}\n{'-' * len(title)}\n{body}" for title, body in sections.items())
    return "\n\n".join([summary, *description.split("\n\n")[1:], *titled])


def _sections(documented: object) -> tuple[str, dict[str, str]]:
    """Splits a numpydoc docstring into its opening paragraphs, and the text of each section by title."""
    opening, *parts = re.split(r"\n\n([A-Z][\w ]*)\n-+\n", inspect.getdoc(documented) or "")
    return opening, dict(zip(parts[::2], parts[1::2], strict=True))
