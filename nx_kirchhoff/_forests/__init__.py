"""Kirchhoff forests: how far they reach, what they count, and the trees themselves."""
