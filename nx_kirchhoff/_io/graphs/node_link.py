"""Node-link JSON, as networkx, D3 and vis.js write it.

networkx's reader knows only its own keys, and keeps only the last of repeated links.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable

from ..listing import Listing, Notes, malformed, quote
from ..options import Options
from .attributes import AttributedGraph

# JSON has none, but people put them on top.
COMMENTS = rb"(?:\s*+(?://|#).*+)*+"
# The keys that may name a node, the likeliest first.
NODE_KEYS = ("id", "key", "name", "label")
# The pairs of keys that may name the ends of an edge.
END_KEYS = (("source", "target"), ("from", "to"))


def read_node_link(text: bytes, options: Options, notes: Notes) -> Listing:
    try:
        document = json.loads(re.sub(rb"\A" + COMMENTS, lambda top: b"\n" * top[0].count(b"\n"), text))
        nodes, links = _lists(document)
        ids = [_label(_node_id(node, position)) for position, node in enumerate(nodes)]
        edges = [_edge(link) for link in links]
    except json.JSONDecodeError as error:
        cause = f"the JSON is truncated or malformed ({error.msg}); save it as node-link data, or as CSV"
        raise malformed(min(error.lineno, text.count(b"\n")), cause) from error
    except RecursionError as error:
        raise ValueError("the JSON is nested too deeply to be a network") from error
    labels, known = ids, set(ids)
    if len(known) < len(ids):
        raise ValueError("two nodes of the JSON have the same id")
    ends = dict.fromkeys(end for u, v, _ in edges for end in (u, v))
    if unknown := [end for end in ends if end not in known]:
        if all(isinstance(end, int) and 0 <= end < len(ids) for end in ends):
            notes.append("read the ends of the links as positions in the list of nodes")
            ids = list(range(len(ids)))
        elif ids:
            raise ValueError(f"a link names {unknown[0]!r}, which is not among the nodes")
        else:
            ids = labels = unknown
    graph, directed = AttributedGraph(options.weight), document.get("directed")
    for node in ids:
        graph.add_node(node)
    graph.labels = dict(zip(ids, labels, strict=True))
    for source, target, attributes in edges:
        graph.add_edge(source, target, directed if isinstance(directed, bool) else None)
        for name, value in attributes.items():
            graph.add_value(name, value)
    return graph.listing(notes)


def _lists(document: object) -> tuple[list[object], list[object]]:
    if isinstance(document, dict):
        nodes, links = document.get("nodes", []), document.get("links", document.get("edges"))
        if isinstance(nodes, list) and isinstance(links, list):
            return nodes, links
    raise ValueError('this JSON has no list of "links" or "edges"; save it from networkx.node_link_data')


def _node_id(node: object, position: int) -> object:
    if not isinstance(node, dict):
        return node
    return next((node[key] for key in NODE_KEYS if key in node), position)


def _label(value: object) -> Hashable:
    """JSON has lists where Python had tuples."""
    if isinstance(value, list):
        return tuple(map(_label, value))
    if not isinstance(value, str | int | float):
        raise ValueError(f"{quote(value)} is not the id of a node")
    return value


def _edge(link: object) -> tuple[Hashable, Hashable, dict[str, object]]:
    for keys in END_KEYS:
        if isinstance(link, dict) and all(key in link for key in keys):
            attributes = {key: value for key, value in link.items() if key not in keys}
            if isinstance(attributes.get("attributes"), dict):  # As graphology nests them.
                attributes |= attributes.pop("attributes")
            source, target = (_label(_node_id(link[key], -1)) for key in keys)
            return source, target, attributes
    raise ValueError(f'the link {quote(link)} should have a "source" and a "target"')
