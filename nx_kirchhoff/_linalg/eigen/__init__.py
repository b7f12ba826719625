"""Eigenpairs at the ends of the spectrum: in `extremes.py` for the user, and in `arpack.py` for deflation."""
