"""Magnitudes, declustering, recurrence and forecasts."""
