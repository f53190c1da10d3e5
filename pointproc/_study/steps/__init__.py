"""The steps of a study. Each does its work and returns a chapter."""
