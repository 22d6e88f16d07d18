"""The public solvers: each reads its arguments, states its penalty and calls `fit`."""
