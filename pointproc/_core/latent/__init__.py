"""Gaussian fields under Poisson counts."""
