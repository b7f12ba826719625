"""Eigenvalues that are known exactly, and the core that is left."""
