"""A file's bytes and text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from pointproc._base.errors import DataWarning, InputError, warn

MAX_BYTES = 500_000_000
# XML, JSON and workbooks take far more time and memory for each byte.
MAX_DOCUMENT_BYTES = 200_000_000
_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# The word for latitude gives away the code page of a table that is not in UTF-8.
_CODE_PAGES = {
    "cp932": ("緯度",),
    "gb18030": ("纬度",),
    "cp950": ("緯度",),
    "cp1253": ("Πλάτος", "πλάτος", "ΠΛΑΤΟΣ"),
    "cp1254": ("Enlem", "enlem", "ENLEM"),
}
DAMAGED_ARCHIVE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def local_path(source: object) -> Path:
    """The path of something that exists on this computer."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file name or a DataFrame, not {type(source).__name__}.")
    if re.match(r"\w{2,}://|/vsi", str(source)):
        raise InputError(f"{source} is an address, not a file. Download it first.")
    path = Path(source).expanduser()
    if not os.path.exists(path):
        raise InputError(f"The file {path} does not exist. Check its name and folder.")
    return path


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than the limit of {limit / 1e6:,g} MB. Split it, or cut it to what you need."
        )


def archive_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of a zip, without folders and what macOS adds."""
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.[^/.])", member.filename)
    ]


def read_bytes(source: str | os.PathLike[str], *, max_bytes: int | None = None) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2, xz or a zip of one file."""
    path, limit = local_path(source), max_bytes or MAX_BYTES
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    try:
        check_size(path.name, path.stat().st_size, limit)
        with path.open("rb") as file:
            if not file.seekable():
                return _read_within(file, path.name, limit)
            head = file.read(8)
            file.seek(0)
            for magic, unpack in _STREAMS.items():
                if head.startswith(magic):
                    return _read_within(unpack(file), path.name, limit)
            if head.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(file)
                members = archive_members(archive)
                check_size(path.name, sum(member.file_size for member in members), limit)
                if len(members) == 1:
                    return _read_within(archive.open(members[0]), path.name, limit)
                file.seek(0)
            if size := path.stat().st_size:
                return file.read(size)
            return _read_within(file, path.name, limit)
    except DAMAGED_ARCHIVE as error:
        raise InputError(f"Cannot read {path}: {error}. Check that it is whole and readable.") from error


def _read_within(stream: IO[bytes], name: str, limit: int) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        check_size(name, size, limit)
        blocks.append(block)
    return b"".join(blocks)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(head)
    return declared[1].decode() if declared and b"16" not in declared[1] else None


def _code_page(head: bytes) -> str:
    pages = (page for page, names in _CODE_PAGES.items() if any(n.encode(page) in head for n in names))
    return next(pages, "Windows-1252")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain line feeds. For bytes that are not UTF-8 a code page is guessed, with a warning."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as 'cp1252' or 'utf-8'.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise InputError(
                f"{name}, line {line}, is not valid {encoding.removesuffix('-sig')}. Save it as UTF-8."
            ) from None
        page = _code_page(data[:50_000])
        text = data.decode(page, errors="replace")
        if "\0" not in text:
            warn(
                f"{name} is not UTF-8 (line {line}), so it was read as {page}. "
                "If names look wrong, save it as UTF-8 or give its encoding.",
                DataWarning,
            )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} has a NUL byte on line {line}, so it is damaged or in a binary format that cannot be "
            "read here. Export it again as UTF-8 text."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if text.startswith("```"):
        # A code fence that was copied along; its first line stays, empty, so that line numbers hold.
        text = text[len(text.partition("\n")[0]) :].rstrip().removesuffix("```")
    return text


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """What `decode` gives, as UTF-8. Plain ASCII is not copied."""
    is_plain = not (data.startswith(b"```") or data.endswith(b"\x1a") or b"\0" in data)
    if encoding is None and is_plain and data.isascii():
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    return decode(data, name, encoding).encode()


def read_text(
    path: str | os.PathLike[str], *, encoding: str | None = None, max_bytes: int | None = None
) -> str:
    """A text file's content, without byte-order mark and with plain line feeds."""
    return decode(read_bytes(path, max_bytes=max_bytes), Path(path).name, encoding)


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
