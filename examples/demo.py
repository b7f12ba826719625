"""Estimates the Laplacian spectrum of a large graph with hubs, prints it and draws it."""

import argparse
import time

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import nx_kirchhoff as nxk

PICTURE = "spectrum.png"


def graph_with_hubs(n: int, rng: np.random.Generator) -> sp.csr_array:
    """Each node links to one to five earlier ones, mostly the oldest: degrees follow a power law."""
    newer = np.repeat(np.arange(1, n), rng.integers(1, 6, n - 1))
    older = (newer * rng.random(len(newer)) ** 3).astype(np.int64)
    links = sp.csr_array((np.ones(len(newer), bool), (newer, older)), shape=(n, n))
    return links + links.T


def describe(F: nxk.SpectralCDF) -> None:
    print("\n  quantile  eigenvalue  share up to it, with 95% confidence")
    for p in (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999):
        x = F.quantile(p)
        low, high = F.confidence_interval(x)
        print(f"  {p:8.1%}  {x:10.4g}  {low:.2%} to {high:.2%}")
    values, multiplicities = F.atoms
    print(f"\nEigenvalues that are known exactly: {multiplicities.sum():,}")
    for i in np.argsort(-multiplicities, kind="stable")[:5]:
        print(f"  {values[i]:10.6g}  × {multiplicities[i]:,}")


def draw(F: nxk.SpectralCDF) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    for ax, kind in zip(figure.subplots(1, 2), ("cdf", "density"), strict=True):
        F.plot(ax, kind=kind, log=True)
    figure.suptitle(f"Laplacian spectrum of a graph with hubs, {F.n:,} nodes")
    figure.savefig(PICTURE, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", nargs="?", type=int, default=300_000, help="default: %(default)s")
    n = parser.parse_args().nodes
    if n < 2:
        parser.error("the graph needs at least 2 nodes")

    W = graph_with_hubs(n, np.random.default_rng(0))
    print(f"A graph of {n:,} nodes and {W.nnz // 2:,} edges, with degrees up to {np.diff(W.indptr).max():,}.")
    print(f"Its dense Laplacian would take {8 * n**2 / 1e9:,.3g} GB.", flush=True)

    start = time.perf_counter()
    F = nxk.Estimator.from_adjacency(W, rng=0).spectral_cdf()  # For a networkx graph: nxk.spectral_cdf(G).
    print(f"\nEstimated in {time.perf_counter() - start:.2f} s: {F}")

    describe(F)
    draw(F)
    print(f"\nThe picture is in {PICTURE}.")


if __name__ == "__main__":
    main()
