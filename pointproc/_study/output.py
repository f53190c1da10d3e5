"""The output folder of any command: a run's files appear together or not at all."""

import filecmp
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError, warn
from pointproc._base.interrupts import stop_if_interrupted
from pointproc._files.locking import locked_folder
from pointproc._files.writing import PARTIAL, cannot_write, flush_to_disk, is_among, refuse_to_replace

# Written into the scratch folder once everything is staged. It lists the files to take away.
_READY = "ready.json"


@dataclass(frozen=True)
class RecordFormat:
    """The JSON file in which a command gives its results and lists its files.

    `unlisted` names the files of a record from before they were listed.
    """

    name: str
    version: int
    owner: str = "the command"
    unlisted: Callable[[Mapping[str, Any]], list[str]] = lambda _: []


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _files_inside(folder: Path, names: object) -> list[str]:
    """A list in a file cannot lead outside the folder."""
    return [
        name
        for name in (names if isinstance(names, list) else [])
        if isinstance(name, str)
        and not os.path.isabs(name)
        and ".." not in Path(name).parts
        and os.path.isfile(folder / name)
        and (folder / name).resolve().is_relative_to(folder.resolve())
    ]


def _earlier_outputs(folder: Path, record: RecordFormat) -> list[str]:
    """The files that the command's last run into this folder wrote, by its own account."""
    try:
        found = json.loads((folder / record.name).read_bytes())
        is_newer = found["format_version"] > record.version
        names = [] if is_newer else found.get("files") or record.unlisted(found)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
    if is_newer:
        raise InputError(
            f"{folder / record.name} has format_version {found['format_version']}, from a newer pointproc; "
            f"this one writes version {record.version}. Upgrade pointproc, or change --out."
        )
    return [*_files_inside(folder, names), record.name]


class Output:
    """Files are written under `staged`, and `publish` moves them into the folder."""

    def __init__(self, folder: Path, scratch: Path, record: RecordFormat) -> None:
        self.folder, self.staged, self._scratch, self._record = folder, scratch / "new", scratch, record
        self._earlier = _earlier_outputs(folder, record)
        # The inputs of the command, which are neither replaced nor removed.
        self.inputs: list[FilePath] = []
        self.staged.mkdir()

    def path(self, name: str) -> Path:
        path = self.staged / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def files(self, *more: str) -> list[str]:
        """What is staged, with the record and any `more` that are still to be written."""
        return sorted({*files_in(self.staged), self._record.name, *more})

    def publish(self, record: Mapping[str, object]) -> list[str]:
        """Write the record, replace the earlier run's files and remove those not made again."""
        listed = {**record, "files": record.get("files") or self.files()}
        self.path(self._record.name).write_bytes(
            f"{json.dumps(listed, indent=2, allow_nan=False)}\n".encode()
        )
        names = self.files()
        backups = self._make_way(names)
        stale = [name for name in self._earlier if not is_among(self.folder / name, self.inputs)]
        for name in files_in(self.staged):
            flush_to_disk(self.staged / name)
        stop_if_interrupted()
        (self._scratch / _READY).write_text(json.dumps([self._record.name, *stale]))
        _exchange(self.folder, self._scratch)
        if backups:
            warn(f"Other files in {self.folder} had the new ones' names. They are now {', '.join(backups)}.")
        return names

    def _make_way(self, names: Collection[str]) -> list[str]:
        """Refuse to replace an input, and stage a copy of any file that the command did not write itself."""
        backups = []
        for name in names:
            new, present = self.staged / name, self.folder / name
            if present.is_dir() or present.parent.is_file():
                raise InputError(f"Cannot write {present}: something else has that name. Change --out.")
            if not present.is_file() or filecmp.cmp(present, new, shallow=False):
                continue
            refuse_to_replace(present, self.inputs, self._record.owner)
            if name not in self._earlier:
                spares = (f"{name}.bak{number if number > 1 else ''}" for number in count(1))
                backups.append(next(spare for spare in spares if not os.path.lexists(self.folder / spare)))
                shutil.copyfile(present, self.staged / backups[-1])
        return backups


def _exchange(folder: Path, scratch: Path) -> None:
    """The record goes first and comes last, so it never describes a mixture of two runs."""
    record, *stale = json.loads((scratch / _READY).read_bytes())
    new = sorted(files_in(scratch / "new"), key=lambda name: name == record)
    aside = Path(tempfile.mkdtemp(dir=scratch))
    old = [
        name
        for name in dict.fromkeys([*new[::-1], *_files_inside(folder, stale)])
        if os.path.lexists(folder / name)
    ]
    moves = [(folder / name, aside / str(number)) for number, name in enumerate(old)]
    with _undone_on_failure() as move:
        for source, target in moves:
            move(source, target)
        # If the process dies from here on, a name in the folder is already the new run's.
        (aside / _READY).write_text(json.dumps([record]))
        os.replace(aside / _READY, scratch / _READY)
        for name in new:
            move(scratch / "new" / name, folder / name)


@contextmanager
def _undone_on_failure() -> Iterator[Callable[[Path, Path], None]]:
    done = []

    def move(source: Path, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        done.append((source, target))
        os.replace(source, target)

    try:
        yield move
    except BaseException:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


def _clear_up_after_killed_runs(folder: Path) -> None:
    """One that died while it moved its files in has them all, so its work is finished for it."""
    for scratch in folder.glob(f"{PARTIAL}*"):
        if scratch.is_dir() and not scratch.is_symlink():
            with suppress(FileNotFoundError, ValueError, TypeError):
                _exchange(folder, scratch)
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def output_folder(folder: Path, record: RecordFormat) -> Iterator[Output]:
    """Enter it before the work begins, so that a folder that cannot be used costs no time."""
    folder = folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked_folder(folder) as alone:
            if alone:
                _clear_up_after_killed_runs(folder)
            scratch = Path(tempfile.mkdtemp(prefix=PARTIAL, dir=folder))
            try:
                yield Output(folder, scratch, record)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
                with suppress(OSError):
                    for path in created:
                        path.rmdir()
    except OSError as error:
        # An error that names a file elsewhere is about an input.
        if error.filename and not any(Path(error.filename).is_relative_to(p) for p in (folder, *created)):
            raise
        raise cannot_write(folder, error) from error
