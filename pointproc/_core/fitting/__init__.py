"""The two steps of a fit, as programs on arrays."""
