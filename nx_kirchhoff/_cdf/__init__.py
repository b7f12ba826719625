"""The distribution of the eigenvalues."""

# Pickles of version 1 look for this class here.
from .._results.cdf import SpectralCDF as SpectralCDF
