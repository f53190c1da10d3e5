"""Where a trend misses, and how much a fit depends on its settings."""
