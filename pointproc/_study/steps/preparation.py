"""The steps from a catalogue to the events that are analysed, with a count after each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pointproc import MagnitudeRelation, convert_to_mw, decluster
from pointproc._base.errors import DataWarning, InputError, warn


@dataclass
class Events:
    """`nearby` are in the window and the period, at any magnitude; `used` have passed every step.

    `counts` holds the number left after each step, and `flagged` the selection with its clusters.
    """

    nearby: pd.DataFrame
    used: pd.DataFrame
    counts: dict[str, int] = field(default_factory=dict)
    flagged: pd.DataFrame | None = None
    conversion: dict[str, int] | None = None

    @classmethod
    def read(cls, catalog: pd.DataFrame) -> "Events":
        events = cls(catalog, catalog)
        events.keep("Read", catalog)
        return events

    def keep(self, step: str, rows: pd.DataFrame) -> None:
        self.used, self.counts[step] = rows, len(rows)
        if rows.empty:
            path = ", ".join(f"{name[0].lower()}{name[1:]} {count:,}" for name, count in self.counts.items())
            raise InputError(f"No events are left ({path}). Widen the window or the selection.")

    def convert(self, relations: str | Sequence[str | MagnitudeRelation], **options: Any) -> None:
        converted = convert_to_mw(self.used, relations, **options)
        self.conversion = {str(name): count for name, count in converted["conversion"].value_counts().items()}
        self.keep("After conversion to Mw", converted)

    def decluster(self, **options: Any) -> None:
        self.flagged = decluster(with_values(self.used, "time", "magnitude"), **options)
        self.keep(f"Mainshocks ({options['method']})", self.flagged[self.flagged["mainshock"]])


def with_values(catalog: pd.DataFrame, *columns: str) -> pd.DataFrame:
    kept = catalog.dropna(subset=list(columns))
    if len(kept) < len(catalog):
        warn(
            f"Left out {len(catalog) - len(kept):,} events that have no {' or '.join(columns)}.", DataWarning
        )
    return kept
