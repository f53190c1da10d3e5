"""Printing on any console."""

import codecs
import io
import sys
import unicodedata

_PLAIN = {"≥": ">=", "≤": "<=", "×": "x", "±": "+/-", "−": "-", "–": "-", "…": "...", "°": " deg "}
_HANDLER = "pointproc.plain"


def _plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _PLAIN.get(sign) or bare or "?", error.start + 1


def tolerate_any_encoding() -> None:
    """A sign that the console lacks is written in plain letters, and never ends a run."""
    codecs.register_error(_HANDLER, _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
