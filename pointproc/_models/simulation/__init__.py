"""Patterns from a model."""
