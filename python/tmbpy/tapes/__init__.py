"""Tapes: a joint likelihood with the derivatives that the Laplace approximation needs."""
