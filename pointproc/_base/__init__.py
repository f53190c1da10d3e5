"""Errors, limits, devices and tasks, type aliases, and the small helpers that every layer shares."""
