"""Writing a file whole or not at all."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError
from pointproc._base.interrupts import stop_if_interrupted

PARTIAL = ".partial-"
# No write takes this long, so an older scratch file was left by a process that was killed.
_ABANDONED_SECONDS = 86_400


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    scratch = target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}{target.suffix}")
    _remove_abandoned(target.parent)
    try:
        yield scratch
        flush_to_disk(scratch)
        stop_if_interrupted()
        os.replace(scratch, target)
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def cannot_write(target: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {target}: {error.strerror or error}. What was there is unchanged. "
        "Free some space, or choose another place."
    )


def flush_to_disk(path: Path) -> None:
    """Some file systems tell of a full disk only now."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def is_among(path: Path, others: Iterable[FilePath]) -> bool:
    """Whether `path` is one of the other files, under any name or link."""
    return path.exists() and any(os.path.exists(other) and path.samefile(other) for other in others)


def refuse_to_replace(target: Path, inputs: Iterable[FilePath], whose: str = "the command") -> None:
    if is_among(target, inputs):
        raise InputError(f"{target} is an input of {whose} and would be overwritten. Change --out.")


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(f"{PARTIAL}{'[0-9a-f]' * 8}*"):
        with suppress(OSError):
            if path.is_file() and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
