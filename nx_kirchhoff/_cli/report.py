"""What the command prints: a summary for people, or CSV or JSON for programs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._results.cdf import ROWS, SpectralCDF
from .._results.estimate import Estimate, Moments

if TYPE_CHECKING:
    import pandas as pd

# The quantiles that are reported.
LEVELS = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1)
# The quantiles that the table adds when --rtol resolves the low end of the spectrum.
LOW_LEVELS = (1e-5, 1e-4, 1e-3)
# The most repeated eigenvalues that are listed. Chosen by judgement, to keep the summary on one screen.
ATOMS = 5
TITLES = {
    "laplacian": "Laplacian",
    "normalized": "normalized Laplacian",
    "adjacency": "adjacency matrix",
    "signless": "signless Laplacian",
    "signed": "signed Laplacian",
    "magnetic": "magnetic Laplacian",
    "as-is": "matrix as it is",
}


@dataclass(frozen=True)
class GraphSummary:
    """The graph as read. `weights` is their range (of moduli, if complex), or None if every edge weighs 1.

    The `components` of a graph on a cluster are not counted.
    """

    file: str
    matrix: str
    n: int
    edges: int
    self_loops: int
    components: int | None
    weights: tuple[float, float] | None

    @property
    def size(self) -> str:
        if self.matrix == "as-is":
            return f"{_count(self.n, 'row')}, {_count(self.edges, 'pair')} off the diagonal"
        return f"{_count(self.n, 'node')}, {_count(self.edges, 'edge')}"


def describe(file: str, matrix: str, W: Any) -> GraphSummary:
    W = abs(W) if W.dtype.kind == "c" else W
    loops = int(np.count_nonzero(W.diagonal()))
    weights = (float(W.data.min()), float(W.data.max())) if (W.data != 1).any() else None
    if matrix == "magnetic":  # An edge counts once, whichever ways it points.
        W = W + W.T
    # In a symmetric matrix the strong components are the components, and need no transpose.
    components = int(connected_components(W, connection="strong", return_labels=False))
    return GraphSummary(file, matrix, int(W.shape[0]), (int(W.nnz) - loops) // 2, loops, components, weights)


def json_header(source: GraphSummary, result: SpectralCDF | Estimate) -> dict[str, Any]:
    """Returns the keys that every command's JSON has: what was read, and how the result was computed."""
    return {**asdict(source), "info": dict(result.info)}


def cdf_report(
    source: GraphSummary, cdf: SpectralCDF, at: Sequence[float] | None, form: str, low_end: bool
) -> str:
    """Returns the output of `cdf` in the given format. `low_end` adds points among the lowest eigenvalues."""
    if form == "table":
        return _cdf_summary(source, cdf, at, low_end)
    table = cdf.to_pandas(at)
    if low_end and at is None:
        table = cdf.to_pandas(np.union1d(table["x"], cdf.quantile(np.geomspace(1 / cdf.n, 1, ROWS))))
    if form == "csv":
        return _csv(table)
    columns = table.to_dict("list")
    values, multiplicities = _heaviest_atoms(cdf)
    quantiles = {"p": LEVELS, "x": np.asarray(cdf.quantile(LEVELS)).tolist()}
    atoms = {"values": values, "multiplicities": multiplicities}
    rest = {"quantiles": quantiles, "exact": int(cdf.atoms[1].sum()), "heaviest_atoms": atoms}
    error = cdf.error if math.isfinite(cdf.error) else None
    return json.dumps({**json_header(source, cdf), "method": cdf.method, "error": error, **columns, **rest})


def moments_report(source: GraphSummary, moments: Moments, form: str) -> str:
    if form == "json":
        arrays = {"q": moments.qs, "value": moments.value, "standard_error": moments.standard_error}
        return json.dumps(json_header(source, moments) | {name: a.tolist() for name, a in arrays.items()})
    table = moments.to_pandas().reset_index()
    if form == "csv":
        return _csv(table)
    cells = [(f"{q:g}", f"{k:g}", f"{value:.6g}", f"{error:.2g}") for q, k, value, error in table.to_numpy()]
    heading = f"Means of (q / (q + eigenvalue))^k for the {TITLES[source.matrix]}"
    return f"{as_read(source)}\n{heading}\n\n{aligned(('q', 'k', 'mean', 'standard error'), cells)}"


def _heaviest_atoms(cdf: SpectralCDF) -> tuple[list[float], list[int]]:
    """Returns the most repeated exact eigenvalues and their multiplicities. Zero counts even if simple."""
    values, multiplicities = cdf.atoms
    listed = np.flatnonzero((multiplicities > 1) | (values == 0))
    chosen = listed[np.argsort(-multiplicities[listed], kind="stable")[:ATOMS]]
    return values[chosen].tolist(), multiplicities[chosen].tolist()


def _cdf_summary(source: GraphSummary, cdf: SpectralCDF, at: Sequence[float] | None, low_end: bool) -> str:
    parts = [f"{as_read(source)}\nEigenvalues of the {TITLES[source.matrix]}, by method {cdf.method}"]
    if cdf.error > 0:
        low, high = cdf.confidence_interval(cdf.quantile(np.linspace(0, 1, ROWS)))
        band = np.median(np.subtract(high, low)) / 2
        parts[-1] += f"\nEstimated mean error {100 * cdf.error:.2g}%; median 95% band +/-{100 * band:.2g}%"
    if at is None:
        levels = sorted([*LEVELS, *(p for p in LOW_LEVELS if low_end and p * cdf.n >= 1)])
        quantiles = zip(levels, np.asarray(cdf.quantile(levels)), strict=True)
        parts.append(
            aligned(("quantile", "eigenvalue"), [(f"{100 * p:g}%", f"{x:.5g}") for p, x in quantiles])
        )
        if cdf.atoms[1].sum() < cdf.n:
            parts[-1] += "\n  (0% and 100% only estimate the extreme eigenvalues)"
    else:
        rows = [
            (f"{x:.10g}", f"{share:.5f}", f"{low:.5f} to {high:.5f}", f"{share * cdf.n:,.0f}")
            for x, share, low, high in cdf.to_pandas(at).to_numpy()
        ]
        parts.append(aligned(("x", "fraction <= x", "95% interval", "count"), rows))
    parts.append(f"Known exactly: {int(cdf.atoms[1].sum()):,} of {_count(cdf.n, 'eigenvalue')}")
    atoms = [(f"{x:.6g}", f"{m:,}", f"{m / cdf.n:.2%}") for x, m in zip(*_heaviest_atoms(cdf), strict=True)]
    if atoms:
        parts[-1] += ". The heaviest atoms:"
        parts.append(aligned(("eigenvalue", "multiplicity", "share"), atoms))
    return "\n\n".join(parts)


def as_read(source: GraphSummary) -> str:
    """Returns one line that says what was read from the file."""
    as_is, facts = source.matrix == "as-is", [source.size]
    if source.self_loops:
        facts.append(f"{source.self_loops:,} on it" if as_is else _count(source.self_loops, "self-loop"))
    if source.components is not None:
        facts.append(_count(source.components, "block" if as_is else "component"))
    if source.weights:
        facts.append("{} from {:.4g} to {:.4g}".format("entries" if as_is else "weights", *source.weights))
    elif not as_is:
        facts.append("unweighted")
    return f"{source.file}: {', '.join(facts)}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def aligned(names: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a table with a heading and right-aligned columns."""
    table = [names, *rows]
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)) for row in table)


def _csv(table: pd.DataFrame) -> str:
    return str(table.to_csv(index=False, na_rep="nan", lineterminator="\n")).rstrip()
