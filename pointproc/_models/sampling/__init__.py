"""MCMC, and criteria from its draws."""
