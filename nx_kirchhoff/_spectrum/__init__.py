"""The distribution of the eigenvalues: the kinds of evidence, and the plan that gathers them."""

from .distribution import fitted_cdf

__all__ = ["fitted_cdf"]
