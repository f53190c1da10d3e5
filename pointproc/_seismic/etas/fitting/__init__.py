"""Fitting ETAS by maximum likelihood."""
