"""Choosing the devices that work runs on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import jax

from pointproc._base.errors import InputError

_FORKED = (
    "This process was forked from one that had already used JAX, whose threads do not survive a fork, so the "
    "call would hang. Start workers with multiprocessing.get_context('spawn'), or use fit_batch, which "
    "shares the work itself."
)


@cache
def _first_user() -> int:
    """The process in which JAX's threads run. A forked child inherits this answer."""
    return os.getpid()


def _check_not_forked() -> None:
    if _first_user() != os.getpid():
        raise RuntimeError(_FORKED)


def resolve_devices(device: Any) -> list[Any]:
    """From None (what JAX offers), "cpu", "gpu", "gpu:1", a JAX device, or a list of those."""
    _check_not_forked()
    if device is None:
        device = jax.config.jax_default_device or jax.default_backend()  # type: ignore[attr-defined]
    if isinstance(device, jax.Device):
        return [device]
    if isinstance(device, list | tuple) and device:
        return [found for each in device for found in resolve_devices(each)]
    platform, _, number = str(device).partition(":")
    try:
        devices = jax.local_devices(backend=platform or "?")
        return [devices[int(number)]] if number else list(devices)
    except (RuntimeError, IndexError, ValueError):
        offered = ", ".join(f"{found.platform}:{found.id}" for found in jax.local_devices())
        raise InputError(
            f"There is no device {device!r}; JAX offers {offered}. An NVIDIA GPU needs the 'cuda' extra."
        ) from None


@contextmanager
def own_settings() -> Iterator[None]:
    """Double precision, and none of the checks that a user may want for their own code. NaN is a value here.

    The settings are per thread, so each thread's entry point needs them.
    """
    _check_not_forked()
    with (
        jax.enable_x64(True),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


@contextmanager
def on_device(device: Any) -> Iterator[None]:
    """Run this thread's JAX calls on the first device named, with our `own_settings`."""
    with own_settings(), jax.default_device(resolve_devices(device)[0]):
        yield


def current_device() -> Any:
    """Where this thread's JAX calls run."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else resolve_devices(chosen)[0]


def on_accelerator() -> bool:
    return bool(current_device().platform != "cpu")


def cpu_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(devices: list[Any]) -> int:
    """Spare threads keep the devices busy while another prepares its next call in Python."""
    if devices[0].platform == "cpu":
        return max(min(cpu_count() + cpu_count() // 2, 16), len(devices))
    return 2 * len(devices)
