"""Late binding of the numerics, while their modules are being written."""

from importlib import import_module
from inspect import signature
from typing import Any


def _late(module: str, name: str, optional: tuple[str, int] | None = None) -> Any:
    def call(*arguments: Any) -> Any:
        function = getattr(import_module(f"nx_kirchhoff.{module}"), name)
        if optional and optional[0] not in signature(function).parameters:
            arguments = arguments[: optional[1]] + arguments[optional[1] + 1 :]
        return function(*arguments)

    return call


Resolvent = _late("_algebra.resolvent", "Resolvent", ("solvers", 2))
Pseudoinverse = _late("_algebra.resolvent", "Pseudoinverse")
extreme_eigenpairs = _late("_algebra.eigenpairs", "extreme_eigenpairs")
fitted_cdf = _late("_spectrum", "fitted_cdf", ("rtol", 3))
function_diagonal = _late("_quantities.local", "function_diagonal")
edge_resistances = _late("_nodes", "edge_resistances")
kemeny_constant = _late("_nodes", "kemeny_constant")
kirchhoff_index = _late("_nodes", "kirchhoff_index")
pseudoinverse_diagonal = _late("_nodes", "pseudoinverse_diagonal")
