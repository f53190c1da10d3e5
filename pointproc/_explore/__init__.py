"""Quadrats, kernel smoothing and summary functions."""
