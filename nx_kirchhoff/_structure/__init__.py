"""Eigenvalues that the structure of a sparse matrix gives exactly, and the core that is left to estimate."""
