"""Numbers as people type them: decimal commas, thousands marks, other minus signs, and words beside them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc._files.tables.table import SourceTable

MISSING = frozenset(
    {
        "", "-", "--", "---", "-.-", "—", "–", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>",
    }
)  # fmt: skip
# In a column of numbers, these say the same.
_NO_NUMBER = MISSING | {
    "*", "unknown", "nd", "n.d.", "n/d", "s/d", "no calculable", "en revision", "en revisión", "不明",
    "不明データ", "未知",
}  # fmt: skip
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'}
)
_NUMBER = re.compile(
    r"(?P<before>[A-Za-z]+|\*)?[ :=]*(?P<sign>[-+]?) ?(?P<digits>\d[\d.,]*(?: \d{3}(?!\d)[\d.,]*)*|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<minus>-?) ?°? ?(?P<after>[A-Za-z_]+|\*)?\.?"
)
_SEXAGESIMAL = re.compile(
    r"(?P<before>[A-Za-z]{1,2})? ?(?P<sign>[-+]?)(?P<degrees>\d+)(?: ?[°:] ?| )"
    r"(?P<minutes>[0-5]?\d(?:[.,]\d+)?)"
    r"""(?:(?: ?[':] ?| )(?P<seconds>[0-5]?\d(?:[.,]\d+)?))? ?['"]* ?(?P<after>[A-Za-z]+)?"""
)
# The last is JMA's "very shallow", which its database gives as 0 km.
_SPELLED = {
    "北[緯纬]": "N", "南[緯纬]": "S", "[東东][経经經]": "E", "西[経经經]": "W", "[千公][米里]": "km",
    "级": "", "度": "°", "分": "'", "秒": '"', "ごく浅い": "0",
}  # fmt: skip
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")


@dataclass
class Numbers:
    """A column's values, with NaN where a cell is empty or unreadable, and the word beside each."""

    values: np.ndarray
    words: np.ndarray | None = None

    def has_word(self, pattern: str) -> np.ndarray:
        if self.words is None:
            return np.zeros(len(self.values), bool)
        codes, uniques = pd.factorize(self.words)
        return np.array([bool(re.fullmatch(pattern, word, re.I)) for word in uniques], bool)[codes]


def plain_text(cell: object) -> str:
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).translate(_SIGNS)
    return " ".join(text.split()).lstrip("'")


def _digits_value(digits: str, thousands: str) -> float:
    """The value of digits and marks, where `thousands` is the mark that the column groups with, if any."""
    marks = re.findall(r"[.,]", digits)
    if len(set(marks)) == 2:
        thousands = marks[0]
    elif len(marks) > 1:
        thousands = marks[0] if thousands else ""
    if thousands and thousands in digits:
        if not _GROUPED.fullmatch(digits.partition("," if thousands == "." else ".")[0]):
            return np.nan
        digits = digits.replace(thousands, "")
    try:
        return float(digits.replace(" ", "").replace(",", "."))
    except ValueError:
        return np.nan


def _parse(text: str, thousands: str, angle: bool) -> tuple[float, str]:
    if not text.isascii():
        for spelled, meaning in _SPELLED.items():
            text = re.sub(spelled, meaning, text)
    if angle:
        # Hypoinverse puts the hemisphere between the degrees and the minutes.
        text = re.sub(r"^(\d+)([NSEW]) ?(\d\d?\.\d+)$", r"\1 \3 \2", text)
    if text.startswith("(") and text.endswith(")") and angle:
        text = f"-{text[1:-1]}"
    if (found := _NUMBER.fullmatch(text)) and not (found["sign"] and found["minus"]):
        value = _digits_value(found["digits"], thousands)
        if found["exponent"] and np.isfinite(value):
            value = float(
                f"{value:.17f}{found['exponent']}" if "e" in repr(value) else f"{value!r}{found['exponent']}"
            )
        is_negative = "-" in (found["sign"], found["minus"])
    elif angle and (found := _SEXAGESIMAL.fullmatch(text)):
        parts = [float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")]
        value, is_negative = parts[0] + parts[1] / 60 + parts[2] / 3600, found["sign"] == "-"
    else:
        return np.nan, ""
    return -value if is_negative else value, " ".join(filter(None, (found["before"], found["after"])))


def _thousands_mark(texts: list[str], decimal: str) -> str:
    """The mark that the table does not use for decimals, if it always groups by three in this column."""
    other = "," if decimal == "." else "."
    runs = [run[0] for text in texts if other in text and (run := re.search(r"\d[\d.,]*\d", text))]
    return other if runs and all(_GROUPED.fullmatch(run.partition(decimal)[0]) for run in runs) else ""


def read_numbers(
    table: SourceTable, header: str, *, words: str = "", angle: bool = False, large: bool = False
) -> Numbers:
    """Parse a column and reject the rows that hold something else.

    `words` is a pattern for what may stand beside a number. Only a `large` quantity can have thousands marks.
    """
    column = table.column(header)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        values = column.to_numpy(float, na_value=np.nan, copy=True)
        if str(column.dtype).lower() == "float32":
            # The shortest decimal is what was meant: 4.1, not 4.0999999.
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            values = distinct.astype(np.float32).astype(str).astype(float)[codes]
        table.reject(is_infinite := np.isinf(values), header, "not a finite number")
        values[is_infinite] = np.nan
        return Numbers(values)
    codes, uniques = pd.factorize(column.astype(str).where(column.notna()))
    texts = [*map(plain_text, uniques.tolist()), ""]
    thousands = _thousands_mark(texts, table.decimal) if large else ""
    parsed = [_parse(text, thousands, angle) for text in texts]
    is_allowed = re.compile(f"|{words}", re.I).fullmatch
    values = np.array(
        [value if is_allowed(word) and np.isfinite(value) else np.nan for value, word in parsed]
    )
    is_missing = np.array([text.lower() in _NO_NUMBER for text in texts])
    table.reject((np.isnan(values) & ~is_missing)[codes], header, "not a number that can be read")
    if thousands and not any(table.decimal in text for text in texts) and not any(w for _, w in parsed):
        table.assume(
            f"Took {thousands!r} in {header} as a thousands mark, since decimals use {table.decimal!r}."
        )
    found = np.array([word for _, word in parsed], object)
    return Numbers(values[codes], found[codes] if any(found) else None)


def sample_numbers(table: SourceTable, header: str) -> np.ndarray:
    """The numbers in a sample of a column. Empty unless most of its filled cells are numbers."""
    cells = table.sample(header)
    if pd.api.types.is_bool_dtype(cells):
        return np.empty(0)
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(float)
    else:
        texts = [text for text in map(plain_text, cells.tolist()) if text.lower() not in _NO_NUMBER]
        parsed = [_parse(text, "", False) for text in texts]
        values = np.array([value if len(word) < 7 else np.nan for value, word in parsed])
    known = values[np.isfinite(values)]
    return known if 2 * len(known) > len(values) else np.empty(0)


def tidy_column(column: pd.Series) -> pd.Series:
    """A column that we only pass on: trimmed text, or numbers if it holds only numbers and gaps."""
    if not pd.api.types.is_string_dtype(column.dtype):
        return column
    sample = column.iloc[:1000].dropna().astype(str).unique()
    filled = [text for text in sample if text.strip().lower() not in MISSING]
    if filled and pd.to_numeric(pd.Series(filled), errors="coerce").notna().all():
        numbers = pd.to_numeric(column, errors="coerce")
        if column[numbers.isna()].dropna().astype(str).str.strip().str.lower().isin(MISSING).all():
            return numbers
    is_text = isinstance(column.dtype, pd.StringDtype)
    return (column if is_text else column.astype(str).where(column.notna())).str.strip()
