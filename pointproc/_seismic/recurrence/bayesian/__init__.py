"""Bayesian Gutenberg-Richter laws."""
