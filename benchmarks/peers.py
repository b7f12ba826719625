"""How each peer is called. A peer is imported only when it runs, so any may be missing."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from .graphs import Floats
from .quadrature import Rule, gauss_rules, sign_probes

# From a Laplacian, steps, probes and a seed.
Rules = Callable[[sp.csr_array, int, int, int], list[Rule]]
# imate's staircase is read at so many points, evenly in log x from this share of the least degree.
GRID_POINTS, GRID_START = 4000, 0.01
# Its Gaussian kernel is this share of the first point wide: a sharp step.
KERNEL_WIDTH = 1e-6
# A rise of the staircase below this many units of round-off is no node.
LEAST_RISE = 4


def _imate_options(steps: int, probes: int, seed: int) -> dict[str, Any]:
    return {
        "method": "slq",
        "lanczos_degree": steps,
        "min_num_samples": probes,
        "max_num_samples": probes,
        "orthogonalize": 0,
        "num_threads": 1,
        "seed": seed,
    }


def imate_rules(L: sp.csr_array, steps: int, probes: int, seed: int) -> list[Rule]:
    """imate hides its nodes, but for L − xI one run serves every x, and the staircase gives them back."""
    import imate

    degrees = L.diagonal()
    grid = np.geomspace(
        GRID_START * degrees[degrees > 0].min(), 2 * degrees.max(), GRID_POINTS, dtype=L.dtype
    )
    *_, info = imate.density(
        imate.AffineMatrixFunction(L),
        parameters=-grid,
        mu=0.0,
        sigma=KERNEL_WIDTH * float(grid[0]),
        cumulative=True,
        return_info=True,
        **_imate_options(steps, probes, seed),
    )
    # A sample counts the eigenvalues above x.
    rises = np.diff(1 - info["convergence"]["samples"] / L.shape[0], prepend=0)
    centres = grid - np.diff(grid, prepend=0) / 2
    return [
        Rule(centres[kept], rise[kept])
        for rise, kept in zip(rises, rises > LEAST_RISE * np.finfo(L.dtype).eps, strict=True)
    ]


def primate_rules(L: sp.csr_array, steps: int, probes: int, seed: int) -> list[Rule]:
    from primate.integrate import quadrature
    from primate.lanczos import lanczos

    # Given the matrix itself, it copies it for every probe.
    operator = aslinearoperator(L)
    return [
        Rule(*quadrature(*lanczos(operator, probe, deg=steps, orth=0, dtype=L.dtype)))
        for probe in sign_probes(L, probes, seed)
    ]


def spectral_density_rules(L: sp.csr_array, steps: int, probes: int, seed: int) -> list[Rule]:
    from spectral_density import SLQ, lanczos

    found = SLQ([lanczos(L, probe, steps, reorth=False) for probe in sign_probes(L, probes, seed)])
    return list(map(Rule, found.θ, found.w))


QUADRATURES: dict[str, Rules] = {
    "imate": imate_rules,
    "scikit-primate": primate_rules,
    "spectral_density": spectral_density_rules,
    "numpy Lanczos": gauss_rules,
}


def imate_trace(function: str, A: sp.csr_array, steps: int, probes: int, seed: int) -> float:
    """`function` is "traceinv" or "logdet"."""
    import imate

    return float(getattr(imate, function)(A, **_imate_options(steps, probes, seed)))


def netlsd_heat_trace(L: sp.csr_array, ts: Floats) -> Floats:
    """Its default: every eigenvalue up to 1,024 nodes, else 150 from each end and a line between them."""
    import netlsd

    return netlsd.heat(sp.csr_matrix(L), timescales=ts, normalization=None)
