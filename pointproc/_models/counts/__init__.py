"""Bayesian models for counts on a grid."""
