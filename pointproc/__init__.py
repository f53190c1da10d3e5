"""Spatial point-process models for earthquake catalogues, on JAX.

The public names are listed in ``__init__.pyi`` and load on first use. Everything else is private.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
