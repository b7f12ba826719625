"""Parsers of formats that were made for matrices: Matrix Market, Harwell-Boeing, numpy and MATLAB."""
