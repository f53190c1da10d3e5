"""What a column holds, from its name."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from pointproc._base.errors import InputError, check_choice, suggest
from pointproc._files.tables.names import (
    FILLER_WORDS,
    LOCAL_WORDS,
    MORE_FILLER_WORDS,
    NAMES,
    OTHER_WORDS,
    TRUSTED_LANGUAGES,
    UTC_WORDS,
)

ROLES = tuple(NAMES["English"])
CLOCK_ROLES = ("time", "date", "hour")
TIME_ROLES = ROLES[: ROLES.index("timezone") + 1]
AXES = ("longitude", "latitude")
_SCALE_RANK = 4
# A known name among unknown words, as in `lat_orig`.
LOOSE_RANK = 5
_LOOSE_ROLES = ("time", "date", *AXES, "depth", "magnitude")
_MOST_LOOSE_WORDS = 4
_SCALE = re.compile(r"(?:mag(?:nitud[eo]?)?)?(m(?:w[pwcrb]?|lv?|b|s|d|j|jma))")
_FILLER, _MORE_FILLER = (
    re.compile(f"{FILLER_WORDS}|{MORE_FILLER_WORDS}"),
    re.compile(f"(?!(?:{FILLER_WORDS})$)(?:{MORE_FILLER_WORDS})"),
)
_OTHER = re.compile(OTHER_WORDS)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_DATE_PATTERN = re.compile(
    r"(?<![a-z])(([ya]{2,4}|jjjj)[-/.]?mm[-/.]?[djgt]{2}|([djgt]{2}[-/.]mm|mm[-/.]dd)[-/.][yaj]{2,4})(?![a-su-z])",
    re.I,
)
_CLOCK_PATTERN = re.compile(r"(?<![a-su-z])(hh?|hr):?m[mni](:?s[sc](\.[sf]+)?)?(?![a-y])", re.I)
_SEGMENT_ENDS = (
    ("0", "1"), ("1", "2"), ("start", "end"), ("start", "final"), ("from", "to"), ("awal", "akhir"),
    ("begin", "end"), ("a", "b"),
)  # fmt: skip


class Guess(NamedTuple):
    role: str
    # 0 is the surest. Odd ranks are those of names that the column's cells must bear out.
    rank: int
    language: str = "English"

    @property
    def is_trusted(self) -> bool:
        """Whether the name is enough, whatever the column holds."""
        return self.rank % 2 == 0 and self.language in TRUSTED_LANGUAGES


def folded(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.replace("º", " ").replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).casefold()


_GUESSES = {
    name: Guess(role, 2 * rank + (language not in TRUSTED_LANGUAGES), language)
    for language, roles in reversed(NAMES.items())
    for role, groups in roles.items()
    for rank, group in enumerate(folded(groups).split("|"))
    for name in group.split()
}
# Japanese and Chinese put no spaces between words. The longest name that a header holds decides.
_UNSPACED = sorted((name for name in _GUESSES if name >= "\u3040" and len(name) > 1), key=len, reverse=True)


def words(text: str) -> list[str]:
    """Lower-case words and numbers, with camelCase taken apart."""
    return re.findall(r"[a-z]+|\d+|[^\W\da-z_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)))


def has_word(text: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(text))


def _bare_words(header: str) -> list[str]:
    return words(_BRACKETS.sub(" ", unicodedata.normalize("NFKC", header.replace("º", " "))))


def _exact_guess(parts: Sequence[str]) -> Guess | None:
    has_offset = bool({"utc", "gmt", "wgs"} & set(parts))
    core = [word for word in parts if not _FILLER.fullmatch(word) or (word.isdigit() and not has_offset)]
    for name, doubt in (("".join(parts), False), ("".join(core), any(map(_MORE_FILLER.fullmatch, parts)))):
        if guess := _GUESSES.get(name):
            return guess._replace(rank=guess.rank + doubt)
        # CPTI's MwDef is the magnitude that it prefers.
        if _SCALE.fullmatch(name.removesuffix("def")):
            return Guess("magnitude", _SCALE_RANK)
    # Names typed without a break: ORIGINTIME, depthkm.
    squeezed = re.sub(r"^(origin|event)|(km|utc|wita?|wib|deg)$", "", "".join(parts))
    if len(squeezed) > 2 and squeezed in _GUESSES:
        return _GUESSES[squeezed]
    for name in _UNSPACED:
        if len(core) == 1 and core[0].endswith(name) and not re.search("更新|最大|発表", core[0]):
            return _GUESSES[name]
    return None


def _loose_guess(parts: Sequence[str]) -> Guess | None:
    if len(parts) > _MOST_LOOSE_WORDS or any(_OTHER.fullmatch(word) for word in parts):
        return None
    found = [_GUESSES[word] for word in parts if len(word) > 2 and word in _GUESSES and word != "utc"]
    found += [Guess("magnitude", 0) for word in parts if _SCALE.fullmatch(word) and word != "ms"]
    # LATR, depthC.
    glued = re.fullmatch(r"(lat|lon|dep|mag)(?:itude|gitude|g|th)?[a-z]", "".join(parts))
    found += [_GUESSES[glued[1]]] if glued and glued[0] not in ("late", "lone") else []
    roles = {guess.role for guess in found}
    role = "time" if roles == {"date", "time"} else roles.pop() if len(roles) == 1 else ""
    return Guess(role, LOOSE_RANK, found[0].language) if role in _LOOSE_ROLES else None


@lru_cache(maxsize=4096)
def guess_of(header: str) -> Guess | None:
    """The role that a header suggests, and how surely."""
    header = re.sub(r" #\d+$", "", header[:200])
    plain, dates = _DATE_PATTERN.subn(" ", header)
    plain, clocks = _CLOCK_PATTERN.subn(" ", plain)
    parts = _bare_words(plain)
    guess = _exact_guess(parts) or _loose_guess(parts)
    if guess is None and (dates or clocks) and all(len(w) == 1 or _FILLER.fullmatch(w) for w in parts):
        return Guess("time", 0 if dates else 2) if clocks else Guess("date", 0)
    return guess


def role_of(header: str) -> str:
    """The role that a header suggests, or the empty text."""
    guess = guess_of(header)
    return guess.role if guess else ""


def scale_in(header: str) -> str | None:
    """The magnitude scale that a header names, as in `Mw` or `Magnitude (ML)`."""
    for word in re.findall(r"[A-Za-z]+", re.sub(r"(?<=[a-z])(?=Def|Ins)", " ", header)):
        if found := _SCALE.fullmatch(word.lower()):
            return word[-len(found[1]) :]
    return None


def is_utc(caption: str) -> bool:
    return has_word(caption, rf"\w*utc|{UTC_WORDS}") and not re.search(
        r"(?i)(utc|gmt) ?[-+] ?0?[1-9]", caption
    )


def is_local(caption: str) -> bool:
    return has_word(caption, LOCAL_WORDS)


def means_another_thing(header: str) -> bool:
    """Whether a header names an error, a source, a count or the like."""
    return has_word(header, OTHER_WORDS)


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
    return set(AXES) <= {given.get(_same(cell)) or role_of(cell) for cell in cells}


def given_roles(headers: Sequence[str], columns: Mapping[str, str | None]) -> dict[str, str]:
    """The headers that `columns` names."""
    found: dict[str, str] = {}
    for role, name in columns.items():
        if name is not None:
            matches = [name] if name in headers else [h for h in headers if _same(h) == _same(name)]
            if not matches:
                raise InputError(f"There is no column {name!r} to use as {role}. {suggest(name, headers)}")
            if matches[0] in found.values():
                raise InputError(f"columns uses {name!r} twice. Give each column one meaning.")
            found[role] = matches[0]
    return found


def guess_headers(headers: Sequence[str]) -> dict[str, Guess]:
    guesses = {header: guess_of(header) for header in headers}
    # MM is the month after a year and the minute after an hour.
    for before, header in zip(headers, headers[1:], strict=False):
        if re.fullmatch(r"mm( #\d+)?", header.lower()):
            guesses[header] = Guess("minute" if role_of(before) == "hour" else "month", 2)
    return {header: guess for header, guess in guesses.items() if guess}


def best_headers(role: str, guesses: Mapping[str, Guess], caption: Callable[[str], str] = str) -> list[str]:
    """The headers with the strongest claim to a role. Among times, UTC comes first and local last."""
    claims: dict[str, tuple[int, float]] = {
        h: (0, guess.rank) for h, guess in guesses.items() if guess.role == role
    }
    for header, (_, rank) in claims.items() if role in TIME_ROLES else ():
        is_first = is_utc(caption(header)) and rank < LOOSE_RANK
        claims[header] = (-1 if is_first else is_local(caption(header)), rank - is_utc(caption(header)) / 2)
    best = [header for header, claim in claims.items() if claim == min(claims.values())]
    if role in best and f"{role} #2" not in best:
        return [role]
    return [header for header in best if has_word(header, "def|pref|preferred")] or best


def several_columns(role: str, headers: Sequence[str]) -> InputError:
    return InputError(
        f"Several columns could be the {role}: {', '.join(map(repr, headers))}. "
        f"Choose one with columns={{{role!r}: {headers[0]!r}}}."
    )


def segment_columns(headers: Iterable[str]) -> list[str] | None:
    """The headers of a segment table, in the order lon0, lat0, lon1, lat1."""
    labels = {label for pair in _SEGMENT_ENDS for label in pair}
    found = {}
    for header in headers:
        parts = _bare_words(re.sub(r"(?i)^(start|final|end)(?=l)", r"\1 ", header))
        ends = [word for word in parts if word in labels]
        if len(ends) == 1:
            found[role_of(" ".join(word for word in parts if word not in labels)), ends[0]] = header
    for pair in _SEGMENT_ENDS:
        keys = [(axis, end) for end in pair for axis in AXES]
        if all(key in found for key in keys):
            return [found[key] for key in keys]
    return None
