"""The distribution of the eigenvalues. distribution.py is the entry, and problem.py combines sources."""

# Pickles of version 1 look for this class here.
from .._results.cdf import SpectralCDF as SpectralCDF
