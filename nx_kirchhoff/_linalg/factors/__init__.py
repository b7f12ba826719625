"""Sparse LDLᵀ factorisation: the order of the nodes, the price of the fill, and what the factors tell."""
