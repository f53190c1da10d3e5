"""Catalogues from web services."""
