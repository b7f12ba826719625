"""The only folder that touches the C extension. It allocates, checks dtypes, and calls."""

from .blocks import BlockInverse, merged_blocks
from .buffers import Counts, Flag, Floats, GaveUp, Hashes, KeepsConstants, Nodes, Rows
from .forests import MAX_LEVELS, MAX_ORDER, TILE, UNLIMITED, Jumps, Replicas, Walk, alias_tables
from .lanczos import LanczosBlock, add_masses, tridiagonal_eigen
from .structure import (
    ASYMMETRIC,
    OUT_OF_RANGE,
    UNSORTED,
    adjacent_twins,
    branches,
    components,
    count_twinned,
    row_hashes,
    row_sums,
    row_variances,
    scan,
    suspects,
)

__all__ = [
    "ASYMMETRIC",
    "MAX_LEVELS",
    "MAX_ORDER",
    "OUT_OF_RANGE",
    "TILE",
    "UNLIMITED",
    "UNSORTED",
    "BlockInverse",
    "Counts",
    "Flag",
    "Floats",
    "GaveUp",
    "Hashes",
    "Jumps",
    "KeepsConstants",
    "LanczosBlock",
    "Nodes",
    "Replicas",
    "Rows",
    "Walk",
    "add_masses",
    "adjacent_twins",
    "alias_tables",
    "branches",
    "components",
    "count_twinned",
    "merged_blocks",
    "row_hashes",
    "row_sums",
    "row_variances",
    "scan",
    "suspects",
    "tridiagonal_eigen",
]
