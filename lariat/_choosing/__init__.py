"""Choosing λ, the order and change points, through the public solvers."""
