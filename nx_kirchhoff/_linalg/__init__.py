"""Products, factors and solves: Lanczos, orderings, resolvents and extreme eigenpairs."""
