"""A graph that stays on a Dask cluster, prepared for the calls that need only Lanczos quadrature."""

from __future__ import annotations

import os
from contextlib import closing, nullcontext
from typing import Any, NoReturn

from .._cluster.loading import FIRST_PASS, SECOND_PASS, load
from .._cluster.matrix import ClusterMatrix
from .._cluster.reading import open_parts
from .._cluster.tasks import Tasks
from .._io.listing import Notes, RoutineNote, plural
from .._io.options import Options
from .._io.read import LOGGER
from .._runtime.naming import naming
from .._runtime.progress import Progress
from .._structure.reduction import Reduction
from .matrix import PreparedMatrix


def refuse(purpose: str) -> NoReturn:
    raise ValueError(
        f"{purpose} needs the whole graph in one place, but this one stays on a Dask cluster, where "
        "spectral_cdf, stieltjes_moments, heat_trace, trace_function and logdet with a positive shift "
        "work, for the real matrices; for anything else, load it without a cluster"
    )


class PreparedOnCluster(PreparedMatrix):
    """It holds futures, so the workers keep the graph for as long as it lives. `notes` are the reader's.

    Its exact structure is found at once, so that the graph is ready when the constructor returns.
    """

    def __init__(self, edges: Any, options: Options, kind: str, client: Any, show: bool | None) -> None:
        if kind == "magnetic":
            refuse('matrix="magnetic"')
        self.notes: Notes = []
        self._process = os.getpid()
        named = naming(os.fspath(edges)) if isinstance(edges, str | os.PathLike) else nullcontext()
        with closing(Progress(show)) as progress, named, Tasks(client, progress) as tasks:
            progress.plan(1)
            parts = open_parts(edges, options, tasks, self.notes)
            self.graph = load(parts, kind not in ("signed", "adjacency"), tasks)
            super().__init__(matrix := ClusterMatrix.of(self.graph, kind, tasks), kind)
            self._sparing = self._solved = matrix.reduction(tasks)
            progress.advance(1 - FIRST_PASS - SECOND_PASS)
        if self.graph.rows > (kept := self.graph.tiling.edges + self.graph.loop_count):
            note = f"read {plural(self.graph.rows, 'row')} as {plural(kept, 'undirected edge')}"
            if options.symmetrize == "auto":
                self.notes.append(f'{note}; symmetrize="sum" would add up repeats and directions')
            else:
                self.notes.append(RoutineNote(note))

    def log_notes(self) -> None:
        for note in (note for note in self.notes if not isinstance(note, RoutineNote)):
            LOGGER.warning("edges: %s", note)

    def reduction(self, *, spare_largest: bool = False) -> Reduction:
        """Every call starts here. A forked child lacks the client's threads, and would wait for ever."""
        if os.getpid() != self._process:
            raise RuntimeError("a graph on a Dask cluster cannot be used from a forked process")
        return super().reduction(spare_largest=spare_largest)

    def require_whole(self, purpose: str) -> None:
        refuse(purpose)

    def __str__(self) -> str:
        return f"matrix={self.kind!r}, n={self.n}, edges={self.graph.tiling.edges}, on a Dask cluster"
