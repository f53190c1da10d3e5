"""Estimating trends and clustering, for one pattern or a batch."""
