"""Entries of inverses, by node and by edge, and their sums: from factors, trees or solves, by price."""
