"""Penalties on the output of a filter: section 4, appendix D and the composite penalty."""
