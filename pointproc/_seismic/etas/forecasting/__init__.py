"""Forecasts from an ETAS model, what they learn from a sequence, and how they have done."""
