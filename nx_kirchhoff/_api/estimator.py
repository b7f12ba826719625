"""`Estimator`, through which every public call goes: its constructors and its pickling.

What it computes is in `methods/`, in one base class for each topic.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

from .._prepared.matrix import PreparedMatrix
from .._prepared.stored import prepared_from, prepared_state, prepared_state_from_version_1
from .._runtime.jobs import Resources, Seed
from .._runtime.places import Executor
from .._runtime.storage import State, Stored, public
from .methods.entries import EntryMethods
from .methods.forests import ForestMethods
from .methods.inverses import InverseMethods
from .methods.spectrum import SpectrumMethods
from .methods.traces import TraceMethods

if TYPE_CHECKING:
    import networkx as nx


@public
class Estimator(SpectrumMethods, TraceMethods, EntryMethods, InverseMethods, ForestMethods, Stored):
    """A graph, or a real symmetric or complex Hermitian matrix, prepared once to be asked many times.

    Build one with `from_graph`, `from_adjacency` or `from_matrix`. It holds its own copy of the entries,
    and may be used from several threads. Each call draws fresh random streams, so the same `rng` and the
    same sequence of calls give the same results, for any `workers` or `executor`. Without `rng`, every call
    takes fresh entropy, in copies and forked processes too.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> est = nxk.Estimator.from_graph(nx.grid_2d_graph(50, 50), rng=0)
    >>> est
    Estimator(matrix='laplacian', n=2500, edges=4900, structure='Laplacian')
    >>> round(est.spectral_cdf()(2.0), 1)
    0.2
    """

    # Stored version 1 kept the prepared matrix under the last of these names.
    _own = frozenset({"_prepared", "_resources", "_subject"})

    def __init__(self, prepared: PreparedMatrix, resources: Resources | None = None) -> None:
        if not isinstance(prepared, PreparedMatrix) or resources is None:
            raise TypeError("say what the input is: use Estimator.from_graph, from_adjacency or from_matrix")
        self._prepared, self._resources = prepared, resources

    def __repr__(self) -> str:
        return f"Estimator({self._prepared})"

    def __copy__(self) -> Self:
        """Returns a copy that shares the generator, the executor, and everything that was prepared."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def _state(self) -> State:
        return prepared_state(self._prepared) | self._resources.state()

    def _restore(self, state: State) -> None:
        self._prepared, self._resources = prepared_from(state), Resources.from_state(state)

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        return prepared_state_from_version_1(dict(vars(attributes["_subject"]))) | attributes["_resources"]

    @classmethod
    def from_graph(
        cls,
        G: nx.Graph,
        *,
        weight: Hashable | None = "weight",
        matrix: str = "laplacian",
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Prepare a matrix of a networkx graph.

        Parameters
        ----------
        G : networkx.Graph or MultiGraph
            Parallel edges are summed. A self-loop counts once in a degree, as in networkx. It may be
            directed for matrix="magnetic".
        weight : hashable or None, default "weight"
            The edge attribute that holds the weight, 1 where it is missing. None gives every edge weight 1.
            Another name than "weight" that is on no edge gives a warning.
        matrix : {"laplacian", "normalized", "adjacency", "signless", "signed", "magnetic"}
            D − W, its normalization by degrees, W, D + W, or D − W with D from absolute weights. Only
            "adjacency" and "signed" allow negative weights. "magnetic" is the Hermitian Laplacian in which
            a one-way arc has the phase i.
        rng : None, int or numpy.random.Generator
            As for `numpy.random.default_rng`.
        workers : int, optional
            Threads; by default, every usable core.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs the random samples, in place of the threads.
        progress : bool, optional
            Whether to show a bar. By default one appears on a terminal or in a notebook once work is long.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.cycle_graph(4), matrix="normalized").spectral_cdf().atoms
        (array([0., 1., 2.]), array([1, 2, 1]))
        """
        return cls(PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))

    @classmethod
    def from_adjacency(
        cls,
        W: Any,
        *,
        matrix: str = "laplacian",
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Prepare a matrix of the graph with the adjacency `W`.

        Parameters
        ----------
        W : sparse or dense array
            Symmetric, of any real dtype, with at most 10⁹ rows. It need not be symmetric for
            matrix="magnetic", and may be complex Hermitian for "adjacency" and "signed". Its nodes are
            0 to n − 1, or the labels of a DataFrame, whose columns are aligned with its rows.
        matrix, rng, workers, executor, progress
            As for `from_graph`.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_adjacency([[0, 3], [3, 0]]).spectral_cdf().atoms
        (array([0., 6.]), array([1, 1]))
        """
        resources = Resources(rng, workers, executor, progress)
        return cls(PreparedMatrix.of_adjacency(W, matrix, share=resources.share), resources)

    @classmethod
    def from_matrix(
        cls,
        A: Any,
        *,
        mass: Any = None,
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Prepare the real symmetric or complex Hermitian matrix `A` itself.

        Parameters
        ----------
        A : sparse array, dense array or LinearOperator
            Asymmetry at the level of round-off is averaged out. Of an operator only `matvec` is used, on
            the calling thread, after a randomized test of symmetry.
        mass : array_like or diagonal matrix, optional
            Positive masses M, such as a mesh's lumped ones. Everything, vectors included, is then about
            M^(−1/2) A M^(−1/2), whose eigenvalues are those of A x = λ M x.
        rng, workers, executor, progress
            As for `from_graph`.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_matrix([[0, 3], [3, 0]]).spectral_cdf().atoms
        (array([-3.,  3.]), array([1, 1]))
        """
        resources = Resources(rng, workers, executor, progress)
        prepared = PreparedMatrix.of_matrix(A, resources.share)
        return cls(prepared if mass is None else prepared.with_masses(mass), resources)
