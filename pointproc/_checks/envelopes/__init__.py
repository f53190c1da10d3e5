"""Tests that compare the data with simulations."""
