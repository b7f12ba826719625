"""The immutable objects that users get back, and their pictures."""

# A stored result of method="pointwise" finds its class among the subclasses of SpectralCDF.
from . import pointwise_cdf as pointwise_cdf
