"""Graphs, matrices and operators, checked and copied once into rates, masses and leaks."""
