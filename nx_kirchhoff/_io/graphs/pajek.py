"""Pajek networks.

networkx's reader merges nodes that share a label, turns the heading of a second section into an edge and
needs every vertex to be listed, so it misreads many of Pajek's own files.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..decoding.text import filled_lines
from ..listing import Listing, Notes, check_claim, malformed, on_lines, quote, uses_values
from ..options import Options

FIELD = re.compile(r'"([^"]*)"|(\S+)')
EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
# In a project file these follow the network, each with a *Vertices of its own.
OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


@dataclass
class _Section:
    kind: str
    line: int
    arguments: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read_pajek(text: bytes, options: Options, notes: Notes) -> Listing:
    vertices, *sections = _sections(text)
    if vertices.kind != "vertices" or not vertices.arguments or not vertices.arguments[0].isdecimal():
        raise malformed(vertices.line, "expected *Vertices and their number")
    n = int(vertices.arguments[0])
    check_claim(n, len(text), f"line {vertices.line}")
    if not sections:
        raise malformed(text.count(b"\n"), "the file is truncated: it ends before *Edges or *Arcs")
    names = _names(vertices, n)
    first_mode = _node(vertices.arguments[1], n, {}, vertices.line) + 1 if vertices.arguments[1:] else None
    known = {str(name): index for index, name in enumerate(names)}
    edges: list[tuple[int, int, int, float]] = []
    undirected: list[bool] = []
    for section in sections:
        edges += _matrix(section, n, first_mode) if section.kind == "matrix" else _edges(section, n, known)
        undirected += [section.kind.startswith("edges")] * (len(edges) - len(undirected))
    table = np.array(edges, dtype=np.float64).reshape(-1, 4)
    lines, sources, targets = table[:, :3].T.astype(np.int64)
    weights = table[:, 3] if uses_values(options.weight, True, "Pajek") else None
    if weights is not None and (weights != 1).any():
        notes.append("read the values of the edges as weights; weight=None ignores them")
    directed = not (first_mode or all(undirected))
    return Listing(names, sources, targets, weights, directed, np.array(undirected), place_of=on_lines(lines))


def _sections(text: bytes) -> list[_Section]:
    sections: list[_Section] = []
    inside = True
    for line, _, content in filled_lines(text):
        fields = [quoted or bare for quoted, bare in FIELD.findall(content)]
        if not fields or fields[0].startswith(("%", "#")):
            continue
        kind = fields[0][1:].lower().partition(":")[0] if fields[0].startswith("*") else None
        if kind == "network" or kind in OTHER_OBJECTS:
            inside = kind == "network"
        elif inside and kind is None and sections:
            sections[-1].rows.append((line, fields))
        elif inside and kind is not None and (sections or kind in ("vertices", *EDGE_SECTIONS)):
            if kind == "vertices" and sections:
                raise malformed(line, "a second network starts here; keep one in the file")
            if kind not in ("vertices", *EDGE_SECTIONS):
                raise malformed(line, f"{quote(fields[0])} is not a section of a Pajek network")
            sections.append(_Section(kind, line, fields[1:]))
    return sections or [_Section("", 1, [])]


def _names(vertices: _Section, n: int) -> list[Hashable]:
    """Returns the labels if every vertex has one of its own, else the numbers."""
    labels = {_node(row[0], n, {}, line): row[1] for line, row in vertices.rows if len(row) > 1}
    return [labels[i] for i in range(n)] if len(set(labels.values())) == n else list(range(1, n + 1))


def _node(text: str, n: int, known: dict[str, int], line: int) -> int:
    index = int(text) - 1 if text.isdecimal() else known.get(text, -1)
    if not 0 <= index < n:
        raise malformed(line, f"{quote(text)} is not a vertex from 1 to {n}")
    return index


def _value(text: str, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise malformed(line, f"the weight {quote(text)} is not a finite number")
    return value


def _edges(section: _Section, n: int, known: dict[str, int]) -> Iterator[tuple[int, int, int, float]]:
    for line, fields in section.rows:
        source = _node(fields[0], n, known, line)
        if section.kind.endswith("list"):
            yield from ((line, source, _node(target, n, known, line), 1.0) for target in fields[1:])
        elif len(fields) < 2:
            raise malformed(line, "an edge needs two nodes, but one is missing")
        else:
            # Drawing options, such as `c Blue`, and times in brackets may stand where the weight would.
            bare = len(fields) == 2 or fields[2][:1] == "[" or (fields[2].isalpha() and len(fields) > 3)
            yield line, source, _node(fields[1], n, known, line), 1.0 if bare else _value(fields[2], line)


def _matrix(section: _Section, n: int, first_mode: int | None) -> Iterator[tuple[int, int, int, float]]:
    """In a two-mode network, the rows are the first mode and the columns the second."""
    rows, shift = first_mode or n, first_mode or 0
    cells = [(line, text) for line, fields in section.rows for text in fields]
    if len(cells) != rows * (n - shift):
        line = cells[-1][0] if cells else section.line
        raise malformed(line, f"the matrix ends after {len(cells):,} values, not {rows} rows of {n - shift}")
    for index, (line, text) in enumerate(cells):
        if value := _value(text, line):
            yield line, index // (n - shift), shift + index % (n - shift), value
