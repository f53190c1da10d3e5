"""The output folder: a run's files appear together or not at all."""

import filecmp
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pointproc._base.errors import InputError
from pointproc._study.study_file import check_version

RESULTS = "results.json"


def earlier_outputs(folder: Path) -> list[str]:
    """The files that the last run into this folder wrote, by its own account."""
    try:
        results: Any = json.loads((folder / RESULTS).read_bytes())
        version = results["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
    check_version(str(folder / RESULTS), version)
    names = results.get("files")
    return [
        name
        for name in (names if isinstance(names, list) else [])
        if isinstance(name, str)
        and os.path.isfile(folder / name)
        and (folder / name).resolve().is_relative_to(folder.resolve())
    ]


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


class Output:
    """Files are written under `staged`, and `publish` moves them into the folder."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.staged, self._aside = folder, scratch / "new", scratch / "old"
        self._earlier = earlier_outputs(folder)
        self.staged.mkdir()
        self._aside.mkdir()

    def path(self, name: str) -> Path:
        path = self.staged / name
        path.parent.mkdir(exist_ok=True)
        return path

    def back_up(self) -> None:
        """Where a staged file would replace a different one, perhaps edited by hand, keep that beside it."""
        for name in files_in(self.staged):
            present = self.folder / name
            if present.is_file() and not filecmp.cmp(present, self.staged / name, shallow=False):
                shutil.copyfile(present, self.staged / f"{name}.bak")

    def publish(self, inputs: Collection[Path]) -> None:
        """Replace the earlier run's files, and remove those that this run did not make again."""
        new = sorted(files_in(self.staged), key=lambda name: name == RESULTS)
        kept = {path.resolve() for path in inputs}
        for name in new:
            target = self.folder / name
            if target.resolve() in kept:
                raise InputError(f"{target} is an input of the study and would be overwritten. Change --out.")
            if target.is_dir() or target.parent.is_file():
                raise InputError(f"Cannot write {target}: something else has that name. Change --out.")
        stale = [name for name in self._earlier if (self.folder / name).resolve() not in kept]
        # results.json goes first and comes last, so it never describes a mixture of two runs.
        old = [name for name in dict.fromkeys([*new[::-1], *stale]) if os.path.lexists(self.folder / name)]
        moves = [(self.folder / name, self._aside / str(number)) for number, name in enumerate(old)]
        _move_all([*moves, *((self.staged / name, self.folder / name) for name in new)])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise


@contextmanager
def output_folder(folder: Path) -> Iterator[Output]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out must be a folder, and {folder} is a file.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Change --out.") from None
    try:
        yield Output(folder, scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            for path in created:
                path.rmdir()
