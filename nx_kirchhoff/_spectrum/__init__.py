"""The distribution of the eigenvalues: the kinds of evidence, and the plan that gathers them."""

from .distribution import fitted_cdf, not_semidefinite

__all__ = ["fitted_cdf", "not_semidefinite"]
