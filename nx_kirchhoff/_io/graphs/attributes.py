"""Edges that carry named attributes, one of which may be their weight."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..listing import WEIGHT_NAMES, Floats, Listing, Notes, plural, quote
from ..options import Weight

Edge = tuple[Hashable, Hashable, dict[str, Any]]


def attributed_listing(
    ids: list[Hashable],
    labels: list[Hashable],
    edges: list[Edge],
    directed: bool | None,
    weight: Weight,
    notes: Notes,
) -> Listing:
    """The edges name their nodes by `ids`, and the result by `labels`."""
    if not ids:
        raise ValueError("the graph has no nodes")
    index = {node: position for position, node in enumerate(ids)}
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], dtype=np.int64).reshape(-1, 2)
    name = _attribute({key for _, _, data in edges for key in data}, weight, notes)
    weights = None if name is None else _weights(edges, name, notes)
    return Listing(labels, ends[:, 0], ends[:, 1], weights, directed)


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


def _weights(edges: list[Edge], name: str, notes: Notes) -> Floats:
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
