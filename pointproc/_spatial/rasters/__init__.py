"""Putting pixels from anywhere into a window's plane."""
