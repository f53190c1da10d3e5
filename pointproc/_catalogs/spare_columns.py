"""Asking about the unused columns that could fill what a catalogue lacks."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pointproc._catalogs.contents import (
    PARTS,
    could_be_clock_number,
    could_be_date_number,
    in_range,
    stamp_kind,
)
from pointproc._catalogs.listings import NAMED_BY_LAYOUT
from pointproc._files.tables.headers import AXES, has_word, means_another_thing, role_of
from pointproc._files.tables.numbers import sample_numbers
from pointproc._files.tables.table import SourceTable

_LOOKS_LIKE = {"time": r"time|date|waktu|tanggal", "depth": r"dep|dalam", "magnitude": r"mag|richter"}
_MOST_SUGGESTED = 4


def either(headers: list[str]) -> str:
    return " or ".join(map(repr, headers[:_MOST_SUGGESTED]))


def _hint(role: str, headers: list[str]) -> str:
    return f"If it is {either(headers)}, pass columns={{{role!r}: {headers[0]!r}}}."


@dataclass(frozen=True)
class Spare:
    table: SourceTable
    unused: list[str]
    # The header of each role that is filled.
    found: Mapping[str, str]

    def _nameless(self) -> list[str]:
        return [header for header in self.unused if not role_of(header) and not means_another_thing(header)]

    def _is_measured(self, header: str, role: str) -> bool:
        """Row numbers and flags are not."""
        values = sample_numbers(self.table, header)
        steps = np.diff(values)
        is_count = len(steps) > 1 and (steps == steps[0]).all() and not (values % 1).any()
        return not is_count and values.max() > 1 and (role == "depth" or np.median(values) > 0)

    def candidates(self, role: str) -> list[str]:
        """The columns that could be the time, depth or magnitude, the likeliest first."""
        table, headers = self.table, list(self.table.frame.columns)
        similar = [h for h in self.unused if role_of(h) == role or re.search(_LOOKS_LIKE[role], h, re.I)]
        similar = [h for h in similar if not role_of(h).endswith("_type") and len(table.sample(h))]
        if table.format in NAMED_BY_LAYOUT:
            return similar
        if role == "time":
            others = [h for h in self.unused if stamp_kind(table, h)]
            others += [h for h in self._nameless() if could_be_date_number(table, h)]
        else:
            beside = max(headers.index(self.found[axis]) for axis in AXES)
            others = [h for h in self._nameless() if in_range(table, h, role) and self._is_measured(h, role)]
            others.sort(key=lambda h: (not has_word(table.caption(h), "km"), headers.index(h) < beside))
        return list(dict.fromkeys(similar + others))

    def ask_for(self, role: str, sources: list[str]) -> None:
        if all(self.table.sample(header).empty for header in sources):
            # Where the column is there but empty, only a like name is a reason to ask.
            candidates = [h for h in self.candidates(role) if not sources or role_of(h) == role]
            if candidates:
                self.table.assume(f"Found no {role}. {_hint(role, candidates)}")

    def ask_for_clock(self) -> None:
        clocks = [
            header
            for header in self.unused
            if stamp_kind(self.table, header) in ("clock", "datetime")
            or role_of(header) in ("time", *PARTS[3:])
            or (header in self._nameless() and could_be_clock_number(self.table, header))
        ]
        hint = f" {_hint('time', clocks)}" if clocks else ""
        self.table.assume(f"Found no time of day, so every event is at midnight.{hint}")

    def ask_for_parts(self, used: list[str], settled: Collection[str]) -> None:
        """The column after the hour may be the minute, and that after the minute the second."""
        headers = list(self.table.frame.columns)
        for last, part in zip(PARTS[3:], PARTS[4:], strict=False):
            before = self.found.get(last, "")
            if before in used and part not in {*self.found, *settled} and not stamp_kind(self.table, before):
                after = [h for h in headers[headers.index(before) + 1 :][:1] if h in self._nameless()]
                if after and in_range(self.table, after[0], part):
                    self.table.assume(f"Found no {part}. {_hint(part, after)}")
