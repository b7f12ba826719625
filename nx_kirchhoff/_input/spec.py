"""What is being read, for the checks and their messages."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._kernels.buffers import Share, alone


@dataclass(frozen=True)
class InputSpec:
    """If `transposed`, it is read by columns. `share` lends threads."""

    noun: str
    nodes: Sequence[Hashable] | None = None
    nonnegative: bool = False
    transposed: bool = False
    sparse: bool = True
    share: Share = alone

    def entry(self, row: int, column: int) -> str:
        if self.transposed:
            row, column = column, row
        if self.noun.endswith("matrix"):
            return f"entry ({row}, {column})"
        ends = (row, column) if self.nodes is None else (self.nodes[row], self.nodes[column])
        return "the weight of edge ({!r}, {!r})".format(*ends)
