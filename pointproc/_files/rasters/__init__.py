"""Grid files and DataArrays, as pixels in their own coordinates."""
