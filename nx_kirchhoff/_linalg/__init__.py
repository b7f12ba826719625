"""Numerical linear algebra: Lanczos runs and Gauss rules, factorisations, linear solvers and eigensolvers."""
