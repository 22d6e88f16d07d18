"""Sequences of vectors: sections 5 and 6, appendices B and C."""
