"""Kirchhoff forests: random rooted spanning forests, sampled by Wilson's algorithm.

`sampler` turns a matrix into a random walk and foresees its cost. `counts` estimates spectral moments from
the roots. `trees` and `trajectory` return the forests themselves, with help from `reductions` and `narrowing`
on graphs where plain walks are slow.
"""
