"""The one way up to `_io`, for conveniences such as `Window.from_lonlat(path)` and `fit.save`.

Each name loads on first use, so that a fit to arrays loads no reader.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    "from_data_array": "rasters.data_arrays",
    "read_geometry": "geometry.geometry",
    "read_raster": "rasters.raster_files",
    "read_region": "geometry.regions",
    "save_etas": "saved_fits.etas",
    "save_fit": "saved_fits.storage",
    "save_multitype": "saved_fits.multitype",
    "to_data_array": "rasters.data_arrays",
    "world_outlines": "base_map.reading",
    "world_towns": "base_map.reading",
}

if TYPE_CHECKING:
    from pointproc._io.base_map.reading import world_outlines as world_outlines
    from pointproc._io.base_map.reading import world_towns as world_towns
    from pointproc._io.geometry.geometry import read_geometry as read_geometry
    from pointproc._io.geometry.regions import read_region as read_region
    from pointproc._io.rasters.data_arrays import from_data_array as from_data_array
    from pointproc._io.rasters.data_arrays import to_data_array as to_data_array
    from pointproc._io.rasters.raster_files import read_raster as read_raster
    from pointproc._io.saved_fits.etas import save_etas as save_etas
    from pointproc._io.saved_fits.multitype import save_multitype as save_multitype
    from pointproc._io.saved_fits.storage import save_fit as save_fit
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(name)
        return getattr(import_module(f"pointproc._io.{_HOMES[name]}"), name)
