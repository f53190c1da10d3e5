"""Pieces of the sentences that users read."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def disagreement(table: pd.DataFrame) -> str | None:
    """A sentence on the worst row of `observed_and_expected`, if any disagrees."""
    if not table["disagrees"].any():
        return None
    return counts_sentence(table[table["disagrees"]].sort_values("p_value"), "but")


def counts_sentence(table: pd.DataFrame, link: str = "and") -> str:
    """On the table's first row."""
    magnitude, expected, observed = table.index[0], table["expected"].iloc[0], table["observed"].iloc[0]
    shown = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
    return f"The law expects {shown} events of M ≥ {magnitude:.3g}, {link} the catalogue holds {observed:,}."
