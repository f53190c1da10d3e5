"""Drawing a window's plane."""
