"""What a column holds, from its English or Indonesian name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from pointproc._base.errors import InputError, check_choice, suggest

# For each role, groups of names from the surest to the least sure.
_NAMES = {
    "time": (
        "datetime dateandtime timestamp timestring isotime tanggalwaktu tanggaldanwaktu tanggaljam "
        "tanggaldanjam",
        "time waktu ot pukul utc timeofday",
    ),
    "date": ("date tanggal tgl haritanggal ymd yyyymmdd",),
    "year": ("year yr yyyy tahun thn", "decimalyear decyear yy"),
    "month": ("month mo mon bulan bln",),
    "day": ("day dy dd", "hari"),
    "hour": ("hour hours hr hh jam jm",),
    "minute": ("minute minutes min mn mi menit mnt",),
    "second": ("second seconds sec ss sc detik dtk det",),
    "timezone": ("timezone zonawaktu",),
    "longitude": ("longitude lon long lng bujur longitud evlo", "x easting"),
    "latitude": ("latitude lat lintang latitud evla", "y northing"),
    "depth": ("depth dep kedalaman kedlmn kdlmn evdp", "dalam"),
    "magnitude": ("magnitude mag magnitudo magnituda magnitud magn kekuatan", "m sr skalarichter"),
    "magnitude_type": (
        "magnitudetype magtype typemag typemagnitude mtype tipemagnitudo jenismagnitudo tipemag",
    ),
    "event_type": ("eventtype evtype etype", "type jenis tipe"),
}
ROLES = tuple(_NAMES)
CLOCK_ROLES = ("time", "date", "hour")
_RANKS = {
    name: (role, rank)
    for role, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}
_SCALE = re.compile(r"(?:mag(?:nitud[eo])?)?(m(?:w[pwcrb]?|lv?|b|s|d|j|jma))")
_SCALE_RANK = 2
_FILLER = re.compile(
    r"gempa|bumi|gempabumi|kejadian|event|eq|earthquake|origin|of|in|dalam|focal|preferred|pref|value|garis"
    r"|koordinat|(epi|h[iy]po)[cs]ent(er|re|ral|rum)|decimal|dec|dd|deg|degrees?|derajat|wgs|\d+"
    r"|km|kilomet(er|re)s?|m|met(er|re)s?|mi|miles|sr|richter|skala|utc|gmt|wib|wita|wit|local|lokal|setempat"
    r"|[nsew]|l[us]|b[tb]|north|south|east|west|utara|selatan|timur|barat|epoch|unix|[pmcej][sd]t|ces?t"
)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_SEGMENT_ENDS = (
    ("0", "1"), ("1", "2"), ("start", "end"), ("from", "to"), ("awal", "akhir"), ("begin", "end"), ("a", "b"),
)  # fmt: skip


def words(text: str) -> list[str]:
    """Lower-case words and numbers, with camelCase taken apart."""
    text = unicodedata.normalize("NFKC", text).replace("º", " ")
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


def _bare_words(header: str) -> list[str]:
    return words(_BRACKETS.sub(" ", unicodedata.normalize("NFKC", header.replace("º", " "))))


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, int] | None:
    """The role that a header suggests and its rank, where 0 is the surest."""
    parts = _bare_words(header[:200])
    has_offset = bool({"utc", "gmt", "wgs"} & set(parts))
    core = [word for word in parts if not _FILLER.fullmatch(word) or (word.isdigit() and not has_offset)]
    for name in ("".join(parts), "".join(core)):
        if name in _RANKS:
            return _RANKS[name]
        if _SCALE.fullmatch(name):
            return "magnitude", _SCALE_RANK
    # Names typed without a break: ORIGINTIME, depthkm.
    squeezed = re.sub(r"^(origin|event)|(km|utc|wita?|wib|deg)$", "", "".join(parts))
    return _RANKS.get(squeezed) if len(squeezed) > 2 else None


def scale_in(header: str) -> str | None:
    """The magnitude scale that a header names, as in `Mw` or `Magnitude (ML)`."""
    for word in re.findall(r"[A-Za-z]+", header):
        if found := _SCALE.fullmatch(word.lower()):
            return word[-len(found[1]) :]
    return None


def _same(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def check_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError("columns maps what a column holds to its name, such as {'magnitude': 'Mw'}.")
    for role, name in columns.items():
        if role not in ROLES and name in ROLES:
            raise InputError(f"columns is the wrong way round. Write {{{name!r}: {role!r}}}.")
        check_choice("key of columns", role, ROLES)
    return {role: None if name is None else str(name) for role, name in columns.items()}


def names_coordinates(cells: Iterable[str], columns: Mapping[str, str | None]) -> bool:
    """Whether a row could be the header of a table of locations."""
    given = {_same(name): role for role, name in columns.items() if name}
    roles = {given.get(_same(cell)) or (role_of(cell) or ("",))[0] for cell in cells}
    return {"longitude", "latitude"} <= roles


def assign_roles(
    headers: Sequence[str], columns: Mapping[str, str | None], roles: Sequence[str]
) -> dict[str, str]:
    """The header for each of `roles` that the table has. `columns` overrides the guess."""
    found: dict[str, str] = {}
    for role, name in columns.items():
        if name is not None:
            matches = [name] if name in headers else [h for h in headers if _same(h) == _same(name)]
            if not matches:
                raise InputError(f"There is no column {name!r} to use as {role}. {suggest(name, headers)}")
            if matches[0] in found.values():
                raise InputError(f"columns uses {name!r} twice. Give each column one meaning.")
            found[role] = matches[0]
    guesses = {h: role_of(re.sub(r" #\d+$", "", h)) for h in headers if h not in found.values()}
    # MM is the month after a year and the minute after an hour.
    for before, header in zip(guesses, list(guesses)[1:], strict=False):
        if re.fullmatch(r"mm( #\d+)?", header.lower()):
            is_minute = (guesses[before] or ("",))[0] == "hour"
            guesses[header] = ("minute" if is_minute else "month", 1)
    for role in roles:
        ranks = {h: guess[1] for h, guess in guesses.items() if guess and guess[0] == role}
        if role in columns or not ranks:
            continue
        best = [h for h, rank in ranks.items() if rank == min(ranks.values())]
        if role in best and f"{role} #2" not in best:
            best = [role]
        elif role == "time" and "date" not in {guess[0] for guess in guesses.values() if guess}:
            best = [h for h in best if {"utc", "gmt"} & set(words(h))] or best
        if len(best) > 1 and not role.endswith("_type"):
            raise InputError(
                f"Several columns could be the {role}: {', '.join(map(repr, best))}. "
                f"Choose one with columns={{{role!r}: {best[0]!r}}}."
            )
        found[role] = best[0]
    return found


def segment_columns(headers: Iterable[str]) -> list[str] | None:
    """The headers of a segment table, in the order lon0, lat0, lon1, lat1."""
    labels = {label for pair in _SEGMENT_ENDS for label in pair}
    found = {}
    for header in headers:
        parts = _bare_words(header)
        ends = [word for word in parts if word in labels]
        guess = role_of(" ".join(word for word in parts if word not in labels))
        if len(ends) == 1 and guess:
            found[guess[0], ends[0]] = header
    for pair in _SEGMENT_ENDS:
        keys = [(axis, end) for end in pair for axis in ("longitude", "latitude")]
        if all(key in found for key in keys):
            return [found[key] for key in keys]
    return None
