"""How results print, and show in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 30


class Shown:
    """Mix this into a result. It shows the `_shown` parts: text as paragraphs, and frames as tables.

    By default these are the repr and, if that is a single line, the table from `to_frame`.
    """

    def _shown(self) -> Iterable["str | pd.DataFrame"]:
        yield (text := repr(self))
        if "\n" not in text and hasattr(self, "to_frame"):
            yield self.to_frame()

    def _repr_html_(self) -> str:
        return f"<div>{''.join(map(_as_html, self._shown()))}</div>"


class Summarised(Shown):
    """A result that prints as its `summary`."""

    def summary(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary()


def with_notes(lines: Iterable[str], notes: Iterable[str]) -> str:
    """A result's text, with a line for each note at its end."""
    return "\n".join([*lines, *(f"Note: {note}" for note in notes)])


def _as_html(part: "str | pd.DataFrame") -> str:
    if isinstance(part, str):
        return f"<pre>{escape(part)}</pre>" if "\n" in part else f"<p>{escape(part)}</p>"
    return part.to_html(escape=True, border=0, na_rep="", max_rows=_MOST_ROWS, float_format="{:.4g}".format)
