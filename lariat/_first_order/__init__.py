"""Penalties on first differences: sections 2 and 3 of the paper, and trees."""
