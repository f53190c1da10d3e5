"""Catalogues and geometry from files and frames. Nothing here loads JAX, and a CSV needs only pandas."""

from pointproc._readers.catalog import read_catalog
from pointproc._readers.geometry import read_geometry
from pointproc._readers.inspection import CatalogReport, inspect_catalog
from pointproc._readers.merging import merge_catalogs
from pointproc._readers.selection import select_events

__all__ = [
    "CatalogReport",
    "inspect_catalog",
    "merge_catalogs",
    "read_catalog",
    "read_geometry",
    "select_events",
]
