"""The parts of a table of edges, each read on a worker by the library's own reader.

The first part decides which columns are the nodes and the weights, and all others are read in that way.
Each label becomes a 64-bit key, and the keys are spread evenly. An integer's key is a scrambled copy, so no
two collide. Any other label is hashed.
"""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._io.decoding.fields import LOOKS, WHOLE
from .._io.listing import Listing, Notes
from .._io.memory import edge_frame
from .._io.options import Options
from .._io.parts import PartReader, part_paths
from .._io.tables.parse import read_frame
from .._kernels.buffers import Floats, Hashes
from .._runtime.naming import naming
from .._runtime.report import LOGGER
from .tasks import Remote, Tasks, lazy
from .tiles import mixed


class KeyedEdges(NamedTuple):
    """A part's rows, in order. `weights` is None where each weighs 1."""

    sources: Hashes
    targets: Hashes
    weights: Floats | None

    def checksum(self) -> int:
        words = mixed(self.sources) + self.targets
        return int(mixed(words if self.weights is None else words ^ self.weights.view(np.uint64)).sum())


def _plain(label: Any, from_file: bool) -> Hashable:
    """Returns the one spelling that all parts give a label, so that 7 and 7.0 are the same node.

    A file's reader turns "7.0" into 7 only if all labels of the part are whole, so here that is always done.
    """
    if isinstance(label, tuple):
        return tuple(_plain(field, from_file) for field in label)
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, str):
        if not from_file:
            return label
        label = label if label.isascii() else label.translate(LOOKS).strip()
        return int(number) if WHOLE.fullmatch(label) and (number := Decimal(label)) == int(number) else label
    return int(label) if isinstance(label, int | float) and label % 1 == 0 else label


def _keys(labels: list[Hashable]) -> Hashes:
    whole = np.array([isinstance(label, int) and -(2**63) <= label < 2**63 for label in labels])
    objects, words = np.fromiter(labels, object, len(labels)), np.empty(len(labels), np.uint64)
    words[whole] = objects[whole].astype(np.int64).view(np.uint64)
    words[~whole] = pd.util.hash_array(np.fromiter(map(repr, objects[~whole]), object), categorize=False)
    return mixed(words)


@dataclass(frozen=True)
class Reading:
    """How every part is read. `files` is None for a Dask table, whose parts arrive as DataFrames.

    `settled` names the columns that the first part chose. `directed` is what that part says of itself, and
    `arrows` whether a column gives each edge its direction. `names` are a Dask table's columns, in order.
    """

    files: PartReader | None
    options: Options
    settled: Options
    directed: bool | None = None
    arrows: bool = False
    names: tuple[Hashable, ...] = ()

    def _loaded(self, part: Any) -> pd.DataFrame | Listing | None:
        if self.files:
            return self.files.load(part, self.options, self.settled)
        if not len(part):
            return None
        if not (isinstance(part, pd.DataFrame) and set(self.names) <= set(part)):  # The index may hold some.
            part = edge_frame(part, replace(self.options, layout="edges"))[0]
        if missing := [name for name in self.names if name not in part]:
            raise ValueError(f"it lacks the column {missing[0]!r}, which the first partition has")
        return part if tuple(part) == self.names else part[list(self.names)]

    def _listing(self, loaded: pd.DataFrame | Listing) -> tuple[Listing, KeyedEdges]:
        if not isinstance(loaded, Listing):
            loaded = read_frame(loaded, self.settled, [], from_file=bool(self.files))
        listing = replace(loaded, nodes=[_plain(label, bool(self.files)) for label in loaded.nodes])
        keys = _keys(listing.nodes)
        weights = None if listing.weights is None else listing.weights.real
        return listing, KeyedEdges(keys[listing.sources], keys[listing.targets], weights)

    def labelled(self, part: Any) -> tuple[Listing, KeyedEdges] | None:
        """Returns the part with its labels and with its keys, or None if it is empty."""
        return None if (loaded := self._loaded(part)) is None else self._listing(loaded)

    def edges(self, name: str, part: Any) -> KeyedEdges:
        """Returns the part's rows. Integers give their keys directly, which spares sorting the labels."""
        with naming(name):
            if (loaded := self._loaded(part)) is None:
                nothing = np.empty(0, np.uint64)
                return KeyedEdges(nothing, nothing, np.empty(0) if self.settled.weight else None)
            if not (isinstance(loaded, Listing) or self.settled.bipartite or self.arrows):
                numbers = *(self.settled.columns or ()), *filter(None, [self.settled.weight])
                source, target, *weight = (loaded.iloc[:, int(number) - 1].to_numpy() for number in numbers)
                whole = all(end.dtype.kind in "iu" and end.max() < 2**63 for end in (source, target))
                if whole and all(w.dtype.kind in "iuf" and np.isfinite(w).all() for w in weight):
                    keys = [mixed(end.astype(np.int64)) for end in (source, target)]
                    return KeyedEdges(keys[0], keys[1], weight[0].astype(np.float64) if weight else None)
            return self._listing(loaded)[1]


def _first_reading(
    folder: Path | None, options: Options, name: str, part: Any
) -> tuple[Reading, Notes] | None:
    """Infers the reading from one part, unless that is empty."""
    notes: Notes = []
    names = ()
    with naming(name):
        if folder:
            files, listing = PartReader.infer(folder, part, options, notes) or (None, None)
        elif len(part):
            frame, implied = edge_frame(part, replace(options, layout="edges"))
            files, listing, names = None, read_frame(frame, implied, notes), tuple(frame)
        else:
            return None
    if listing is None:
        return None
    if listing.settled is None:
        raise ValueError(f"{name}: only a table with an edge in each row can stay on a cluster")
    arrows = listing.undirected is not None
    if arrows and options.symmetrize in ("mean", "none"):
        raise ValueError(
            f'on a cluster, a column of arrows does not go with symmetrize="{options.symmetrize}"'
        )
    return Reading(
        files, options, listing.settled, None if arrows else listing.directed, arrows, names
    ), notes


class Parts(NamedTuple):
    """The `parts` of a table by name, as paths or as Dask's partitions, and their `reading`."""

    reading: Reading
    parts: dict[str, Remote]

    def each(self, function: Any, *by_part: list[Any]) -> list[Remote]:
        """Returns the lazy calls function(reading, name, part, ...) for all the parts."""
        task = partial(function, self.reading)
        return [
            lazy(task, name, part, *own)
            for (name, part), *own in zip(self.parts.items(), *by_part, strict=True)
        ]


def open_parts(edges: Any, options: Options, tasks: Tasks, notes: Notes) -> Parts:
    """Lists the parts of a folder or of a Dask table, and has a worker look at the first that has rows."""
    if tasks.client.status == "running" and not tasks.client.nthreads():
        LOGGER.warning("the Dask cluster has no workers; waiting for one")
    if isinstance(edges, str | os.PathLike):
        folder = Path(edges).absolute()
        parts: dict[str, Remote] = {str(path): path for path in part_paths(folder)}
    else:
        folder, parts = None, {f"partition {i}": part for i, part in enumerate(edges.to_delayed())}
    for name, part in parts.items():
        if found := tasks.results([lazy(partial(_first_reading, folder, options), name, part)])[0]:
            notes += found[1]
            return Parts(found[0], parts)
    raise ValueError("the table lists no edges: it has no part with a row")
