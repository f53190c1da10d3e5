"""Coordinates, depths and magnitudes: their signs, units and possible ranges."""

import re

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._base.phrases import counted
from pointproc._files.tables.headers import folded, has_word, role_of, scale_in, words
from pointproc._files.tables.numbers import read_numbers, sample_numbers
from pointproc._files.tables.table import SourceTable

_POSITIVE = {"longitude": "e|bt|east|timur|este|est|leste|ost", "latitude": "n|lu|north|utara|norte|nord"}
_NEGATIVE = {"longitude": "w|bb|west|barat|oeste|ouest|ovest", "latitude": "s|ls|south|selatan|sur|sul|sud"}
_KM_PER_UNIT = {r"km|kilomet(er|re)s?": 1.0, r"m|met(er|re|ro)s?|米": 1e-3, r"mi|miles?": 1.609344}
# Marks of a depth that was fixed, restrained or taken from depth phases.
_DEPTH_MARKS = r"[*fgdnr]"
_SIXTIETHS = (r"m|mi|mn|min|minutes?|minutos?|minuti|menit|分", r"s|sec|seconds?|segundos?|secondi|detik|秒")
DEPTH_RANGE_KM = (-10, 1000)
_MAGNITUDE_RANGE = (-6, 10)
_NO_DEPTH = (-99, -99.9, -999, -999.9, -9999, -99999)
_NO_MAGNITUDE = (-9, -9.9, -9.99, -99, -99.9, -999, -999.9, -9999, 9.99, 99, 99.9, 999, 9999)
_SCALE = r"m[blsdwjcvhn]\w{0,4}"


def _hemisphere_column(table: SourceTable, header: str, axis: str) -> np.ndarray | None:
    """Which rows are south or west, if the letters stand in a column of their own."""
    frame, letters = table.frame, f"{_POSITIVE[axis]}|{_NEGATIVE[axis]}"
    position = list(frame.columns).index(header)
    for offset, other in enumerate(frame.columns, -position):
        is_named = re.search(
            r"^(n.?s|e.?w|lu.?ls|ls.?lu|bt.?bb|bb.?bt)$|hemi|^arah|^l(at|on).*dir", other, re.I
        )
        if (offset == 1 or is_named) and not pd.api.types.is_numeric_dtype(frame[other]):
            sample = table.column(other, slice(200)).dropna().astype(str).str.strip()
            if len(sample) and sample.str.fullmatch(letters, case=False).mean() > 0.8:
                cells = table.column(other).astype(str).str.strip()
                is_letter = cells.str.fullmatch(letters, case=False, na=False).to_numpy(bool)
                table.reject(~is_letter, other, f"not a hemisphere of {axis}")
                return cells.str.fullmatch(_NEGATIVE[axis], case=False, na=False).to_numpy(bool)
    return None


def sixtieths(table: SourceTable, header: str, axis: str) -> list[str]:
    """The columns of minutes and seconds that go with one of whole degrees."""
    degrees = sample_numbers(table, header)
    found: list[str] = []
    if not len(degrees) or (degrees % 1).any():
        return []
    headers = list(table.frame.columns)
    for pattern, sign in zip(_SIXTIETHS, (r"(?<!')['′](?!')", "[\"″]|''"), strict=True):
        following = headers[headers.index([header, *found][-1]) + 1 :][:1]
        for other in (h for h in (*following, *headers) if h not in (header, *found)):
            text = re.sub(r"(?i)^(lat|lon)(?:itude|gitude|g)?(?=m|s)| #\d+$", r"\1 ", table.caption(other))
            rest = " ".join(word for word in words(text) if not re.fullmatch(pattern, word))
            is_named = has_word(text, pattern) or re.search(sign, text)
            is_bare = other in following and re.fullmatch(r"(column )?\d*", rest) and words(text) != ["m"]
            is_blank = is_bare and "column" in rest and "column_" not in header and not found
            if (is_named and (is_bare or role_of(rest) == axis)) or is_blank:
                values = np.abs(sample_numbers(table, other))
                if len(values) and (values <= 60).mean() > 0.9:
                    found.append(other)
                    break
        if not found or (sample_numbers(table, found[-1]) % 1).any():
            break
    return found


def _read_angle(table: SourceTable, header: str, axis: str) -> np.ndarray:
    positive, negative = _POSITIVE[axis], _NEGATIVE[axis]
    if axis == "longitude":
        # O is west in the Romance languages and east in German.
        is_german = bool(re.search("la?e?nge", folded(header)))
        positive, negative = positive + "|o" * is_german, negative + "|o" * (not is_german)
    sides = f"{positive}|{negative}"
    numbers = read_numbers(table, header, words=f"{sides}|deg|degrees?|derajat", angle=True)
    values = numbers.values
    table.reject(np.isnan(values), header, f"but every row needs a {axis}")
    parts = sixtieths(table, header, axis)
    for power, part in enumerate(parts, 1):
        extra = read_numbers(table, part, words=sides)
        table.reject(~(np.abs(extra.values) <= 60), part, "not from 0 to 60")
        is_negative = np.signbit(values) | (extra.values < 0) | extra.has_word(negative)
        values = np.where(is_negative, -1, 1) * (np.abs(values) + np.abs(extra.values) / 60**power)
    flipped = _hemisphere_column(table, [header, *parts][-1], axis)
    if flipped is None:
        flipped = numbers.has_word(negative)
        named = words(table.caption(header))
        if any(re.fullmatch(negative, w) for w in named) and not any(
            re.fullmatch(positive, w) for w in named
        ):
            unmarked = ~numbers.has_word(positive)
            if not (values < 0).any():
                flipped |= unmarked
                table.notes.append(
                    f"{header} counts towards the {'west' if axis == 'longitude' else 'south'}."
                )
            elif (values[unmarked & ~flipped] > 0).any():
                table.assume(f"{header} has both signs, so negative values were taken as south or west.")
    values[flipped] = -np.abs(values[flipped])
    return values


def read_coordinates(
    table: SourceTable, lon_header: str, lat_header: str, cure: str
) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes from -180 to 180, and latitudes. `cure` says what to do if the two are swapped."""
    lon, lat = _read_angle(table, lon_header, "longitude"), _read_angle(table, lat_header, "latitude")
    off_lon, off_lat = np.abs(lon) > 360, np.abs(lat) > 90
    if off_lat.sum() > 0.1 * len(lat):
        row = int(off_lat.argmax())
        example = f"{table.name}, {table.where(row)}: {lat_header} is {table.cell(lat_header, row)}."
        if not (np.abs(lon) > 90).any() and not (np.abs(lat) > 360).any():
            raise InputError(f"{example} Latitude and longitude look swapped. {cure}")
        if off_lon.mean() > 0.5:
            raise InputError(
                f"{example} These are not degrees. If they are projected, read the table with "
                "read_geometry and its crs=; if a spreadsheet lost the decimal marks, export it again."
            )
    table.reject(off_lon, lon_header, "outside -360 to 360")
    table.reject(off_lat, lat_header, "outside -90 to 90")
    beyond = np.abs(lon) > 180
    if beyond.any():
        lon[beyond] = np.round(lon[beyond] - np.copysign(360, lon[beyond]), 10)
        table.notes.append(f"Brought {counted(int(beyond.sum()), 'longitude')} into -180 to 180.")
    return lon, lat


def _drop_placeholders(
    table: SourceTable, header: str, values: np.ndarray, placeholders: tuple[float, ...]
) -> None:
    rows = np.isin(values, placeholders)
    if rows.any():
        table.assume(f"Took {values[rows][0]:g} in {header} as missing ({counted(int(rows.sum()), 'row')}).")
        values[rows] = np.nan


def _guess_km_per_unit(table: SourceTable, header: str, values: np.ndarray) -> float:
    if not (np.abs(values) > DEPTH_RANGE_KM[1]).any():
        return 1.0
    known = np.abs(values[np.isfinite(values) & (values != 0) & ~np.isin(values, _NO_DEPTH)])
    too_deep = known > DEPTH_RANGE_KM[1]
    if too_deep.sum() <= 0.05 * len(known) or (too_deep.sum() == 1 and len(known) > 4):
        return 1.0
    if too_deep.mean() >= 0.5 and np.mean(known <= 100) < 0.1:
        table.assume(f"{header} reaches {known.max():,.0f}, so it was read as metres and converted to km.")
        return 1e-3
    row = int(np.argmax(np.abs(values) > DEPTH_RANGE_KM[1]))
    raise InputError(
        f"{table.name}: cannot tell whether {header} is in metres or km. On {table.where(row)} it is "
        f"{table.cell(header, row)}, too deep for km, but many rows are not. Set depth_unit to 'm' or 'km'."
    )


def read_depths(table: SourceTable, header: str, unit: str | None) -> np.ndarray:
    """Depths in km, positive downwards. A unit in a cell beats `unit`, which beats one in the header."""
    numbers = read_numbers(table, header, words="|".join([*_KM_PER_UNIT, _DEPTH_MARKS]), large=True)
    if count := int(numbers.has_word(_DEPTH_MARKS).sum()):
        table.notes.append(f"Passed over the mark, such as * for a fixed one, on {counted(count, 'depth')}.")
    depths = numbers.values
    marked = {factor: numbers.has_word(pattern) for pattern, factor in _KM_PER_UNIT.items()}
    bare = ~np.any(list(marked.values()), axis=0)
    named = [unit] if unit else words(table.caption(header))
    stated = [f for pattern, f in _KM_PER_UNIT.items() if any(re.fullmatch(pattern, word) for word in named)]
    default = stated[0] if stated else _guess_km_per_unit(table, header, np.where(bare, depths, np.nan))
    marked[default] |= bare
    if default == 1:
        _drop_placeholders(table, header, depths, _NO_DEPTH)
    elif stated:
        table.notes.append(f"Converted {header} to km.")
    for factor, rows in marked.items():
        if factor != 1:
            depths[rows] /= 1 / factor
    low, high = DEPTH_RANGE_KM
    if not (depths > 0).any() and (depths < low).any():
        table.assume(f"{header} is never positive, so it was read as height and its sign was changed.")
        depths = np.abs(depths)
    table.reject((depths < low) | (depths > high), header, f"outside {low} to {high} km (see depth_unit)")
    return depths


def read_magnitudes(table: SourceTable, header: str) -> tuple[np.ndarray, pd.Series | None]:
    """Magnitudes, and their types if the cells or the header name them."""
    numbers = read_numbers(table, header, words=f"(m|mag|{_SCALE})( sr)?|sr|[*]")
    values = numbers.values
    _drop_placeholders(table, header, values, _NO_MAGNITUDE)
    low, high = _MAGNITUDE_RANGE
    table.reject((values < low) | (values > high), header, f"outside {low} to {high}")
    is_typed, scale = numbers.has_word(_SCALE), scale_in(header)
    if not is_typed.any() and scale is None:
        return values, None
    return values, pd.Series(np.where(is_typed, numbers.words, scale))  # type: ignore[arg-type]


def holds_scales(column: pd.Series) -> bool:
    """Whether a column called `type` holds magnitude types."""
    sample = column.iloc[:200].dropna().astype(str).str.strip()
    return len(sample) > 0 and sample.str.fullmatch(f"m|{_SCALE}", case=False).mean() > 0.5
