"""Rasters from files and from xarray, in a window's plane."""
