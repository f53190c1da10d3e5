"""A file's bytes, text and kind."""
