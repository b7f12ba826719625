"""The estimator behind both doors. It checks arguments, and holds no numerics of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from operator import methodcaller
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._algebra import Resolvent
from .._compiled import MAX_ORDER, Floats
from .._forests import jumps, random_forest, random_tree
from .._paper import checked_grid, paper_cdf
from .._prepared import Subject, subject_from, subject_state, subject_state_from_version_1
from .._quantities import (
    heat_trace,
    log_spanning_trees,
    logdet,
    resolvent_diagonal,
    stieltjes_moments,
    trace_function,
)
from .._results import Estimate, Forest, Moments, SpectralCDF, Trajectory
from .._runtime import Executor, Job, Resources, Seed, State, Stored, arguments, public
from .._spectrum import fitted_cdf
from .._structure import diagonalise
from .inverse import Inverse

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse.linalg import LinearOperator

METHODS = ("auto", "forest", "pointwise", "lanczos", "exact")


@public
class Estimator(Stored):
    """A graph or a real symmetric matrix, prepared once to be asked many times.

    Build one with `from_graph`, `from_adjacency` or `from_matrix`. It holds its own copy of the entries,
    and may be used from several threads. Each call draws fresh random streams, so the same `rng` and the
    same sequence of calls give the same results, for any `workers` or `executor`.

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

    _own = frozenset({"_subject", "_resources"})

    def __init__(self, subject: Subject, resources: Resources | None = None) -> None:
        if not isinstance(subject, Subject) or resources is None:
            raise TypeError("say what the input is: use Estimator.from_graph, from_adjacency or from_matrix")
        self._subject, self._resources = subject, resources

    def __repr__(self) -> str:
        return f"Estimator({self._subject})"

    def _state(self) -> State:
        return subject_state(self._subject) | self._resources.state()

    def _restore(self, state: State) -> None:
        self._subject, self._resources = subject_from(state), Resources.from_state(state)

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        return subject_state_from_version_1(dict(vars(attributes["_subject"]))) | attributes["_resources"]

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
        """Prepare a matrix of an undirected networkx graph.

        Parameters
        ----------
        G : networkx.Graph or MultiGraph
            Parallel edges are summed. A self-loop counts once in a degree, as in networkx.
        weight : hashable or None, default "weight"
            The edge attribute that holds the weight, 1 where it is missing. None gives every edge weight 1.
        matrix : {"laplacian", "normalized", "adjacency", "signless", "signed"}
            D − W, its normalization by degrees, W, D + W, or D − W with D from absolute weights. Only
            "adjacency" and "signed" allow negative weights.
        rng : None, int or numpy.random.Generator
            As for `numpy.random.default_rng`.
        workers : int, optional
            Threads; by default, every usable core.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs the samples and probes instead.
        progress : bool, optional
            Whether to show a bar. By default one appears on a terminal or in a notebook once work is long.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.cycle_graph(4), matrix="normalized").spectral_cdf().atoms
        (array([0., 1., 2.]), array([1, 2, 1]))
        """
        return cls(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))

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
        """Prepare a matrix of the graph with the adjacency `W`; its nodes are 0 to n − 1.

        Parameters
        ----------
        W : sparse or dense array
            Symmetric, of any real dtype, with at most 10⁹ rows.
        matrix, rng, workers, executor, progress
            As for `from_graph`.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_adjacency([[0, 3], [3, 0]]).spectral_cdf().atoms
        (array([0., 6.]), array([1, 1]))
        """
        return cls(Subject.of_adjacency(W, matrix), Resources(rng, workers, executor, progress))

    @classmethod
    def from_matrix(
        cls,
        A: Any,
        *,
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Prepare the real symmetric matrix `A` itself.

        Parameters
        ----------
        A : sparse array, dense array or LinearOperator
            Asymmetry at the level of round-off is averaged out. Of an operator only `matvec` is used, on
            the calling thread, after a randomized test of symmetry.
        rng, workers, executor, progress
            As for `from_graph`.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_matrix([[0, 3], [3, 0]]).spectral_cdf().atoms
        (array([-3.,  3.]), array([1, 1]))
        """
        return cls(Subject.of_matrix(A), Resources(rng, workers, executor, progress))

    def spectral_cdf(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        samples: int | None = None,
        qs: ArrayLike | None = None,
    ) -> SpectralCDF:
        """Estimate the distribution of the eigenvalues.

        Parameters
        ----------
        method : {"auto", "forest", "pointwise", "lanczos", "exact"}
            "auto" uses whatever helps. "forest" and "lanczos" use exact structure and that evidence alone.
            "pointwise" is the paper's procedure. "exact" diagonalises, if that fits in memory.
        tol : float, optional
            The mean error of F over the eigenvalues. By default 0.002, and less where that is cheap.
            By default "forest" takes 2·10⁶ / n samples, from 2 to 2000, and "pointwise" 400.
        samples : int, optional
            Replicated trajectories, in place of `tol`; probes where only Lanczos is used.
        qs : array_like, optional
            The values of q at which forests are read, on the scale of the eigenvalues.

        Returns
        -------
        SpectralCDF

        Warns
        -----
        AccuracyWarning
            If the budget of work ends clearly short of `tol`, or by default above an error of 0.01.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> F = nxk.Estimator.from_graph(nx.cycle_graph(5000), rng=0).spectral_cdf()
        >>> round(F(2.0), 2)
        0.5
        """
        arguments.choice(method, "method", METHODS)
        samples = arguments.samples_or_tolerance(samples, tol=tol)
        if qs is not None and method in ("lanczos", "exact"):
            raise ValueError(f'qs says where forests are read, but method="{method}" samples none')
        if tol is not None and method == "pointwise":
            raise ValueError(
                'method="pointwise" does not converge to a tol; give samples, or use method="auto"'
            )
        grid = None if qs is None else checked_grid(qs, self._subject.network("qs"))
        if method == "exact":
            return SpectralCDF(self._subject.n, method, diagonalise(self._subject.matrix).atoms())
        with Job(self._resources) as job:
            if method == "pointwise":
                return paper_cdf(self._subject, samples, grid, job)
            return fitted_cdf(self._subject, method, tol, samples, grid, job)

    def stieltjes_moments(
        self, qs: ArrayLike, *, order: int = 4, rtol: float | None = None, samples: int | None = None
    ) -> Moments:
        """Estimate the means of ``(q / (q + λ))**k`` over the eigenvalues, for k = 1 to `order`.

        Parameters
        ----------
        qs : float or array_like
            Positive, in any order.
        order : int, default 4
            At most 32.
        rtol : float, optional
            The relative standard error in each entry. By default each is within 0.003 of the largest
            moment at its q.
        samples : int, optional
            Replicated trajectories, in place of `rtol`. Quadrature serves any q that they cannot reach.

        Returns
        -------
        Moments

        Raises
        ------
        numpy.linalg.LinAlgError
            If A + qI is found not to be positive definite.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(2)).stieltjes_moments([2], order=2).value
        array([[0.75 , 0.625]])
        """
        grid, order = arguments.positive_grid(qs, "qs"), arguments.whole(order, "order", MAX_ORDER)
        samples = arguments.samples_or_tolerance(samples, rtol=rtol)
        with Job(self._resources) as job:
            return stieltjes_moments(self._subject, grid, order, rtol, samples, job)

    def logdet(
        self,
        shift: float = 0.0,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        samples: int | None = None,
    ) -> Estimate:
        """Estimate log det(A + shift·I).

        Parameters
        ----------
        shift : float, default 0
        rtol, atol : float, optional
            The standard error is at most ``atol + rtol * abs(value)``. With neither, `rtol` is 0.002.
            Without `atol`, a value below 0.1 a node is treated as that large, so that one near zero ends too.
        samples : int, optional
            Forests, in place of the tolerances; probes where forests cannot reach.

        Returns
        -------
        Estimate
            −inf for a positive semidefinite matrix that is known to be singular, such as a Laplacian.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the matrix is found to be indefinite, or singular to working precision.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> round(nxk.Estimator.from_graph(nx.path_graph(2)).logdet(1.0).value, 4)  # log 3
        1.0986
        """
        shift = arguments.finite(shift, "shift")
        samples = arguments.samples_or_tolerance(samples, rtol=rtol, atol=atol)
        with Job(self._resources) as job:
            return logdet(self._subject, shift, rtol, atol, samples, job)

    def log_spanning_trees(
        self, *, rtol: float | None = None, atol: float | None = None, samples: int | None = None
    ) -> Estimate:
        """Estimate the logarithm of the number of spanning trees, each counted by the product of its weights.

        Parameters
        ----------
        rtol, atol, samples
            As for `logdet`.

        Returns
        -------
        Estimate
            −inf for a disconnected graph, which has none.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> round(nxk.Estimator.from_graph(nx.complete_graph(4)).log_spanning_trees().value, 4)  # log 16
        2.7726
        """
        samples = arguments.samples_or_tolerance(samples, rtol=rtol, atol=atol)
        network = self._subject.laplacian("log_spanning_trees")
        with Job(self._resources) as job:
            return log_spanning_trees(self._subject.sampler(network), rtol, atol, samples, job)

    def heat_trace(self, ts: ArrayLike, *, rtol: float | None = None) -> Estimate:
        """Estimate the sum of exp(−tλ) over the eigenvalues.

        Parameters
        ----------
        ts : float or array_like
            Not negative. The result has the same shape.
        rtol : float, default 0.005
            The relative standard error at each t.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(2)).heat_trace([0, 0.5]).value.round(4)
        array([2.    , 1.3679])
        """
        times = arguments.positive_grid(ts, "ts", or_zero=True).reshape(np.shape(ts))
        arguments.samples_or_tolerance(None, rtol=rtol)
        with Job(self._resources) as job:
            return heat_trace(self._subject, times, rtol, job)

    def trace_function(
        self, f: Callable[[Floats], ArrayLike], *, rtol: float | None = None, atol: float | None = None
    ) -> Estimate:
        """Estimate the sum of f(λ) over the eigenvalues.

        Parameters
        ----------
        f : callable
            Takes a one-dimensional array, and returns a finite real number for each entry. On a positive
            semidefinite matrix it is given no negative number. The error includes the bias of quadrature if
            f is smooth; to count eigenvalues use `spectral_cdf`.
        rtol, atol : float, optional
            The standard error is at most ``atol + rtol * abs(value)``. With neither, `rtol` is 0.005.
            Without `atol`, a value below half the sum of |f(λ)| is treated as that large, so that one near
            zero ends too.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.star_graph(4), matrix="adjacency").trace_function(abs).value
        4.0
        """
        if not callable(f):
            raise TypeError(f"f must be a function of an array of eigenvalues, not {type(f).__name__}")
        arguments.samples_or_tolerance(None, rtol=rtol, atol=atol)
        with Job(self._resources) as job:
            return trace_function(self._subject, f, rtol, atol, job)

    def resolvent_diagonal(
        self, q: float, *, rtol: float | None = None, samples: int | None = None
    ) -> Estimate:
        """Estimate the diagonal of (A + qI)⁻¹, node by node.

        Parameters
        ----------
        q : float
            Positive; or 0, if A is positive definite.
        rtol : float, default 0.03
            The relative standard error of the median entry.
        samples : int, optional
            Forests, in place of `rtol`; probes where forests cannot reach.

        Returns
        -------
        Estimate
            Its `as_dict()` gives the values by node.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph("abc")).resolvent_diagonal(1).value.round(3)
        array([0.625, 0.5  , 0.625])
        """
        q, samples = self._resolvent_q(q), arguments.samples_or_tolerance(samples, rtol=rtol)
        with Job(self._resources) as job:
            return resolvent_diagonal(self._subject, q, rtol, samples, job)

    def resolvent(self, q: float) -> LinearOperator:
        """Return (A + qI)⁻¹ as an operator. It is deterministic.

        Parameters
        ----------
        q : float
            Positive; or 0, if A is not singular.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            A product raises numpy.linalg.LinAlgError unless its relative residual is below 1e-8 or,
            beside very heavy edges, at the level of round-off and below 1e-4.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(3)).resolvent(1) @ [8, 0, 0]
        array([5., 2., 1.])
        """
        q = self._resolvent_q(q)
        return Inverse(Resolvent(self._subject.matrix, q), self, methodcaller("resolvent", q))

    def _resolvent_q(self, q: float) -> float:
        return arguments.positive(q, "q", or_zero=self._subject.kind not in ("laplacian", "normalized"))

    def random_forest(self, q: float) -> Forest:
        """Sample a rooted spanning forest, with probability proportional to q^roots times its weights.

        For matrix="normalized" each root also counts its degree.

        Parameters
        ----------
        q : float
            Positive. A smaller q gives fewer, larger trees.

        Returns
        -------
        Forest

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> len(nxk.Estimator.from_graph(nx.path_graph(5), rng=0).random_forest(1e-9).roots)
        1
        """
        q, network = arguments.positive(q, "q"), self._subject.laplacian("random_forest")
        with Job(self._resources) as job:
            return Forest(self._subject.nodes, random_forest(self._subject.sampler(network), q, job))

    def random_spanning_tree(self) -> Forest:
        """Sample a spanning tree of each component, with probability proportional to its weights' product.

        Returns
        -------
        Forest
            An edge of weight 0 is no edge. The root of a tree is arbitrary, not random.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nx.is_tree(nxk.Estimator.from_graph(nx.petersen_graph()).random_spanning_tree().to_networkx())
        True
        """
        network = self._subject.laplacian("random_spanning_tree")
        with Job(self._resources) as job:
            return Forest(self._subject.nodes, random_tree(self._subject.sampler(network), job))

    def forest_trajectory(self, q_min: float, q_max: float | None = None) -> Trajectory:
        """Sample the coupled forests from `q_max` down to `q_min`, jump by jump.

        Parameters
        ----------
        q_min : float
            Positive.
        q_max : float, optional
            At least `q_min`. By default it is infinite, where every node is a root.

        Returns
        -------
        Trajectory

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> T = nxk.Estimator.from_graph(nx.path_graph(2), rng=0).forest_trajectory(1e-3)
        >>> len(T.at(1e9).roots), len(T.at(1e-3).roots)
        (2, 1)
        """
        low = arguments.positive(q_min, "q_min")
        high = math.inf if q_max is None or q_max == math.inf else arguments.positive(q_max, "q_max")
        if high < low:
            raise ValueError(f"q_max must be at least q_min = {low:g}, not {high:g}")
        sampler = self._subject.sampler(self._subject.laplacian("forest_trajectory"))
        with Job(self._resources) as job:
            return Trajectory(self._subject.nodes, (low, high), *jumps(sampler, low, high, job))
