"""Sparse symmetric matrices: patterns, Cholesky factors and the inverse subset."""
