"""What a catalogue holds, and what looks wrong in it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_choice
from pointproc._base.phrases import counted
from pointproc._catalogs.catalog import CORE_COLUMNS, load_catalog
from pointproc._files.text import printable
from pointproc._seismic.catalog.flaws import CHECKS, Events, Flaw

if TYPE_CHECKING:
    import obspy

    from pointproc._base.aliases import FilePath

_CHECK_NAMES = (
    "repeated events",
    "rounded coordinates",
    "12-hour clock",
    "no time of day",
    "gaps in time",
    "mixed magnitude types",
    "not earthquakes",
    "no aftershocks",
    "missing values",
    "placeholder locations",
)


class CatalogReport(Shown):
    """What `inspect_catalog` returns. Print it, or use `to_frame()` and `events(check)`.

    Parameters
    ----------
    catalog
        What was read.
    notes
        How it was read.
    flaws
        What the checks found.
    """

    catalog: pd.DataFrame
    notes: tuple[str, ...]

    def __init__(self, catalog: pd.DataFrame, notes: Sequence[str], flaws: Sequence[Flaw]) -> None:
        self.catalog, self.notes = catalog, tuple(notes)
        self._flaws = {flaw.check: flaw for flaw in flaws}

    def to_frame(self) -> pd.DataFrame:
        """One row for each check that found something: `check`, `n_events` and `message`."""
        rows = [(flaw.check, len(flaw.rows), flaw.message) for flaw in self._flaws.values()]
        return pd.DataFrame(rows, columns=["check", "n_events", "message"])

    def events(self, check: str) -> pd.DataFrame:
        """The rows of the catalogue that a check flagged.

        Parameters
        ----------
        check
            A name from `to_frame()`, such as "12-hour clock".

        Returns
        -------
        DataFrame
            Empty if the check found nothing.
        """
        check_choice("check", check, _CHECK_NAMES)
        return self.catalog.iloc[self._flaws[check].rows if check in self._flaws else []]

    def _ranges(self) -> list[str]:
        lines = []
        for name, unit in zip(CORE_COLUMNS, (" UTC", "°", "°", " km", ""), strict=True):
            values = self.catalog[name].dropna()
            if values.empty:
                span = "none"
            elif name == "time":
                span = " to ".join(end.isoformat(" ")[:19] for end in (values.min(), values.max())) + unit
            else:
                span = f"{values.min():g} to {values.max():g}{unit}"
            lines.append(f"  {name:<10} {span}")
        others = ", ".join(map(str, self.catalog.columns[len(CORE_COLUMNS) :]))
        return lines + ([_wrapped(f"{'also':<10} {others}", 13)] if others else [])

    def _reading(self) -> list[str]:
        lines = [counted(len(self.catalog), "event"), *self._ranges(), "", "How it was read"]
        return lines + [_wrapped(line, 4) for note in self.notes for line in note.split("\n")]

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield "\n".join(self._reading())
        yield self.to_frame().set_index("check") if self._flaws else "Nothing looks wrong."

    def __repr__(self) -> str:
        lines = [*self._reading(), "", "What looks wrong" if self._flaws else "Nothing looks wrong."]
        lines += [
            _wrapped(f"{check[0].upper()}{check[1:]}: {flaw.message}", 4)
            for check, flaw in self._flaws.items()
        ]
        return printable("\n".join(lines))


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(
        text, 100, initial_indent="  ", subsequent_indent=" " * indent, break_on_hyphens=False
    )


def inspect_catalog(
    source: FilePath | pd.DataFrame | obspy.Catalog, **options: str | bool | Mapping[str, str | None] | None
) -> CatalogReport:
    """Read a catalogue and check it for common flaws.

    The checks look for repeated events, rounded coordinates, a 12-hour clock or none, gaps in time, mixed
    magnitude types, rows that are not earthquakes, large events with no aftershocks, and missing values.

    Parameters
    ----------
    source
        Anything that `read_catalog` takes.
    **options
        Those of `read_catalog`.

    Returns
    -------
    CatalogReport
        The ranges, how the file was read, and what looks wrong.

    Examples
    --------
    >>> report = pp.inspect_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> report.events("no aftershocks")["magnitude"].tolist()
    [8.6, 8.5, 7.7]
    """
    for option in options:
        check_choice("option", option, load_catalog.__kwdefaults__ or ())
    checked: Mapping[str, Any] = options
    catalog, notes = load_catalog(source, **checked)
    if catalog.empty:
        raise InputError("The catalogue has no events, so there is nothing to inspect.")
    if isinstance(source, pd.DataFrame) and len(source) == len(catalog):
        catalog.index = source.index
    order = np.argsort(catalog["time"].dt.tz_localize(None).to_numpy(), kind="stable")
    events = Events(catalog.iloc[order])
    flaws = [Flaw(f.check, f.message, np.sort(order[f.rows])) for check in CHECKS for f in check(events)]
    return CatalogReport(catalog, notes, flaws)
