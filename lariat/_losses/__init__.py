"""Losses, each a loop over any weighted least-squares solver."""
