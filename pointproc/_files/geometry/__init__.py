"""Points, lines and polygons from files and tables."""
