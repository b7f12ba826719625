"""The way through the stages: unpack, decode, parse by format, merge."""

from __future__ import annotations

import numbers
import os
import re
import sys
from collections.abc import Callable, Hashable
from pathlib import Path

import scipy.sparse as sp

from .archives import unpack
from .edge_list import read_edge_list
from .listing import Listing, Notes, Weight
from .matrices import BANNER, read_matrix_market, read_npz
from .merge import merge
from .metis import read_metis
from .pajek import read_pajek
from .text import clean_text

SYMMETRIZE = ("auto", "max", "sum", "mean")
# Bytes in which a format's signature is sought: more than any title and comments take.
HEAD = 2**16
GML = re.compile(rb"(?m)(^\s*|[\"\d]\s+)graph\s*\[")
PAJEK = re.compile(rb"(?im)^[ \t]*\*(vertices|network)\b")


def read_adjacency(
    path: str | os.PathLike[str], *, weight: str | int | None = "auto", symmetrize: str = "auto"
) -> tuple[sp.csr_array, list[Hashable]]:
    """Read a network file as a symmetric sparse adjacency matrix.

    The formats are edge lists (SNAP, KONECT, CSV, TSV), Matrix Market, METIS, scipy's ``.npz``, GML,
    GraphML and Pajek, also inside ``.gz``, ``.bz2``, ``.xz``, or a zip or tar of one network and its notes.
    What was done about weights, directions and repeats is said on standard error.

    Parameters
    ----------
    path : str or path-like
        The file. Its content tells the format, except for METIS, which needs ``.graph`` or ``.metis``.
    weight : "auto", None, str or int, default "auto"
        An attribute of the edges, or a column's name, or its number counted from 1. With None each edge
        weighs 1. "auto" takes a matrix's values, or the column or attribute named ``weight`` or ``value``,
        or else the third column, unless that holds text or times or the file says it is unweighted.
    symmetrize : {"auto", "max", "sum", "mean"}, default "auto"
        What a pair of nodes weighs that is listed more than once, in either direction. "auto" makes it one
        edge, and refuses unequal weights. "max" and "sum" are over the listed weights. "mean" is too, but in
        a directed file a missing direction counts as 0, as in ``(W + W.T) / 2``.

    Returns
    -------
    W : scipy.sparse.csr_array
        Symmetric, of float64, with signs kept and self-loops on the diagonal.
    nodes : list
        The labels, in the order of `W`. Those of an edge list are sorted: integers if all are whole numbers,
        else strings.

    Raises
    ------
    ValueError
        If the file is truncated, malformed or too large once unpacked, or an option has to decide.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import nx_kirchhoff as nxk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "friends.csv")
    ...     _ = path.write_text("source,target,weight\\nAda,Bo,2\\nBo,Ada,2\\nBo,Cy,0.5\\n")
    ...     W, nodes = nxk.read_adjacency(path)
    >>> nodes
    ['Ada', 'Bo', 'Cy']
    >>> W.toarray()
    array([[0. , 2. , 0. ],
           [2. , 0. , 0.5],
           [0. , 0.5, 0. ]])
    """
    W, nodes, notes = read_file(path, weight, symmetrize, as_is=False)
    for note in notes if sys.stderr else ():
        print(f"{Path(path).name}: {note}", file=sys.stderr)
    return W, nodes


def read_file(
    path: str | os.PathLike[str], weight: Weight, symmetrize: str, *, as_is: bool
) -> tuple[sp.csr_array, list[Hashable], Notes]:
    """`read_adjacency` with its notes handed back. `as_is` asks for the file's own symmetric matrix."""
    _check_options(path, weight, symmetrize)
    notes: Notes = []
    try:
        listing = _parse(*unpack(Path(path), notes), weight, notes)
        return merge(listing, symmetrize, as_is, notes), listing.nodes, notes
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error.__cause__


def _check_options(path: object, weight: object, symmetrize: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    if isinstance(weight, bool) or not (weight is None or isinstance(weight, str | numbers.Integral)):
        raise TypeError(f'weight must be "auto", None, a name or the number of a column, not {weight!r}')
    if not isinstance(symmetrize, str) or symmetrize not in SYMMETRIZE:
        raise ValueError(f"symmetrize must be one of {', '.join(map(repr, SYMMETRIZE))}, not {symmetrize!r}")


def _parse(name: str, data: bytes, weight: Weight, notes: Notes) -> Listing:
    if data.startswith(b"PK\x03\x04"):
        return read_npz(data, weight)
    if name.endswith(".npz"):
        raise ValueError("this is not an .npz file from scipy.sparse.save_npz")
    text = clean_text(data, notes)
    return _reader(name, text[:HEAD])(text, weight, notes)


def _reader(name: str, head: bytes) -> Callable[[bytes, Weight, Notes], Listing]:
    if BANNER.search(head):
        return read_matrix_market
    if b"<graphml" in head or name.endswith(".graphml"):
        from .markup import read_graphml  # networkx is slow to import, and only two formats need it.

        return read_graphml
    if name.endswith(".gml") or GML.search(re.sub(rb"(?m)^[ \t]*[#%].*", b"", head)):
        from .markup import read_gml

        return read_gml
    if PAJEK.search(head):
        return read_pajek
    if name.endswith((".graph", ".metis")):
        return read_metis
    if name.endswith(".mtx") and re.match(rb"(\s*%.*\n)*\s*(\d+)[ \t]+\2[ \t]+\d+[ \t]*\n", head):
        return read_matrix_market
    return read_edge_list
