"""Numbers and arrays with standard errors, and their confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.special import ndtri, stdtrit

from .._forking import NO_FORK
from .._kernels.buffers import Counts, Floats
from .._runtime.arguments import real_array
from .._runtime.storage import State, public
from .base import ResultWithInfo

if TYPE_CHECKING:
    import pandas as pd

# Entries beyond which a repr abridges an array. Chosen by judgement, so that it fits in a line or two.
REPR_ENTRIES = 8


def unwrap(values: ArrayLike) -> float | Floats:
    """Returns a Python float for a scalar, and otherwise an array of floats."""
    array = np.asarray(values, dtype=np.float64)
    return float(array) if array.ndim == 0 else array


def check_confidence_level(confidence_level: float) -> float:
    """Returns the level as a float, which must lie strictly between 0 and 1."""
    level = real_array(confidence_level, "confidence_level")
    if level.ndim or not 0 < level < 1:
        raise ValueError(f"confidence_level must be strictly between 0 and 1, not {confidence_level!r}")
    return float(level)


def critical_value(miss: float, dof: float = math.inf) -> float:
    """Returns the z with P(|T| > z) = `miss`, for Student's T with `dof` degrees of freedom."""
    return -float(ndtri(miss / 2) if math.isinf(dof) else stdtrit(dof, miss / 2))


def _abridged(values: float | Floats, digits: int) -> str:
    formatter: Any = {"float_kind": lambda entry: f"{entry:.{digits}g}"}
    text = np.array2string(
        np.asarray(values), separator=", ", threshold=REPR_ENTRIES, edgeitems=2, formatter=formatter
    )
    return " ".join(text.split())


def _checked_edges(edges: ArrayLike, shape: tuple[int, ...], nodes: Sequence[Hashable] | None) -> Counts:
    pairs = np.asarray(edges)
    if len(shape) != 1 or pairs.shape != (*shape, 2):
        raise ValueError(f"edges needs a pair for each value, but has shape {pairs.shape} for {shape}")
    if pairs.size and pairs.dtype.kind not in "iu":
        raise TypeError(f"edges must hold indices of nodes, not {pairs.dtype}")
    if pairs.size and (pairs.min() < 0 or (nodes is not None and pairs.max() >= len(nodes))):
        raise ValueError("edges holds an index that is not a node's")
    return pairs.astype(np.int64)


@public
class Estimate(ResultWithInfo):
    """A number or an array, with its standard error.

    ``float(estimate)`` and ``numpy.asarray(estimate)`` give the value, and a format such as ``.2f`` applies
    to it. An estimate of many values is a sequence of them, indexed by position as `value` is.

    Attributes
    ----------
    value : float or ndarray
        The estimate.
    standard_error : float or ndarray
        Its standard error, entry by entry; 0 where the value is exact.
    edges : ndarray
        Only of an estimate by edge: an m × 2 array of node indices, the smaller first.
    info : mapping
        How it was computed.

    Examples
    --------
    >>> import nx_kirchhoff as nxk
    >>> estimate = nxk.Estimate(10.0, 0.5)
    >>> estimate
    Estimate(value=10, standard_error=0.5)
    >>> float(estimate), f"{estimate:.2f}"
    (10.0, '10.00')
    """

    value: float | Floats
    standard_error: float | Floats
    _dof: float  # The degrees of freedom of the standard error, for Student's t.
    _nodes: Sequence[Hashable] | None
    _edges: Counts | None
    _own = ResultWithInfo._own | {"value", "standard_error", "_dof", "_nodes", "_edges"}

    def __init__(
        self,
        value: ArrayLike,
        standard_error: ArrayLike,
        *,
        dof: float = math.inf,
        nodes: Sequence[Hashable] | None = None,
        edges: ArrayLike | None = None,
    ) -> None:
        values, errors = real_array(value, "value"), real_array(standard_error, "standard_error")
        if errors.ndim == 0:
            errors = np.full(values.shape, errors) if errors else np.zeros(values.shape)
        if errors.shape != values.shape:
            raise ValueError(f"standard_error has shape {errors.shape}, but value has shape {values.shape}")
        if not np.all(errors >= 0):
            raise ValueError("standard_error must not be negative or NaN")
        if not dof > 0:
            raise ValueError(f"dof must be positive, not {dof!r}")
        if edges is None and nodes is not None and values.shape[:1] != (len(nodes),):
            raise ValueError(f"there are {len(nodes)} nodes, but value has shape {values.shape}")
        self._freeze(
            {
                "value": unwrap(values),
                "standard_error": unwrap(errors),
                "_dof": float(dof),
                "_nodes": nodes if nodes is None or isinstance(nodes, range) else tuple(nodes),
                "_edges": None if edges is None else _checked_edges(edges, values.shape, nodes),
                "_info": {},
            }
        )

    @classmethod
    def _from_version_2(cls, state: State) -> State:
        """Estimates by edge came after the first pickles of version 2."""
        return {"edges": None} | super()._from_version_2(state)

    @property
    def edges(self) -> Counts:
        if self._edges is None:
            raise AttributeError("this estimate does not have one entry per edge, so it has no `edges`")
        return self._edges

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float | Floats, float | Floats]:
        """Return an interval that holds the true value with the given probability, entry by entry.

        It uses Student's t, so it widens when the standard error comes from few samples.

        Parameters
        ----------
        confidence_level : float, default 0.95
            Strictly between 0 and 1.

        Returns
        -------
        low, high : float or ndarray
            Each shaped like `value`.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> low, high = nxk.Estimate(10.0, 0.5).confidence_interval()
        >>> round(low, 2), round(high, 2)
        (9.02, 10.98)
        """
        radius = critical_value(1 - check_confidence_level(confidence_level), self._dof) * self.standard_error
        return self.value - radius, self.value + radius

    def as_dict(self) -> dict[Hashable, Any]:
        """Return the values by node or by edge, for an estimate with an entry for each.

        Returns
        -------
        dict
            From each node's label to its value or its row, or from each edge's pair of labels to its value.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimate([0.5, 0.25], [0.01, 0.01], nodes=["a", "b"]).as_dict()
        {'a': 0.5, 'b': 0.25}
        """
        keys: Iterable[Hashable] | None = self._nodes
        if self._edges is not None:
            ends, labels = self._edges.T.tolist(), self._nodes
            keys = zip(
                *(end if labels is None else map(labels.__getitem__, end) for end in ends), strict=True
            )
        if keys is None:
            raise ValueError("this estimate does not have one entry per node; read its `value` instead")
        values = np.asarray(self.value)
        return dict(zip(keys, values.tolist() if values.ndim == 1 else values, strict=True))

    def to_pandas(self) -> pd.DataFrame:
        """Return a table with one row for each value.

        Returns
        -------
        pandas.DataFrame
            With the columns ``value`` and ``standard_error``. The index is ``node``; or ``source`` and
            ``target``; or, for `Moments`, ``q`` and ``k``. Any other axis is indexed by position.

        Examples
        --------
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimate([0.5, 0.25], [0.01, 0.02], nodes=["a", "b"]).to_pandas()
              value  standard_error
        node
        a      0.50            0.01
        b      0.25            0.02
        """
        with NO_FORK:
            import pandas as pd  # Slow to import.

        # A label that is a tuple, as in a grid, must stay one label.
        axes = [pd.Index(labels, name=name, tupleize_cols=False) for name, labels in self._axes()]
        if self._edges is not None:
            ends = [end if self._nodes is None else axes[0][end] for end in self._edges.T]
            index = pd.MultiIndex.from_arrays(ends, names=["source", "target"])
        else:
            index = pd.MultiIndex.from_product(axes) if len(axes) > 1 else axes[0] if axes else None
        columns = {"value": np.ravel(self.value), "standard_error": np.ravel(self.standard_error)}
        return pd.DataFrame(columns, index)

    def _axes(self) -> list[tuple[str | None, Any]]:
        """Returns the name and the labels of each axis. By edge, the labels are those of the nodes."""
        axes: list[tuple[str | None, Any]] = [(None, range(size)) for size in np.shape(self.value)]
        return axes if self._nodes is None else [("node", self._nodes), *axes[1:]]

    def _summary(self) -> dict[str, str]:
        each = "edge" if self._edges is not None else " and ".join(name for name, _ in self._axes() if name)
        return {
            "value": _abridged(self.value, 8),
            "standard error": _abridged(self.standard_error, 2),
            "shape": " × ".join(f"{size:,}" for size in np.shape(self.value)) + (each and f", by {each}"),
        }

    def _sequence(self) -> Floats:
        if not np.ndim(self.value):
            raise TypeError("this estimate is one number, not a sequence; use float() or its `value`")
        return np.asarray(self.value)

    def __len__(self) -> int:
        return len(self._sequence())

    @property
    def __iter__(self) -> Any:
        """None for one number, which tells Python that it is not iterable, and pandas that it is a scalar."""
        return (lambda: map(unwrap, self._sequence())) if np.ndim(self.value) else None

    def __contains__(self, value: object) -> bool:
        return value in self._sequence()

    def __getitem__(self, position: Any) -> Any:
        try:
            return unwrap(self._sequence()[position])
        except IndexError as error:
            if self._nodes is None:
                raise
            raise IndexError(f"{error}; an Estimate is indexed by position, and as_dict() by label") from None

    def __bool__(self) -> bool:
        return True  # Otherwise Python would ask for the length, which one number lacks.

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        formatter: Any = {"float_kind": lambda entry: format(entry, spec)}
        return np.array2string(np.asarray(self.value), separator=", ", formatter=formatter)

    def __float__(self) -> float:
        values = np.asarray(self.value)
        if values.size != 1:
            raise TypeError(f"an estimate of shape {values.shape} is not one number; use numpy.asarray")
        return float(values.item())

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.value, dtype=dtype) if copy else np.asarray(self.value, dtype=dtype)

    def __repr__(self) -> str:
        value, error = _abridged(self.value, 8), _abridged(self.standard_error, 2)
        return f"Estimate(value={value}, standard_error={error})"


@public
class Moments(Estimate):
    """The means of ``(q / (q + λ))**k`` over the eigenvalues λ, with standard errors.

    Attributes
    ----------
    qs : ndarray
        The values of q, in the order they were given.
    value, standard_error : ndarray
        Entry ``[i, k - 1]`` is for ``qs[i]`` and the power k.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> M = nxk.stieltjes_moments(nx.karate_club_graph(), [0.1, 1, 10], rng=0)
    >>> M.value.shape
    (3, 4)
    """

    value: Floats
    standard_error: Floats
    qs: Floats
    _own = Estimate._own | {"qs"}

    def __init__(
        self, qs: ArrayLike, value: ArrayLike, standard_error: ArrayLike, *, dof: float = math.inf
    ) -> None:
        super().__init__(value, standard_error, dof=dof)
        points, shape = real_array(qs, "qs"), np.shape(self.value)
        if len(shape) != 2 or points.shape != shape[:1]:
            raise ValueError(f"value needs one row per q, but has shape {shape} for qs of {points.shape}")
        self._freeze({"qs": points})

    def stieltjes(self, derivative: int = 0) -> Estimate:
        """Return the Stieltjes transform, the mean of ``1 / (q + λ)``, or a derivative of it, at each q.

        The k-th derivative is ``(-1)**k * k! * m / q**(k + 1)``, where m is the moment of order k + 1.

        Parameters
        ----------
        derivative : int, default 0
            Below the order of the moments.

        Returns
        -------
        Estimate
            One entry per q.

        Examples
        --------
        One eigenvalue, 2, seen from q = 2:

        >>> import nx_kirchhoff as nxk
        >>> M = nxk.Moments([2.0], [[0.5, 0.25]], 0.0)
        >>> M.stieltjes().value, M.stieltjes(1).value
        (array([0.25]), array([-0.0625]))
        """
        if not isinstance(derivative, int | np.integer):
            raise TypeError(f"derivative must be an integer, not {type(derivative).__name__}")
        k, order = int(derivative), self.value.shape[1]
        if k < 0:
            raise ValueError(f"derivative must not be negative, not {k}")
        if k >= order:
            raise ValueError(f"derivative {k} needs moments of order={k + 1}, but these have order={order}")
        value, error = self.value[:, k] / self.qs, self.standard_error[:, k] / self.qs
        for j in range(1, k + 1):  # One factor at a time: q**(k + 1) can overflow where the result does not.
            value, error = -j * value / self.qs, j * error / self.qs
        return Estimate(value, abs(error), dof=self._dof)._with_info(self._info)

    def _axes(self) -> list[tuple[str | None, Any]]:
        return [("q", self.qs), ("k", range(1, self.value.shape[1] + 1))]

    def __repr__(self) -> str:
        order, error = self.value.shape[1], self.standard_error.max(initial=0)
        return f"Moments(qs={_abridged(self.qs, 4)}, order={order}, largest standard_error={error:.2g})"
