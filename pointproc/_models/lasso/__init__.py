"""Choosing terms by an L1 penalty."""
