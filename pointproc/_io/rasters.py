"""The public way to read a raster. The work is in the spatial layer, where covariates need it too."""

from pointproc._spatial.raster_files import read_raster

__all__ = ["read_raster"]
