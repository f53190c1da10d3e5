"""Catalogues from files and frames. Nothing here loads JAX, and a CSV needs only pandas."""
