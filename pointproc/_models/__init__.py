"""Fitting, selection, simulation and batches."""
