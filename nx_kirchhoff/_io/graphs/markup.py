"""GML, GraphML and GEXF, parsed by networkx as multigraphs, so that repeated edges reach the merge."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Hashable
from xml.etree.ElementTree import ParseError

import networkx as nx

from ..decoding.text import line_at
from ..listing import Listing, Notes, malformed
from ..options import Options
from .attributes import attributed_listing

# Strings and comments come first in the pattern, so that nothing inside them is touched.
GML_TOKEN = re.compile(
    r'(?P<string>"[^"]*")|(?P<comment>#.*)|(?P<graph>\bgraph\s*\[)|(?P<power>(?<=\s)[-+]?\d+(?=[eE][-+]?\d))'
)
# What networkx raises, on purpose or not, for a file of the wrong shape.
FAILURES = (nx.NetworkXError, ValueError, TypeError, LookupError, AttributeError, RuntimeError)


def read_gml(text: bytes, options: Options, notes: Notes) -> Listing:
    source = GML_TOKEN.sub(_mended_token, text.decode())
    try:
        graph = nx.parse_gml(source.split("\n"), label=None)
    except FAILURES as error:
        raise _gml_error(source, str(error)) from error
    return _listing(graph, _labels(graph), options, notes)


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


def read_graphml(text: bytes, options: Options, notes: Notes) -> Listing:
    graph = _parse_xml(text, "GraphML", lambda source: nx.parse_graphml(source, force_multigraph=True))
    return _listing(graph, list(graph), options, notes)


def read_gexf(text: bytes, options: Options, notes: Notes) -> Listing:
    def parse(source: str) -> nx.Graph:
        # Nodes and edges are the same in every version, but networkx knows only some of the namespaces.
        source = re.sub(r"<gexf\b[^<>]*+>", _gexf_root, source, count=1)
        return nx.read_gexf(io.BytesIO(source.encode()))

    graph = _parse_xml(text, "GEXF", parse)
    return _listing(graph, _labels(graph), options, notes)


def _gexf_root(root: re.Match[str]) -> str:
    rest = re.sub(r"""\sxmlns\s*=\s*("[^"]*"|'[^']*')""", "", root[0].removeprefix("<gexf"))
    return '<gexf xmlns="http://www.gexf.net/1.2draft"' + rest


def _parse_xml(text: bytes, kind: str, parse: Callable[[str], nx.Graph]) -> nx.Graph:
    if (entity := text.find(b"<!ENTITY")) >= 0:
        cause = "the XML declares an entity, and these are never expanded; save it without them"
        raise malformed(line_at(text, entity), cause)
    if len(graphs := list(re.finditer(rb"<graph[\s>]", text))) > 1:
        raise malformed(line_at(text, graphs[1].start()), "a second graph starts here; keep one in the file")
    # The text is UTF-8 by now, whatever it declares. An edge's id would be its key, and hide a repeat.
    source = re.sub(r"\A(\s*+)<\?xml[^>]*\?>", r"\1", text.decode())
    source = re.sub(r"""(<edge\b[^<>]*?\s)id=("[^"<]*"|'[^'<]*')""", r"\1", source)
    try:
        return parse(source)
    except ParseError as error:
        cause = str(error).partition(":")[0]
        line = min(error.position[0], text.count(b"\n"))
        raise malformed(line, f"the XML is truncated or malformed ({cause})") from error
    except FAILURES as error:
        raise ValueError(f"malformed {kind}: {error}") from error


def _labels(graph: nx.Graph) -> list[Hashable]:
    """The labels if every node has one of its own, else the ids."""
    labels = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int)]
    return list(labels if len(set(labels)) == len(graph) else graph)


def _listing(graph: nx.Graph, nodes: list[Hashable], options: Options, notes: Notes) -> Listing:
    defaults = graph.graph.get("edge_default", {})
    edges = [(u, v, {**defaults, **data}) for u, v, data in graph.edges(data=True)]
    return attributed_listing(list(graph), nodes, edges, graph.is_directed(), options.weight, notes)
