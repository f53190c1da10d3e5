"""A lock on a folder, which the system releases even if its process is killed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pointproc._base.errors import InputError


@contextmanager
def locked_folder(folder: Path) -> Iterator[bool]:
    """Lock the folder until the block or the process ends. False where the file system has no locks."""
    if sys.platform == "win32":
        lock, busy = folder / ".pointproc.lock", PermissionError
    else:
        lock, busy = folder, BlockingIOError
    try:
        descriptor = _take(lock)
    except busy:
        raise InputError(
            f"Another run is writing into {folder}. Wait for it to end, or change --out."
        ) from None
    except OSError:
        descriptor = None
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _take(lock: Path) -> int:
    if sys.platform == "win32":
        import msvcrt

        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
        seize = partial(msvcrt.locking, descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        descriptor = os.open(lock, os.O_RDONLY)
        seize = partial(fcntl.flock, descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    try:
        seize()
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
