"""Running independent chunks of work on threads, devices or a dask cluster, with results in order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from pointproc._base.aliases import Progress, SeedLike
from pointproc._base.devices import on_device, resolve_devices, thread_count
from pointproc._base.errors import InputError, check_integer
from pointproc._base.progress import as_reporter

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")


_MAX_SEED = 2**63 - 1
_state = threading.local()


def resolve_seed(seed: SeedLike | None) -> int:
    """A fresh seed is drawn for None, so that the result can record it."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return check_seed(seed)


def check_seed(seed: SeedLike) -> int:
    """A JAX key becomes the number that its bits spell, so `jax.random.key(7)` is the seed 7."""
    if not isinstance(seed, jax.Array | np.ndarray):
        return check_integer("seed", seed, 0, _MAX_SEED)
    if isinstance(seed, jax.core.Tracer):
        raise InputError("The seed is traced, but this call cannot run under jit or vmap. Call it outside.")
    words = jax.random.key_data(seed) if jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key) else seed
    if words.dtype != np.uint32 or words.shape not in ((2,), (4,)):
        raise InputError(
            f"seed must be a whole number or one JAX key, not an array of {seed.dtype} with shape "
            f"{seed.shape}. Of several keys, pass one."
        )
    return int.from_bytes(np.asarray(words, ">u4").tobytes()) % _MAX_SEED


def ranges(total: int, size: int) -> list[range]:
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def run_chunks(
    function: Callable[[Chunk], Result],
    chunks: Sequence[Chunk],
    *,
    device: Any = None,
    client: Any = None,
    progress: Progress = None,
) -> list[Result]:
    """Chunks go to the devices in turn. `progress(done, total)` counts the items in them."""
    sizes = [len(chunk) if hasattr(chunk, "__len__") else 1 for chunk in chunks]
    results: list[Result] = []
    report = as_reporter(progress)

    def collect(result: Result) -> None:
        results.append(result)
        if report is not None:
            report(sum(sizes[: len(results)]), sum(sizes))

    if client is not None:
        _run_on_cluster(function, chunks, device, client, collect)
        return results
    devices = resolve_devices(device)
    if len(chunks) == 1 or getattr(_state, "in_task", False):
        with on_device(devices[0]):
            for chunk in chunks:
                collect(function(chunk))
        return results
    pool = ThreadPoolExecutor(thread_count(devices), thread_name_prefix="pointproc")
    try:
        for future in [
            pool.submit(_run_task, function, c, devices[i % len(devices)]) for i, c in enumerate(chunks)
        ]:
            collect(future.result())
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _run_task(function: Callable[[Chunk], Result], chunk: Chunk, device: Any) -> Result:
    _state.in_task = True
    try:
        with on_device(device):
            return function(chunk)
    finally:
        _state.in_task = False


def _run_on_cluster(function: Any, chunks: Sequence[Any], device: Any, client: Any, collect: Any) -> None:
    if not (hasattr(client, "submit") and hasattr(client, "scheduler_info")):
        raise InputError("client must be a dask.distributed Client, such as Client('tcp://host:8786').")
    if not isinstance(device, str | None):
        raise InputError(
            "On a cluster, name the device as text, such as 'gpu'; each worker looks up its own."
        )
    import cloudpickle

    # A task, unlike scattered data, is computed again if the worker that holds it dies.
    shared = client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
    futures = [client.submit(_run_packed, shared, cloudpickle.dumps(c), device, pure=False) for c in chunks]
    try:
        for future in futures:
            collect(future.result())
    finally:
        client.cancel([*futures, shared])


def _run_packed(function: Any, chunk: bytes, device: Any) -> Any:
    import cloudpickle

    return _run_task(function, cloudpickle.loads(chunk), device)
