"""GML and GraphML, parsed by networkx as multigraphs, so that repeated edges reach the merge."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from .listing import WEIGHT_NAMES, Floats, Listing, Notes, Weight, malformed, plural, quote
from .text import line_at

# Strings and comments come first in the pattern, so that nothing inside them is touched.
GML_TOKEN = re.compile(
    r'(?P<string>"[^"]*")|(?P<comment>#.*)|(?P<graph>\bgraph\s*\[)|(?P<power>(?<=\s)[-+]?\d+(?=[eE][-+]?\d))'
)
# What networkx raises, on purpose or not, for a file of the wrong shape.
FAILURES = (nx.NetworkXError, ValueError, TypeError, LookupError, AttributeError, RecursionError)


def read_gml(text: bytes, weight: Weight, notes: Notes) -> Listing:
    source = GML_TOKEN.sub(_mended_token, text.decode())
    try:
        graph = nx.parse_gml(source.split("\n"), label=None)
    except FAILURES as error:
        raise _gml_error(source, str(error)) from error
    labels = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int)]
    return _listing(graph, list(labels if len(set(labels)) == len(graph) else graph), weight, notes)


def _mended_token(token: re.Match[str]) -> str:
    """Adapts what networkx would refuse or misread, and keeps the line breaks."""
    if token["string"]:
        return token[0].replace("\n", " ") + "\n" * token[0].count("\n")
    if token["graph"]:
        return token[0] + " multigraph 1 "
    return token[0] + ".0" if token["power"] else ""  # It takes 1e-05 for a 1 and an attribute e.


def _gml_error(source: str, message: str) -> ValueError:
    if place := re.search(r"(.*) at \((\d+), \d+\)", message):
        cause = place[1][:200].replace("found EOF", "but the file ends: it is truncated")
        return malformed(min(int(place[2]), source.count("\n")), cause)
    if item := re.match(r"(node|edge) #(\d+) (.*)", message):
        starts = [found.start() for found in re.finditer(rf"\b{item[1]}\s*\[", source)]
        if int(item[2]) < len(starts):
            return malformed(source.count("\n", 0, starts[int(item[2])]) + 1, f"the {item[1]} {item[3]}")
    return ValueError(f"malformed GML: {message}")


def read_graphml(text: bytes, weight: Weight, notes: Notes) -> Listing:
    if len(graphs := list(re.finditer(rb"<graph[\s>]", text))) > 1:
        raise malformed(line_at(text, graphs[1].start()), "a second graph starts here; keep one in the file")
    # The text is UTF-8 by now, whatever it declares. An edge's id would be its key, and hide a repeat.
    source = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text.decode())
    source = re.sub(r"""(<edge\b[^>]*?\s)id=("[^"]*"|'[^']*')""", r"\1", source)
    try:
        graph = nx.parse_graphml(source, force_multigraph=True)
    except ParseError as error:
        cause = str(error).partition(":")[0]
        line = min(error.position[0], text.count(b"\n"))
        raise malformed(line, f"the XML is truncated or malformed ({cause})") from error
    except FAILURES as error:
        raise ValueError(f"malformed GraphML: {error}") from error
    return _listing(graph, list(graph), weight, notes)


def _listing(graph: Any, nodes: list[Hashable], weight: Weight, notes: Notes) -> Listing:
    if not nodes:
        raise ValueError("the graph has no nodes")
    index = {node: position for position, node in enumerate(graph)}
    defaults = graph.graph.get("edge_default", {})
    edges = [(u, v, {**defaults, **data}) for u, v, data in graph.edges(data=True)]
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2)
    name = _attribute({key for _, _, data in edges for key in data}, weight, notes)
    weights = None if name is None else _weights(edges, name, notes)
    return Listing(nodes, ends[:, 0], ends[:, 1], weights, graph.is_directed())


def _attribute(present: set[str], weight: Weight, notes: Notes) -> str | None:
    if weight is None:
        return None
    listed = ", ".join(sorted(map(str, present)))
    if weight != "auto":
        if weight not in present:
            raise ValueError(
                f"weight={weight!r} is not an attribute of the edges, which have {listed or 'none'}"
            )
        return str(weight)
    for name in (key for wanted in WEIGHT_NAMES for key in sorted(present) if key.lower() == wanted):
        notes.append(f"read the attribute {name!r} as weights; weight=None ignores it")
        return name
    if present:
        notes.append(f'edges weigh 1, and their attributes ({listed}) are ignored; weight="NAME" uses one')
    return None


def _weights(edges: list[tuple[Any, Any, dict[str, Any]]], name: str, notes: Notes) -> Floats:
    weights = np.empty(len(edges))
    for position, (u, v, data) in enumerate(edges):
        try:
            weights[position] = float(data.get(name, 1))
        except (TypeError, ValueError, OverflowError):
            weights[position] = math.nan
        if not math.isfinite(weights[position]):
            raise ValueError(
                f"the {name} of edge ({u!r}, {v!r}) is {quote(data[name])}, not a finite number; "
                "weight=None ignores the weights"
            )
    if missing := sum(name not in data for _, _, data in edges):
        notes.append(f"gave weight 1 to {plural(missing, 'edge')} without {name!r}")
    return weights
