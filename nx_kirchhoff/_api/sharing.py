"""Computes one quantity for each of many graphs, on threads or an executor, in a fixed order.

The graphs are read in waves, so that a long iterable is never held whole. Within a wave, the small graphs of
one size are one task, and each other graph is one. A large graph has all the workers to itself. Each graph
has its own seed, so neither the waves nor the workers change a result.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from .._input.labels import is_table
from .._input.matrices import GRAPH_MATRICES
from .._kernels.buffers import Flag, Floats
from .._matrix.dense import block_work
from .._prepared.small import SmallGraph, small_eigenvalues, small_graph
from .._runtime import arguments
from .._runtime.jobs import TASK_WORK, Job, Resources, Seed
from .._runtime.naming import naming
from .._runtime.places import Executor
from .._runtime.progress import Progress
from .._runtime.report import Algorithm, info_of, record
from .._runtime.storage import State
from .._runtime.warning import held_warnings, warn
from .estimator import Estimator

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# A wave ends at this counted work for each worker, and a graph with more is large. It is a tenth of a second,
# chosen by judgement.
WAVE_WORK = 1e8
# The products at which a graph that is not small is priced. A rough count.
GRAPH_PRODUCTS = 300
# The counted work of a small graph beyond its dense algebra. A rough count.
SMALL_WORK = 5e4


class Quantity(Protocol[T_co]):
    """What is computed for each graph. It is pickled for an executor."""

    def given(self, item: object) -> tuple[T_co, int] | None:
        """Returns the quantity and its number of nodes, if the user has put it in place of a graph."""

    def of_small(self, values: Floats, round_off: Floats) -> Sequence[T_co | None]:
        """Returns it for each row from `small_eigenvalues`, or None where `of_estimator` must decide."""

    def of_estimator(self, estimator: Estimator) -> tuple[T_co, Mapping[str, Any]]:
        """Returns it for any graph, with the `info` of the call."""


@contextmanager
def _about(name: str) -> Iterator[list[tuple[str, type[Warning]]]]:
    """Puts a graph's name in front of any error. Yields the warnings, which it holds back and names too."""
    with naming(name), held_warnings() as held:
        yield held
    held[:] = [(f"{name}: {message}", category) for message, category in held]


class _GraphProgress(Progress):
    """The progress of one graph, as a share of one step of the `whole` bar. It ends the work on `stop`."""

    def __init__(self, stop: Flag, whole: Progress) -> None:
        super().__init__(False)
        self._stop, self._whole, self._share = stop, whole, 0.0

    def advance(self, work: float) -> None:
        if self._stop[0]:
            raise CancelledError
        super().advance(work)
        before, self._share = self._share, min(self._done / max(self._planned, 1), 1)
        self._whole.advance(self._share - before)

    def close(self) -> None:
        before, self._share = self._share, 0.0
        self._whole.advance(-before)


class _WatchedEstimator(Estimator):
    """An estimator whose calls report to the call on many graphs, and stop with it."""

    def __init__(self, estimator: Estimator, progress: Progress) -> None:
        super().__init__(estimator._prepared, estimator._resources)
        self._progress = progress

    def _job(self, samples: int | None = None) -> Job:
        job = super()._job(samples)
        job.progress = self._progress
        return job


def _stack_task(quantity: Quantity[T], stop: Flag, graphs: list[SmallGraph], kind: str) -> Sequence[T | None]:
    return quantity.of_small(*small_eigenvalues(graphs, kind))


def _graph_task(
    quantity: Quantity[T], stop: Flag, name: str, estimator: Estimator, bar: Progress | None = None
) -> tuple[T, dict[str, Any], list[tuple[str, type[Warning]]]]:
    with _about(name) as held:
        found, info = quantity.of_estimator(
            _WatchedEstimator(estimator, _GraphProgress(stop, bar or Progress(False)))
        )
    return found, dict(info), held


class ManyGraphs(Generic[T]):
    """One call on many graphs, with the keywords of `Estimator.from_graph`. `run` returns the quantities."""

    def __init__(
        self,
        quantity: Quantity[T],
        weight: Hashable | None,
        matrix: str,
        rng: Seed,
        workers: int | None,
        executor: Executor | None,
        progress: bool | None,
    ) -> None:
        self._quantity, self._weight, self._executor = quantity, weight, executor
        self._kind = arguments.choice(matrix, "matrix", GRAPH_MATRICES)
        self._job = Job(Resources(rng, workers, executor, progress))
        # The bar counts graphs, so the job's own, which counts work, stays hidden.
        self._progress, self._job.progress = self._job.progress, Progress(False)
        self._key, self._nodes, self._found = self._job.key(), 0, dict[int, T]()
        self._stacks = defaultdict[int, list[tuple[int, str, SmallGraph]]](list)
        self._others, self._work = list[tuple[int, str, Estimator]](), 0.0
        self._algorithms = list[tuple[int, list[str]]]()  # Each with the number of the graph that used them.

    def run(self, graphs: Iterable[Any]) -> list[T]:
        is_one = hasattr(graphs, "is_directed") or is_table(graphs) or getattr(graphs, "ndim", 1) in (0, 2)
        if is_one or isinstance(graphs, str | bytes) or not isinstance(graphs, Iterable):
            raise TypeError(f"graphs must be an iterable of graphs, not one {type(graphs).__name__}")
        with self._job, closing(self._progress):
            self._progress.plan(len(graphs) if isinstance(graphs, Sized) else 0)
            named = graphs.items() if isinstance(graphs, Mapping) else enumerate(graphs)
            for number, (key, graph) in enumerate(named):
                self._progress.plan(not isinstance(graphs, Sized))
                self._add(number, f"graph {key!r}", graph)
                if self._work > WAVE_WORK * self._job.workers:
                    self._finish_wave()
            self._finish_wave()
            # The order in which graphs finish depends on the workers, and that in `info` must not.
            for _, names in sorted(self._algorithms):
                record(*map(Algorithm, names))
        return [self._found[number] for number in range(len(self._found))]

    def info(self, kind: str) -> State:
        """Returns the `info` of the whole call. Its `n` counts the nodes of all the graphs."""
        return info_of(self._job.report, kind, self._nodes)

    def _add(self, number: int, name: str, graph: Any) -> None:
        if given := self._quantity.given(graph):
            self._found[number], nodes = given
            self._nodes += nodes
            self._progress.advance(1)
            return
        try:
            small = small_graph(graph, self._weight, self._kind)
        except Exception:  # The general route meets the same fault, and names the graph.
            small = None
        if small:
            self._stacks[small.n].append((number, name, small))
            self._work += SMALL_WORK + block_work(small.n)
        else:
            self._prepare(number, name, partial(Estimator.from_graph, graph, weight=self._weight))

    def _prepare(self, number: int, name: str, build: Callable[..., Estimator]) -> None:
        """Builds a graph's estimator, and adds it to the wave. A large graph is done at once."""
        seed, job = (self._key, number), self._job
        with _about(name) as held:
            estimator = build(
                matrix=self._kind, rng=seed, workers=job.workers, executor=self._executor, progress=False
            )
        for message, category in held:
            warn(message, category)
        prepared = estimator._prepared
        if (work := GRAPH_PRODUCTS * prepared.matrix.product_work) > WAVE_WORK:
            self._keep(number, *_graph_task(self._quantity, job.stop, name, estimator, self._progress))
        else:
            # An executor pickles the estimator. The labels are not needed, and pickle may refuse them.
            prepared.nodes = range(prepared.n)
            prepared.embedding = type(prepared.embedding)(range(prepared.embedding.n))
            self._others.append((number, name, Estimator(prepared, Resources(seed, 1, None, False))))
            self._work += work

    def _keep(self, number: int, found: T, info: State, held: list[tuple[str, type[Warning]]]) -> None:
        self._found[number] = found
        self._nodes += info["n"]
        self._algorithms.append((number, info["algorithms"]))
        record(products=info["products"], forests=info["forests"], solves=info["solves"])
        self._job.report.converged &= info["converged"]
        for message, category in held:
            warn(message, category)
        self._progress.advance(1)

    def _finish_wave(self) -> None:
        job, stacks = self._job, list(self._stacks.values())
        tasks = (([small for *_, small in stack], self._kind) for stack in stacks)
        # A stack is brief, so one worker need not hand it to a thread to stay open to Ctrl-C.
        run = job.map_here if job.workers == 1 and self._executor is None else job.map
        results = run(_stack_task, self._quantity, tasks, len(stacks), TASK_WORK)
        for stack, rows in zip(stacks, results, strict=True):
            self._algorithms.append((stack[0][0], [Algorithm.DENSE]))
            for (number, name, small), found in zip(stack, rows, strict=True):
                if found is None:  # The graph itself may have changed since a generator gave it.
                    self._prepare(number, name, partial(Estimator.from_adjacency, small.adjacency()))
                else:
                    self._found[number], self._nodes = found, self._nodes + small.n
            self._progress.advance(sum(found is not None for found in rows))
        others = [own[1:] for own in self._others]
        outcomes = job.map(_graph_task, self._quantity, others, len(others), WAVE_WORK)
        for (number, _, _), outcome in zip(self._others, outcomes, strict=True):
            self._keep(number, *outcome)
        self._stacks.clear()
        self._others, self._work = [], 0.0
