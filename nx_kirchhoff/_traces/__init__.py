"""Numbers with standard errors: traces, moments, determinants and diagonals."""
