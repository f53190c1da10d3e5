"""`pointproc info`."""

import typer


def command() -> None:
    """Show the versions, devices and precision that pointproc will use."""
    import platform
    from importlib.metadata import version
    from importlib.util import find_spec

    import jax

    import pointproc
    from pointproc._base.cache import cache_folder, private_folder
    from pointproc._base.devices import on_device, resolve_devices, thread_count

    devices = resolve_devices(None)
    with on_device(None):
        precision = jax.device_put(1.0).dtype
    shared = cache_folder()
    extras = {"bayes": "numpyro", "cluster": "distributed", "parquet": "pyarrow", "raster": "rasterio"}
    facts = {
        "pointproc": f"{pointproc.__version__} on Python {platform.python_version()}",
        "jax": f"{jax.__version__} (jaxlib {version('jaxlib')})",
        "devices": ", ".join(f"{device.platform}:{device.id} ({device.device_kind})" for device in devices),
        "threads": thread_count(devices),
        "precision": f"{precision} for fits and statistics, float32 for simulated fields and their pairs",
        "extras": ", ".join(extra for extra, module in extras.items() if find_spec(module)) or "none",
        "compilation cache": private_folder()
        or (f"off: no private folder can be kept in {shared}" if shared else "off"),
    }
    for name, value in facts.items():
        typer.echo(f"{name}: {value}")
