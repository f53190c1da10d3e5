"""Posterior models for counts on a grid."""
