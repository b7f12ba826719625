"""Sums over the eigenvalues, with standard errors: traces of functions, moments and log-determinants."""
