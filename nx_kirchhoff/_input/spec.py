"""Describes the input that is being checked, so that an error can name its entries in the user's terms."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._kernels.buffers import Share, alone


@dataclass(frozen=True)
class InputSpec:
    """`noun` is what messages call the input, and `nodes` are the labels of its rows.

    `nonnegative` forbids negative entries. `transposed` says that it is being read by columns, as a CSC array
    is, and `sparse` that the user's array is sparse, which changes the advice. `share` lends threads.
    """

    noun: str
    nodes: Sequence[Hashable] | None = None
    nonnegative: bool = False
    transposed: bool = False
    sparse: bool = True
    share: Share = alone

    def entry(self, row: int, column: int) -> str:
        """Returns the name of an entry in a message."""
        if self.transposed:
            row, column = column, row
        if self.noun.endswith("matrix"):
            return f"entry ({row}, {column})"
        ends = (row, column) if self.nodes is None else (self.nodes[row], self.nodes[column])
        return "the weight of edge ({!r}, {!r})".format(*ends)
