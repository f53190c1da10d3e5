"""The command line's store of compiled programs."""

import os
from pathlib import Path


def cache_folder() -> Path | None:
    """POINTPROC_CACHE_DIR, or the user's cache folder.

    Setting the variable to nothing turns the cache off.
    """
    chosen = os.environ.get("POINTPROC_CACHE_DIR", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    if chosen is not None:
        return Path(chosen) if chosen else None
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pointproc"


def enable_compilation_cache() -> None:
    """This changes JAX's global settings, so only commands call it.

    A folder that is not writable is no error.
    """
    folder = cache_folder()
    if folder is None:
        return
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        import jax

        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
