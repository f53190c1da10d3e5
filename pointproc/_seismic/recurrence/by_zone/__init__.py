"""Recurrence for many zones at once."""
