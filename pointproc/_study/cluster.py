"""Connecting to a dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pointproc._base.errors import InputError, import_extra

WAIT_SECONDS = 20.0


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client that has at least one worker, or None for no address."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "cluster")
    cure = "Give the address that the scheduler prints, such as tcp://host:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {cure}")
    try:
        client = distributed.Client(address, timeout=WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach a dask scheduler at {address}: {error}. {cure}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        yield client
