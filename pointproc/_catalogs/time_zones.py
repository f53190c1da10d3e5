"""Time zones named in cells, headers, titles or an option."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._files.tables.headers import CLOCK_ROLES, guess_of, is_local, is_utc, role_of
from pointproc._files.tables.names import LOCAL_TIME_LANGUAGES
from pointproc._files.tables.table import SourceTable

_HOURS = {"Z": 0, "UT": 0, "TU": 0, "UTC": 0, "GMT": 0, "WIB": 7, "WITA": 8, "WIT": 9, "JST": 9}
_HOURS |= {"PHT": 8, "KST": 9, "TRT": 3, "NZST": 12, "NZDT": 13}
_SPELLED = {"北京时间": "UTC+8", "日本時間": "JST", "PHILIPPINE TIME": "PHT"}
_OFFSET = r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?(\d\d))?"
_NAMED = re.compile(
    r"(?<![A-Z])(?:(?:UTC|GMT) ?[-+] ?\d\d?(?::?\d\d)?|UTC|GMT|WIB|WITA|WIT|JST|PHT|KST|TRT|NZ[SD]T)(?![A-Z])"
)
_UNSPECIFIED = re.compile(r"(?i:lo[ck]al|setempat)|[ (\[_](?!MNT|DET)[A-Z]{2,3}T\b")


def offset_minutes(name: str) -> int | None:
    """Minutes ahead of UTC for `WIB`, `+07:00` or `UTC+7`."""
    name = name.strip().upper()
    if name in _HOURS:
        return 60 * _HOURS[name]
    found = re.fullmatch(_OFFSET, name)
    if not found or int(found[2]) > 14 or int(found[3] or 0) > 59:
        return None
    return (-1 if found[1] == "-" else 1) * (60 * int(found[2]) + int(found[3] or 0))


def check_zone(timezone: str) -> int | ZoneInfo:
    offset = offset_minutes(str(timezone))
    try:
        return ZoneInfo(timezone) if offset is None else offset
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"Unknown timezone {timezone!r}. Use UTC, WIB, WITA, WIT, an offset such as '+07:00' "
            "or a name such as 'Asia/Jakarta'."
        ) from None


def zones_in(text: str) -> dict[int, str]:
    """The zones that a text names, by their offset."""
    text = text.upper()
    for spelled, zone in _SPELLED.items():
        text = text.replace(spelled, f" {zone} ")
    offsets = {name: offset_minutes(name) for name in _NAMED.findall(text)}
    return {offset: name for name, offset in offsets.items() if offset is not None}


def _zones_in_margins(text: str) -> dict[int, str]:
    """As `zones_in`, but a zone after a clock time only dates the export."""
    return zones_in(re.sub(r"\d[:.]\d\d ?\(?(WI|UTC|GMT)\S*", " ", text.upper()))


def holds_zones(column: pd.Series) -> bool:
    """Whether a column, whatever its name, holds WIB, WITA and WIT."""
    cells = [str(cell).strip().upper() for cell in column.iloc[:50].dropna().tolist()]
    return 2 * sum(cell in ("WIB", "WITA", "WIT") for cell in cells) > len(cells)


def _names_unknown_zone(header: str) -> bool:
    """Whether a header says `local time`, or a zone such as `PST` that means different things."""
    return bool(_UNSPECIFIED.search(header)) or is_local(header)


def _default_zone(table: SourceTable, headers: list[str]) -> int | None:
    """The offset that the headers or the title give to times without their own."""
    captions = " ".join(map(table.caption, headers))
    in_headers = zones_in(captions)
    zones = in_headers or _zones_in_margins(table.margins)
    if not in_headers and is_utc(captions):
        return 0
    if len(zones) > 1 or (not zones and any(_names_unknown_zone(table.caption(h)) for h in headers)):
        named = " and ".join(zones.values()) or "a local time without saying which"
        raise InputError(f"{table.name} names {named}. Set timezone, for example to 'WIB' or '+07:00'.")
    for offset, name in zones.items():
        if offset and in_headers:
            table.notes.append(f"Converted times from {name} to UTC.")
        elif offset:
            table.assume(f"The text around the table names {name}, so times were converted from it to UTC.")
        return offset
    for guess in filter(None, map(guess_of, headers)):
        if usual := LOCAL_TIME_LANGUAGES.get(guess.language):
            table.assume(
                f"No time zone is named, so times were taken as UTC, but lists in {guess.language} are "
                f"often in local time. Set timezone to {usual!r} or 'UTC'."
            )
            return 0
    return None


def to_utc(
    table: SourceTable, headers: list[str], wall: np.ndarray, offsets: np.ndarray, zone: int | ZoneInfo | None
) -> pd.DatetimeIndex:
    is_one_of_two = any(
        role_of(h) in CLOCK_ROLES and h not in headers and not is_utc(table.caption(h))
        for h in table.frame.columns
    )
    bare = np.isnan(offsets) & ~np.isnat(wall)
    has_local_cells = bool(((offsets > 0) | (offsets < 0)).any())
    if has_local_cells:
        table.notes.append("Converted times to UTC from the zones in their cells.")
    if zone is not None and is_utc(" ".join(map(table.caption, headers))) and is_one_of_two:
        table.notes.append("Took the times in UTC, so the given zone was not needed.")
        zone = 0
    if zone is None and bare.any():
        zone = _default_zone(table, headers)
        if zone is None and has_local_cells:
            table.reject(bare, headers[-1], "with no time zone, unlike other rows (see timezone)")
        elif zone is None:
            table.notes.append("No time zone is named, so times were taken as UTC.")
    fixed = zone if isinstance(zone, int) else 0
    utc = wall
    if fixed or has_local_cells:
        utc = wall - np.round(60 * np.where(np.isnan(offsets), fixed, offsets)).astype("m8[s]")
    if isinstance(zone, ZoneInfo):
        local = pd.DatetimeIndex(wall[bare]).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        utc[bare] = local.tz_convert(None).to_numpy()
        table.reject(bare & np.isnat(utc), headers[-1], f"which the clocks of {zone} skip or repeat")
    return pd.DatetimeIndex(utc).tz_localize("UTC")
