"""A table as it stands in a file, with the rows that cannot be used and notes on how it was read."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.phrases import counted

_ROWS_SHOWN = 5


@dataclass
class SourceTable:
    name: str
    format: str
    frame: pd.DataFrame
    # What messages call each row, and the rows: "line" and line numbers, for a text file.
    place: str
    labels: np.ndarray
    decimal: str = "."
    # Text around the table, and for each header the cells above and below it, which may hold its unit.
    margins: str = ""
    captions: dict[str, str] = field(default_factory=dict)
    # Rows that never reached `frame`, with the reason.
    malformed: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Dates and clocks that `frame` holds as bytes, which spares a Python string for each.
    packed: Collection[str] = ()

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self.frame), bool)
        self._reasons: dict[int, str] = {}
        self._samples: dict[str, pd.Series] = {}

    def caption(self, header: str) -> str:
        return f"{header} {self.captions.get(header, '')}"

    def column(self, header: str, rows: slice = slice(None)) -> pd.Series:
        cells = self.frame[header].iloc[rows]
        if header not in self.packed:
            return cells
        texts = [cell.decode() or None for cell in cells.to_numpy().tolist()]
        return pd.Series(texts, cells.index, object)

    def sample(self, header: str) -> pd.Series:
        """Up to about 200 filled cells from all along a column."""
        if header not in self._samples:
            cells = self.column(header, slice(None, None, max(len(self.frame) // 200, 1))).dropna()
            is_sparse = cells.empty and header not in self.packed
            self._samples[header] = self.frame[header].dropna().iloc[:200] if is_sparse else cells
        return self._samples[header]

    def columns(self, without: Collection[str] = ()) -> Iterator[tuple[str, pd.Series]]:
        return ((header, self.column(header)) for header in self.frame.columns if header not in without)

    def where(self, row: int) -> str:
        return f"{self.place} {self.labels[row]}"

    def cell(self, header: str, row: int) -> str:
        value = self.column(header, slice(row, row + 1)).iloc[0]
        return "empty" if pd.isna(value) is True or value is None else repr(str(value)[:60])

    def reject(self, rows: np.ndarray, header: str, reason: str) -> None:
        """Mark rows as bad because of their cell under `header`."""
        for row in np.flatnonzero(rows & ~self.bad)[:_ROWS_SHOWN]:
            self._reasons[int(row)] = f"{header} is {self.cell(header, row)}, {reason}"
        self.bad |= rows

    def assume(self, message: str) -> None:
        """Record and announce something that the file did not state."""
        self.notes.append(message)
        warn(f"{self.name}: {message}", DataWarning)

    def settle(self, skip: bool, cure: str) -> np.ndarray:
        """The rows to keep. Bad rows are an error unless `skip`."""
        count = int(self.bad.sum()) + len(self.malformed)
        if count:
            reasons = [(self.labels[row], reason) for row, reason in sorted(self._reasons.items())]
            if self.malformed:
                reasons = sorted([*reasons, *self.malformed.items()])
            listed = [f"{self.place} {label}: {reason}" for label, reason in reasons[:_ROWS_SHOWN]]
            if count > len(listed):
                listed.append(f"and {count - len(listed):,} more")
            rows, details = counted(count, "bad row"), "".join(f"\n  {line}" for line in listed)
            if self.bad.all():
                raise InputError(f"{self.name} has {rows} and no good one:{details}")
            if 2 * count > len(self.frame) + len(self.malformed):
                cure = (
                    f"That is most of its {len(self.frame) + len(self.malformed):,} rows, so the layout was "
                    "probably misread. Check the header and the separator, or name the columns with columns=."
                )
                details += "\nThat is most of the file." if skip else ""
            if not skip:
                raise InputError(f"{self.name} has {rows}:{details}\n{cure}")
            self.assume(f"Skipped {rows}:{details}")
        return ~self.bad


def unique_headers(cells: Iterable[object]) -> list[str]:
    """Trimmed headers. A blank one becomes `column_3`, and a repeat `name #2`."""
    seen: Counter[str] = Counter()
    headers = []
    for position, cell in enumerate(cells, 1):
        name = " ".join(str(cell).split()) or f"column_{position}"
        seen[name] += 1
        headers.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return headers


def table_from_frame(frame: pd.DataFrame, name: str, format: str, place: str = "row") -> SourceTable:
    """A DataFrame's rows go by their index; those of a file count from 1."""
    labels = np.asarray(frame.index) if format == "DataFrame" else np.arange(1, len(frame) + 1)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    named = any(level is not None and level not in frame for level in frame.index.names)
    frame = pd.DataFrame(frame).reset_index(drop=not named, allow_duplicates=True)
    return SourceTable(name, format, frame.set_axis(unique_headers(frame.columns), axis=1), place, labels)
