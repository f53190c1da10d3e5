"""The container of a saved fit: a ZIP archive of JSON, WKB and raw numbers."""

import json
import os
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely
from pydantic import ValidationError
from shapely.geometry.base import BaseGeometry

from pointproc._base.errors import InputError
from pointproc._files.archive.schema import FORMAT, FORMAT_VERSION, ArrayRecord, Header
from pointproc._files.writing import atomic_path

HEADER = "fit.json"
MAX_UNZIPPED = 2 * 1024**3
_MAX_HEADER = 16 * 1024**2
# An archive that we wrote begins with its header's name, even when its end is cut off.
_NAME_OFFSET = 30
Kind = TypeVar("Kind", bound=Header)


class ArchiveWriter:
    """Each method takes a value in, and returns what the header should hold to find it again."""

    def __init__(self) -> None:
        self._members: dict[str, bytes] = {}

    def _add(self, content: bytes, suffix: str) -> str:
        name = f"data/{len(self._members)}.{suffix}"
        self._members[name] = content
        return name

    def array(self, values: np.ndarray) -> ArrayRecord:
        values = values.astype(values.dtype.newbyteorder("<"), copy=False)
        member = self._add(values.tobytes(), "bin")
        return ArrayRecord(member=member, dtype=values.dtype.str, shape=list(values.shape))

    def geometry(self, geometry: BaseGeometry) -> str:
        return self._add(shapely.to_wkb(geometry, byte_order=1), "wkb")

    def json(self, value: object) -> str:
        return self._add(json.dumps(value, allow_nan=False).encode(), "json")

    def write(self, record: Header, path: Path) -> None:
        members = {HEADER: record.model_dump_json(indent=1).encode(), **self._members}
        if (size := sum(map(len, members.values()))) > MAX_UNZIPPED:
            raise InputError(f"This fit holds {_too_large(size)} Use coarser rasters or fewer marks.")
        with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, content in members.items():
                # A bare ZipInfo has a fixed date, so that one fit always gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)


class ArchiveReader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def _read(self, name: str, limit: int = MAX_UNZIPPED) -> bytes:
        entry = self._archive.getinfo(name)
        if entry.file_size > limit or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is too large or is packed in an unknown way")
        with self._archive.open(entry) as member:
            # A bounded read never inflates more than the directory declared.
            return member.read(entry.file_size + 1)

    def array(self, record: ArrayRecord) -> np.ndarray:
        return np.frombuffer(self._read(record.member), record.dtype).reshape(record.shape).copy()

    def geometry(self, member: str) -> BaseGeometry:
        geometry = shapely.from_wkb(self._read(member))
        if geometry.is_empty or not np.isfinite(shapely.get_coordinates(geometry)).all():
            raise ValueError(f"{member} holds no usable geometry")
        return geometry

    def json(self, member: str, limit: int = MAX_UNZIPPED) -> Any:
        return json.loads(self._read(member, limit))


class _Refusal(InputError):
    """A file that is not damaged, and that we do not read."""


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the name of a file, such as 'sumatra.ppfit', not {type(path).__name__}.")
    return Path(path).expanduser()


@contextmanager
def open_archive(path: Path, kind: type[Kind]) -> Iterator[tuple[Kind, ArchiveReader]]:
    """The checked header and a reader. Whatever goes wrong inside the block is reported as damage."""
    with _opened(path) as (header, reader):
        yield kind.model_validate(header), reader


def kind_in(path: Path, known: Collection[str]) -> str:
    with _opened(path) as (header, _):
        if (kind := header.get("kind", "fit")) not in known:
            raise _Refusal(f"{path} holds a fit of the unknown kind {kind!r}. Upgrade pointproc.")
        return kind


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], ArchiveReader]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a file written by fit.save.") from None
    with file:
        start = file.read(_NAME_OFFSET + len(HEADER))
        looks_ours = start.startswith(b"PK") and HEADER.encode().startswith(start[_NAME_OFFSET:])
        try:
            if not (looks_ours or zipfile.is_zipfile(file)):
                raise _foreign(path)
            with zipfile.ZipFile(file) as archive:
                if not (looks_ours or HEADER in archive.namelist()):
                    raise _foreign(path)
                reader = ArchiveReader(archive)
                header = reader.json(HEADER, _MAX_HEADER)
                _check_format(header, sum(entry.file_size for entry in archive.infolist()), path)
                yield header, reader
        except _Refusal:
            raise
        except Exception as error:
            raise damaged(path, _reason(error)) from error


def _check_format(header: object, size: int, path: Path) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    version = header.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise _Refusal(
            f"{path} was written by a newer pointproc, in format version {version}; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade pointproc."
        )
    if size > MAX_UNZIPPED:
        raise _Refusal(f"{path} would unzip to {_too_large(size)} fit.save writes no such file.")


def _too_large(size: int) -> str:
    return f"{size / 2**30:.3g} GiB, more than the limit of {MAX_UNZIPPED / 2**30:.3g} GiB."


def _foreign(path: Path) -> InputError:
    return _Refusal(f"{path} is not a saved pointproc fit. Give a file written by fit.save.")


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is damaged ({reason.rstrip('.')}). Copy it again, or save the fit again.")


def _reason(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    if isinstance(error, zipfile.BadZipFile) and "not a zip" in str(error):
        return "it is cut short"
    return str(error).partition("\n")[0].strip('"')[:300] or type(error).__name__
