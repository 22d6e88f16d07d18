"""The public solvers: each reads its arguments, prepares its problem and solves it."""
