"""The immutable objects that users get back, and their plots."""

# Unpickling a result of method="pointwise" looks among the subclasses of SpectralCDF, so this must be loaded.
from . import pointwise_cdf as pointwise_cdf
