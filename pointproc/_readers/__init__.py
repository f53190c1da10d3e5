"""Catalogue and geometry files in, plain tables out."""
