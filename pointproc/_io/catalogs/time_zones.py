"""Time zones named in cells, headers, titles or an option."""

import re
from zoneinfo import ZoneInfo

import pandas as pd

from pointproc._base.errors import InputError
from pointproc._io.tables.headers import is_local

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


def zones_in_margins(text: str) -> dict[int, str]:
    """As `zones_in`, but a zone after a clock time only dates the export."""
    return zones_in(re.sub(r"\d[:.]\d\d ?\(?(WI|UTC|GMT)\S*", " ", text.upper()))


def holds_zones(column: pd.Series) -> bool:
    """Whether a column, whatever its name, holds WIB, WITA and WIT."""
    cells = [str(cell).strip().upper() for cell in column.iloc[:50].dropna().tolist()]
    return 2 * sum(cell in ("WIB", "WITA", "WIT") for cell in cells) > len(cells)


def names_unknown_zone(header: str) -> bool:
    """Whether a header says `local time`, or a zone such as `PST` that means different things."""
    return bool(_UNSPECIFIED.search(header)) or is_local(header)
