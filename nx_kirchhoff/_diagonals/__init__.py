"""Values by node and by edge: diagonals of functions and inverses, effective resistances, and their sums."""
