"""Services and raster files in, exports out."""
