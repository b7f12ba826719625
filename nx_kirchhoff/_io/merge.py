"""From edges as listed to one matrix: the one rule for directions and repeats, whatever the format.

An undirected edge counts once, whether its format lists it once or at both ends. Arcs count one by one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .listing import Floats, Integers, Listing, Notes, plural
from .options import Options

# Weights this close, relatively, are one weight that was rounded in two ways.
ROUND_OFF = 1e-12
CHOICES = 'choose symmetrize="max", "sum" or "mean"'
OVERFLOW = "the weights of a pair of nodes are too large to add up; rescale them"


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The listed edges, sorted by unordered pair of nodes and then by direction."""

    low: Integers
    high: Integers
    # Where each pair starts among the sorted edges, and where each direction of a pair does.
    starts: Integers
    arc_starts: Integers
    # The sorted edges' places in the listing, and their weights; None if each weighs 1.
    order: Integers | None
    weights: Floats | None
    listed: int

    @property
    def two_way(self) -> int:
        return len(self.arc_starts) - len(self.starts)

    @property
    def one_way(self) -> int:
        return int(np.count_nonzero(self.low != self.high)) - self.two_way

    @property
    def repeats(self) -> int:
        return self.listed - len(self.arc_starts)


def merge(listing: Listing, options: Options, notes: Notes) -> sp.csr_array:
    """Returns the matrix. With `as_is`, direction is never dropped unless `symmetrize` says how."""
    symmetrize, as_is = options.symmetrize, options.as_is
    if listing.weights is not None and listing.weights.dtype.kind == "c":
        if symmetrize not in ("auto", "none"):
            raise ValueError(f'symmetrize="{symmetrize}" is for real weights, but these are complex')
        return _as_listed(listing, notes)
    if listing.directed and listing.undirected is not None and symmetrize != "sum":
        listing = _with_return_arcs(listing, listing.undirected)
    if symmetrize == "none" and listing.directed is not False:
        if listing.directed is None:
            notes.append("read each edge as directed, from its first node to its second")
        return _as_listed(listing, notes)
    if as_is and listing.is_matrix:
        listing = _added_entries(listing, notes)
    pairs = _pairs(listing)
    if symmetrize in ("auto", "none"):
        values = _agreed_weights(listing, pairs, as_is)
        _report(listing, pairs, as_is, notes)
    else:
        values = _combined_weights(listing, pairs, symmetrize)
        if pairs.two_way or pairs.repeats or listing.directed:
            notes.append(f"merged {plural(pairs.listed, 'listed edge')} by the {symmetrize} of their weights")
    if not as_is:
        _report_oddities(listing, pairs, values, notes)
    return _symmetric(len(listing.nodes), pairs, values)


def _with_return_arcs(listing: Listing, undirected: NDArray[np.bool_]) -> Listing:
    """Returns arcs alone: each undirected edge becomes two."""
    sources, targets, place_of = listing.sources, listing.targets, listing.place_of
    back = np.flatnonzero(undirected & (sources != targets))
    edges = np.append(np.arange(len(sources)), back)
    return replace(
        listing,
        sources=np.append(sources, targets[back]),
        targets=np.append(targets, sources[back]),
        weights=None if listing.weights is None else listing.weights[edges],
        place_of=None if place_of is None else lambda arc: place_of(edges[arc]),
    )


def _as_listed(listing: Listing, notes: Notes) -> sp.csr_array:
    """Returns each entry where it is listed. Repeated ones add up, if they have weights."""
    n, listed = len(listing.nodes), len(listing.sources)
    values = np.ones(listed) if listing.weights is None else listing.weights
    matrix = sp.coo_array((values, (listing.sources, listing.targets)), shape=(n, n)).tocsr()
    if listing.weights is None:
        matrix.data[:] = 1
    if repeats := listed - matrix.nnz:
        verb = "counted once" if listing.weights is None else "added up"
        notes.append(f"{verb} entries that share a position ({plural(repeats, 'repeat')})")
    if not np.isfinite(matrix.data).all():
        raise ValueError(OVERFLOW)
    matrix.eliminate_zeros()
    return matrix


def _added_entries(listing: Listing, notes: Notes) -> Listing:
    matrix = _as_listed(listing, notes)
    rows, columns = (index.astype(np.int64) for index in matrix.tocoo().coords)
    return Listing(listing.nodes, rows, columns, matrix.data, listing.directed, is_matrix=True)


def _run_starts(keys: Integers) -> Integers:
    fresh = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=fresh[1:])
    return np.flatnonzero(fresh)


def _pairs(listing: Listing) -> _Pairs:
    sources, targets = listing.sources, listing.targets
    # From the top: the lower node, the higher one, and a bit for the direction.
    keys = np.minimum(sources, targets)
    keys <<= 31
    keys |= np.maximum(sources, targets)
    keys <<= 1
    keys |= sources > targets
    order = weights = None
    if listing.weights is not None:
        order = np.argsort(keys)
        weights = listing.weights.real[order]
    keys.sort()
    arc_starts, starts = _run_starts(keys), _run_starts(keys >> 1)
    keys = keys[starts]
    return _Pairs(keys >> 32, (keys >> 1) & (2**31 - 1), starts, arc_starts, order, weights, len(sources))


def _has_direction(listing: Listing, pairs: _Pairs) -> bool:
    """A file that does not say is taken for directed once it lists some pair both ways."""
    return pairs.two_way > 0 if listing.directed is None else listing.directed


def _agreed_weights(listing: Listing, pairs: _Pairs, as_is: bool) -> Floats:
    if as_is and pairs.one_way and _has_direction(listing, pairs):
        raise ValueError(
            f"the matrix is not symmetric: {plural(pairs.one_way, 'pair')} of nodes "
            f"listed in one direction only; {CHOICES}, each of which changes the eigenvalues"
        )
    if pairs.weights is None:
        return np.ones(len(pairs.starts))
    if len(pairs.starts) == pairs.listed:
        return pairs.weights
    largest, least = (extreme.reduceat(pairs.weights, pairs.starts) for extreme in (np.maximum, np.minimum))
    unequal = np.flatnonzero(~np.isclose(largest, least, rtol=ROUND_OFF, atol=0))
    if unequal.size:
        keep = ', keep the directions with symmetrize="none"' * (listing.directed is not False)
        others = f"{keep}, or ignore the weights with weight=None"
        raise ValueError(
            ("the matrix is not symmetric: " if as_is else "")
            + f"unequal weights are listed for {plural(len(unequal), 'pair')} of nodes, such as "
            f"{_conflict(listing, pairs, unequal[0])}; {CHOICES}"
            + (", each of which changes the eigenvalues" if as_is else others)
            + listing.other_reading
        )
    return largest


def _conflict(listing: Listing, pairs: _Pairs, pair: int) -> str:
    assert pairs.order is not None and listing.weights is not None
    edges = pairs.order[pairs.starts[pair] : np.append(pairs.starts, pairs.listed)[pair + 1]]
    weights = listing.weights[edges]
    return " and ".join(
        f"{listing.nodes[listing.sources[edge]]!r} -> {listing.nodes[listing.targets[edge]]!r} "
        f"({listing.weights[edge]:.14g}{f', {listing.place_of(edge)}' if listing.place_of else ''})"
        for edge in sorted(edges[[weights.argmin(), weights.argmax()]].tolist())
    )


def _combined_weights(listing: Listing, pairs: _Pairs, symmetrize: str) -> Floats:
    weights = np.ones(pairs.listed) if pairs.weights is None else pairs.weights
    if symmetrize == "max":
        return np.maximum.reduceat(weights, pairs.starts)
    with np.errstate(over="ignore"):
        sums = np.add.reduceat(weights, pairs.starts)
    if not np.isfinite(sums).all():
        raise ValueError(OVERFLOW)
    if symmetrize == "sum" and listing.both_ways:
        return sums / np.diff(np.searchsorted(pairs.arc_starts, pairs.starts), append=len(pairs.arc_starts))
    if symmetrize == "sum":
        return sums
    if not _has_direction(listing, pairs):
        return sums / np.diff(pairs.starts, append=pairs.listed)
    # (W + W.T) / 2, where W holds the mean of each direction, and 0 for a missing one.
    arcs = np.add.reduceat(weights, pairs.arc_starts) / np.diff(pairs.arc_starts, append=pairs.listed)
    both = np.add.reduceat(arcs, np.searchsorted(pairs.arc_starts, pairs.starts))
    return np.where(pairs.low == pairs.high, both, both / 2)


def _report(listing: Listing, pairs: _Pairs, as_is: bool, notes: Notes) -> None:
    if pairs.one_way and _has_direction(listing, pairs):
        notes.append(
            f"ignored direction: {plural(pairs.one_way, 'pair')} listed one way and {pairs.two_way:,} listed "
            'both ways are one edge each; symmetrize="sum" would add the two directions'
        )
    elif pairs.two_way and not (as_is and listing.directed):
        notes.append(f"counted once each edge that is listed both ways ({pairs.two_way:,})")
    elif pairs.one_way and listing.directed is None:
        notes.append("read the edges as undirected; none is listed both ways")
    if pairs.repeats:
        notes.append(f'dropped {plural(pairs.repeats, "repeated edge")}; symmetrize="sum" would add them up')


def _report_oddities(listing: Listing, pairs: _Pairs, values: Floats, notes: Notes) -> None:
    if zeros := len(values) - int(np.count_nonzero(values)):
        notes.append(f"left out {plural(zeros, 'edge')} of weight 0")
    if listing.is_matrix and listing.weights is not None and values[pairs.low == pairs.high].any():
        notes.append("read the matrix as an adjacency, and its diagonal as self-loops")


def _symmetric(n: int, pairs: _Pairs, values: Floats) -> sp.csr_array:
    index = np.int32 if 2 * len(values) < 2**31 else np.int64
    if len(values) and values[0] and (values == values[0]).all():
        # With no weights to carry along, sorting both triangles is faster than transposing one.
        keys = np.concatenate(
            [pairs.low << 32 | pairs.high, (pairs.high << 32 | pairs.low)[pairs.low != pairs.high]]
        )
        keys.sort()
        starts = np.searchsorted(keys, np.arange(n + 1) << 32).astype(index)
        return sp.csr_array((np.full(len(keys), values[0]), keys.astype(np.int32), starts), shape=(n, n))
    indptr = np.concatenate([[0], np.cumsum(np.bincount(pairs.low, minlength=n))]).astype(index)
    columns = pairs.high.astype(index)
    upper = sp.csr_array((values, columns, indptr), shape=(n, n))
    mirror = sp.csr_array((np.where(pairs.low == pairs.high, 0, values), columns, indptr), shape=(n, n))
    return upper + mirror.T.tocsr()  # A sum stores no zeros.
