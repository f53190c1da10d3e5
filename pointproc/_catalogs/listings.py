"""The output of programs and data centres that is known by its layout and not by a header."""

import html
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pointproc._files.tables.table import SourceTable

_YEAR, _MONTH, _DAY, _HOUR = (100, 2200), (0, 12), (0, 31), (0, 24)
_LON, _LAT, _STRIKE, _DIP, _RAKE = (-360, 360), (-90, 90), (0, 360), (0, 90), (-180, 360)
_PLACE = "longitude latitude depth_km"
_WHEN = "year month day hour minute second"
_HYPODD = (
    "event_id latitude longitude depth_km x_offset y_offset z_offset x_error y_error z_error "
    f"{_WHEN} magnitude"
)
_HYPODD_RANGES = {1: _LAT, 2: _LON, 10: _YEAR, 11: _MONTH, 12: _DAY, 13: _HOUR}
_LABEL = "plot_x plot_y name"
# Each format's names, its least and greatest number of columns, and the ranges that some of them must have.
_LAYOUTS: Sequence[tuple[str, str, tuple[int, int], Mapping[int, tuple[float, float]]]] = (
    (
        "hypoDD",
        f"{_HYPODD} n_cc_p n_cc_s n_ct_p n_ct_s rms_cc rms_ct cluster",
        (24, 24),
        _HYPODD_RANGES,
    ),
    ("hypoDD", f"{_HYPODD} cluster", (18, 18), _HYPODD_RANGES),
    (
        "hypoDD",
        "date time latitude longitude depth_km magnitude horizontal_error depth_error rms event_id",
        (10, 10),
        {0: (18_000_101, 21_001_231), 1: (0, 24_000_000), 2: _LAT, 3: _LON},
    ),
    (
        "GrowClust",
        f"{_WHEN} event_id latitude longitude depth_km magnitude serial cluster n_branch n_pairs n_diff_p "
        "n_diff_s rms_p rms_s horizontal_error depth_error time_error latitude_initial longitude_initial "
        "depth_initial",
        (25, 25),
        {0: _YEAR, 1: _MONTH, 2: _DAY, 3: _HOUR, 7: _LAT, 8: _LON, 22: _LAT, 23: _LON},
    ),
    (
        "ZMAP",
        "longitude latitude year month day magnitude depth_km hour minute second horizontal_error "
        "depth_error magnitude_error",
        (9, 2000),
        {2: _YEAR, 3: _MONTH, 4: _DAY, 7: _HOUR},
    ),
    (
        "GMT psmeca",
        f"{_PLACE} strike1 dip1 rake1 strike2 dip2 rake2 mantissa exponent {_LABEL}",
        (11, 14),
        {0: _LON, 1: _LAT, 3: _STRIKE, 4: _DIP, 5: _RAKE, 6: _STRIKE, 7: _DIP, 10: (10, 32)},
    ),
    (
        "GMT psmeca",
        f"{_PLACE} mrr mtt mpp mrt mrp mtp exponent {_LABEL}",
        (10, 13),
        {0: _LON, 1: _LAT, 9: (10, 32)} | dict.fromkeys(range(3, 9), (-100, 100)),
    ),
    (
        "GMT psmeca",
        f"{_PLACE} strike dip rake magnitude {_LABEL}",
        (7, 10),
        {0: _LON, 1: _LAT, 2: (-10, 800), 3: _STRIKE, 4: _DIP, 5: _RAKE, 6: (-3, 10)},
    ),
)
NAMED_BY_LAYOUT = frozenset(layout[0] for layout in _LAYOUTS)
_SCEDC_SCALES = {
    "l": "ML",
    "w": "Mw",
    "b": "mb",
    "s": "Ms",
    "c": "Mc",
    "d": "Md",
    "h": "Mh",
    "e": "Me",
    "lr": "MLr",
}
_ISC_HEADER = re.compile(rb"^ *EVENTID,(?:TYPE,)?AUTHOR *,DATE.*$", re.M)


def _has_ranges(frame: pd.DataFrame, ranges: Mapping[int, tuple[float, float]], format: str) -> bool:
    for position, (low, high) in ranges.items():
        values = pd.to_numeric(frame.iloc[:, position], errors="coerce")
        is_fit = values.between(low, high) | (values.isna() & ((low, high) == _HOUR))
        if np.mean(is_fit) <= (0.5 if format == "ZMAP" else 0.9):
            return False
    return True


def _moment_magnitudes(frame: pd.DataFrame) -> pd.Series:
    """Mw, if the moments are in dyne-cm, which psmeca expects but a file cannot show."""
    numbers = frame.apply(pd.to_numeric, errors="coerce")
    if "mantissa" in frame:
        moment = numbers["mantissa"]
    else:
        squares = numbers[["mrr", "mtt", "mpp", "mrt", "mrp", "mtp"]] ** 2
        moment = (squares @ np.array([0.5, 0.5, 0.5, 1, 1, 1])) ** 0.5
    return ((np.log10(moment.where(moment > 0)) + numbers["exponent"] - 16.1) / 1.5).round(2)


def name_columns(table: SourceTable) -> None:
    """Give a table without a header the names of the format whose layout it has."""
    frame = table.frame
    if frame.empty or not all(header.startswith("column_") for header in frame.columns):
        return
    for format, text, (least, most), ranges in _LAYOUTS:
        if least <= frame.shape[1] <= most and _has_ranges(frame, ranges, format):
            names = [name.replace("depth_km", "depth (km)") for name in text.split()]
            if format == "GMT psmeca" and frame.shape[1] == least + 1:
                del names[-3:-1]
            names = [*names, *frame.columns[len(names) :]][: frame.shape[1]]
            table.frame, table.format = frame.set_axis(names, axis=1), format
            if "time" in names:
                # hhmmss and hundredths, without the leading zeros.
                table.frame["time"] = (
                    table.frame["time"].astype(str).str.zfill(8).str.replace(r"(\d\d)$", r".\1", regex=True)
                )
            if "exponent" in names:
                table.frame["magnitude_from_moment"] = _moment_magnitudes(table.frame)
            if "strike" in names:
                table.assume(
                    "It has no header, and was read as psmeca's longitude, latitude, depth, strike, dip, "
                    "rake and magnitude."
                )
            return


def name_scales(table: SourceTable) -> None:
    """The SCEDC gives the type of magnitude as a letter, in a column M after MAG."""
    if "MAG,M," in ",".join(table.frame.columns) and table.sample("M").isin([*_SCEDC_SCALES, "n"]).any():
        table.frame["M"] = table.frame["M"].replace(_SCEDC_SCALES)
        table.frame = table.frame.rename(columns={"M": "magnitude_type"})


def _blanked(text: bytes) -> bytes:
    return b"\n" * text.count(b"\n")


def _without_page(text: bytes) -> bytes:
    """The listing in a web page's <pre>, on the lines where it stood."""
    block = re.search(rb"(?i)<pre\b[^>]*>", text[:50_000])
    if not block or not re.match(rb"(?i)\s*<(!doctype html|html|head|body|pre)", text):
        return re.sub(rb"(?im)^\s*?</?pre>[ \t]*$", lambda tag: _blanked(tag[0]), text) if block else text
    inside = re.sub(
        rb"(?is)\A.*?<pre\b[^>]*>|</pre>.*?(<pre\b[^>]*>|\Z)|</?[a-z][^<>]*>",
        lambda tag: _blanked(tag[0]),
        text,
    )
    return html.unescape(inside.decode()).encode()


def plain_listing(text: bytes) -> tuple[bytes, list[str]]:
    """A listing as an ordinary table, with what was assumed to make it one."""
    text = _without_page(text)
    head = text[:50_000]
    if header := _ISC_HEADER.search(head):
        width = header[0].upper().partition(b",MAG")[0].count(b",") + 2
        body = re.split(rb"\nSTOP\b", text[header.start() :])[0].split(b"\n")
        cells = [line.split(b",") for line in body]
        rows = [b",".join([*row, b"", b"", b""][:width] if len(row) >= width - 3 else row) for row in cells]
        rows[0] = re.sub(rb"TYPE *,MAG *$", b"MAGTYPE,MAG", rows[0])
        has_more = any(any(map(bytes.strip, row[width:])) for row in cells[1:])
        notes = ["The ISC lists several magnitudes for an event. Took the first."] if has_more else []
        return _blanked(text[: header.start()]) + b"\n".join(rows), notes
    # The Global CMT search names fewer columns than it prints.
    names = re.search(rb"(?m)^ *lon lat depth (mrr mtt|str1 dip1).* iexp name *$", head)
    return (text.replace(names[0], b"", 1) if names else text), []
