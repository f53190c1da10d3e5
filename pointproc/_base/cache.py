"""The store of compiled programs. Its entries are code, so only those that this user alone can write count.

Nothing here raises: a store that is missing, damaged, full or read-only only means compiling again.
"""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 256 * 2**20
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_SEAL_BYTES = 32


def cache_folder() -> Path | None:
    """POINTPROC_CACHE_DIR, or the user's cache folder.

    Setting the variable to nothing turns the cache off.
    """
    chosen = os.environ.get("POINTPROC_CACHE_DIR", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    if chosen is not None:
        return Path(os.path.expanduser(chosen)) if chosen and "://" not in chosen else None
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pointproc"


def private_folder() -> Path | None:
    """This user's own part of the cache folder, made if need be. None if anyone else could write to it."""
    shared = cache_folder()
    if shared is None:
        return None
    folder = shared / (f"user-{os.geteuid()}" if os.name == "posix" else "user")
    try:
        shared.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Windows has no owner bits to check, but it keeps other users out of the home folder.
        at_home = os.name == "posix" or folder.resolve().is_relative_to(Path.home())
    except OSError:
        return None
    return folder if at_home and stat.S_ISDIR(status.st_mode) and _is_mine_alone(status) else None


def is_writable() -> bool:
    folder = private_folder()
    return folder is not None and os.access(folder, os.W_OK)


def _is_mine_alone(status: os.stat_result) -> bool:
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_WRITE)


def _seal(key: str, content: bytes) -> bytes:
    """It covers the key, so that an entry under another's name is refused too."""
    return hashlib.sha256(key.encode() + content).digest()


def read_entry(key: str) -> bytes | None:
    folder = private_folder()
    if folder is None:
        return None
    flags = sum(getattr(os, name, 0) for name in ("O_RDONLY", "O_BINARY", "O_NOFOLLOW", "O_NONBLOCK"))
    try:
        with open(folder / key, "rb", opener=lambda path, _: os.open(path, flags)) as file:
            # The open file is what is checked, so it cannot be swapped afterwards.
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_mine_alone(status) and status.st_size <= MAX_BYTES):
                return None
            seal, content = file.read(_SEAL_BYTES), file.read()
    except OSError:
        return None
    if seal != _seal(key, content):
        return None
    with suppress(OSError):
        os.utime(folder / key)
    return content


def write_entry(key: str, content: bytes) -> None:
    folder = private_folder()
    if folder is None:
        return
    with suppress(OSError):
        descriptor, partial = tempfile.mkstemp(dir=folder, prefix="partial-")
        try:
            with open(descriptor, "wb") as file:
                file.write(_seal(key, content) + content)
            os.replace(partial, folder / key)
        finally:
            Path(partial).unlink(missing_ok=True)
        _trim(folder)


def _trim(folder: Path) -> None:
    """Remove the entries that were used longest ago, until the rest fit."""
    found = []
    for entry in os.scandir(folder):
        with suppress(OSError):
            status = entry.stat(follow_symlinks=False)
            found.append((status.st_mtime, status.st_size, entry.path))
    kept = 0
    for _, size, path in sorted(found, reverse=True):
        kept += size
        if kept > MAX_BYTES:
            with suppress(OSError):
                os.unlink(path)


def enable_compilation_cache() -> None:
    """Keep the samplers' programs too, by JAX's own cache. That is a global setting, so only commands ask."""
    folder = private_folder()
    if folder is None or not is_writable() or _can_be_swapped(folder):
        return
    import jax

    with suppress(OSError):
        _trim(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)


def _can_be_swapped(folder: Path) -> bool:
    """JAX checks no owners, so no folder above may let another user put theirs in this one's place."""
    return os.name == "posix" and any(
        status.st_uid not in (0, os.geteuid())
        or (status.st_mode & _OTHERS_WRITE and not status.st_mode & stat.S_ISVTX)
        for status in (parent.stat() for parent in (*folder.absolute().parents, *folder.resolve().parents))
    )
