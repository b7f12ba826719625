"""What every format is read into: the edges as the file lists them, before any are merged."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .options import Options, Weight

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
# Real, unless they are the entries of a complex matrix.
Values = NDArray[np.float64 | np.complex128]
Labels = Sequence[Hashable]
Notes = list[str]
Place = Callable[[int], str]

# Nodes that a header may claim beyond those its edges can touch. Each costs memory, but no bytes of the file.
MAX_ISOLATED = 10**7
# What a column or an attribute of weights is called, the likeliest name first.
WEIGHT_NAMES = ("weight", "weights", "value", "w", "edgeweight", "strength", "combinedscore")
# Characters of the file that a message quotes: enough to recognise them on one line.
QUOTED = 50
COMPLEX = (
    "the matrix is complex, and so no adjacency; if it is Hermitian, use --matrix as-is in the command, "
    "and in Python keep its entries with symmetrize set to 'none'"
)


class RoutineNote(str):
    """A note that confirms what anyone would expect. It is logged for files, but not for edges in memory."""


@dataclass(frozen=True, eq=False)
class Listing:
    """Edges as indices into `nodes`. `weights` is None where each weighs 1."""

    nodes: list[Hashable]
    sources: Integers
    targets: Integers
    weights: Values | None
    # True for arcs, False for undirected edges that are each listed once, and None if the file does not say.
    directed: bool | None = None
    # Among arcs, the mask of any edges that have no direction, and are listed once.
    undirected: NDArray[np.bool_] | None = None
    # Whether the arcs are the two halves of undirected edges, which the format lists at both their ends.
    both_ways: bool = False
    # Whether these are a matrix's entries, of which repeated ones add up by convention.
    is_matrix: bool = False
    # Where an edge is listed, such as "line 7", if the format keeps track.
    place_of: Place | None = None
    # Another way to read the file, to be offered if its weights contradict each other.
    other_reading: str = ""
    # For a table with an edge in each row, the options that read more such rows alike, with no guess left.
    settled: Options | None = None


def two_sides(left: Labels, right: Labels, notes: Notes) -> list[Hashable]:
    """Returns the nodes of a network whose two kinds of node are numbered separately."""
    notes.append(f"the network is bipartite: kept {len(left):,} left and {len(right):,} right nodes apart")
    return [*(("left", label) for label in left), *(("right", label) for label in right)]


def on_lines(lines: Integers) -> Place:
    """Returns a `place_of` for edges that are listed on these lines."""
    return lambda edge: f"line {lines[edge]}"


def malformed(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


def quote(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return repr(text if len(text) <= QUOTED else text[:QUOTED] + "...")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def check_claim(nodes: int, edges: int, where: str) -> None:
    """Refuses a number of nodes that the file cannot back, before anything of that size is allocated."""
    if nodes < 1:
        raise ValueError(f"{where}: the file declares no nodes")
    if nodes > 2 * edges + MAX_ISOLATED:
        cause = f"the size of {nodes:,} nodes is absurd for at most {plural(edges, 'edge')}"
        raise ValueError(f"{where}: {cause}; the limit is {MAX_ISOLATED:,} nodes without an edge")


def uses_values(weight: Weight, present: bool, kind: str) -> bool:
    """Whether to read the values of a format that has at most one for each edge."""
    if weight is None or weight == "auto":
        return present and weight is not None
    if not present:
        raise ValueError(f"weight={weight!r} was asked for, but this {kind} file has no weights")
    if weight not in (3, "3", *WEIGHT_NAMES):
        raise ValueError(f'weight={weight!r} names nothing in a {kind} file; use weight="auto" or None')
    return True


def check_shape(shape: tuple[int, ...], bipartite: bool | None, where: str = "", advice: str = "") -> None:
    if len(shape) != 2:
        raise ValueError(f"{where}a matrix is needed, not an array of shape {shape}")
    if shape[0] != shape[1] and not bipartite:
        raise ValueError(
            f"{where}the matrix has {shape[0]} rows and {shape[1]} columns, but must be square; "
            f"bipartite=True reads its rows and columns as two kinds of node{advice}"
        )


def matrix_listing(
    matrix: sp.coo_array, labels: int | list[Labels], options: Options, notes: Notes, symmetry: str = ""
) -> Listing:
    """Returns the listing of a matrix, given the labels of its rows and columns or their first number.

    `symmetry` is "symmetric" or "hermitian" if only one triangle is stored, and so each edge once.
    """
    check_shape(matrix.shape, options.bipartite)
    check_claim(max(matrix.shape) if min(matrix.shape) else 0, matrix.nnz, "the shape")
    rows, columns = [range(labels, labels + n) for n in matrix.shape] if isinstance(labels, int) else labels
    if symmetry and (options.bipartite or (options.weight is not None and matrix.data.imag.any())):
        mirror = sp.tril(matrix.T, -1) + sp.triu(matrix.T, 1)
        matrix, symmetry = sp.coo_array(matrix + (mirror.conj() if symmetry == "hermitian" else mirror)), ""
    kept = matrix.data != 0
    sources, targets = (index[kept].astype(np.int64) for index in matrix.coords)
    values = None
    if uses_values(options.weight, True, "matrix"):
        values = matrix.data[kept]
        values = values.astype(np.complex128) if values.imag.any() else values.real.astype(np.float64)
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            place = f"({rows[sources[at]]}, {columns[targets[at]]})"
            raise ValueError(f"entry {place} is {values[at]}, but must be finite")
        if values.dtype.kind == "c" and (options.bipartite or not options.allows_complex):
            raise ValueError(COMPLEX)
    if options.bipartite:
        nodes = two_sides(rows, columns, notes)
        return Listing(nodes, sources, targets + len(rows), values, False, is_matrix=True)
    return Listing(list(rows), sources, targets, values, not symmetry, is_matrix=True)
