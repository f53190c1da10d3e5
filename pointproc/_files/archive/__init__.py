"""The container of a saved fit, and the tables and arrays in it."""
