"""The paper's own procedure, method="pointwise"."""

from .procedure import SMALLEST_Q, checked_grid, paper_cdf, sampler_scale

__all__ = ["SMALLEST_Q", "checked_grid", "paper_cdf", "sampler_scale"]
