"""Recurrence tables in words and as text for the console."""

import pandas as pd

from pointproc._base.earth import DEEP_KM
from pointproc._base.times import FAR_BEYOND

MARKS = {
    "disagrees": ("!", "disagrees with the counts", "the observed count disagrees with the law"),
    "beyond_largest": ("*", "above the largest event", "above the largest event, so an extrapolation"),
    "beyond_record": (
        "+",
        "far beyond the record",
        f"the return period or the horizon is over {FAR_BEYOND} times the length of the record",
    ),
}
_ZONE_COLUMNS = [
    "west",
    "south",
    "n",
    "mc",
    "b",
    "rate",
    "return_period",
    "probability",
    "observed",
    "expected",
]


def with_cautions(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its marks in words, as `caution`."""
    rows = table[list(MARKS)].to_dict("records")
    return table.assign(caution=["; ".join(MARKS[name][1] for name in MARKS if row[name]) for row in rows])


def probability_note(table: pd.DataFrame, declustered: bool) -> str:
    if declustered:
        return "The rates are those of mainshocks."
    if "sequence_share" in table:
        return "Aftershocks count in the rates, but in the probabilities a sequence is one chance."
    return "Aftershocks count in these rates, so the probabilities, which assume independence, run high."


def recurrence_text(table: pd.DataFrame, within: float, level: float) -> str:
    titles = {
        "rate": "Events a year",
        "return_period": "Return period (years)",
        "probability": f"Probability in {within:g} years",
    }
    columns = {"M ≥": [f"{magnitude:g}" for magnitude in table.index]}
    for name, title in titles.items():
        rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        written = _chance if name == "probability" else _three_figures
        columns[title] = [" {} [{}, {}]".format(*map(written, row)) for row in rows]
    columns["Observed"] = [f"{count:,}" for count in table["observed"]]
    columns["Expected"] = [_three_figures(count) for count in table["expected"]]
    keys = [f"Brackets hold {level * 100:g}% intervals."]
    if "deep_share" in table:
        columns["Deep"] = [f"{share:.0%}" for share in table["deep_share"]]
        keys.append(f"Deep is the share of the rate that is deeper than {DEEP_KM:g} km.")
    return "\n".join([_marked(pd.DataFrame(columns), table).to_string(index=False), *keys, *_keys(table)])


def zones_text(zones: pd.DataFrame, magnitude: float) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in zones["status"].value_counts().items())
    lines, fitted = [f"Zones, for M ≥ {magnitude:g}: {counts}"], zones[zones["status"] == "ok"]
    if len(fitted):
        shown = _marked(fitted[[name for name in _ZONE_COLUMNS if name in zones]], fitted)
        lines += [shown.to_string(float_format="{:.4g}".format, max_rows=60), *_keys(fitted)]
    return "\n".join(lines)


def _marked(shown: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    rows = table[list(MARKS)].to_dict("records")
    return shown.assign(**{"": ["".join(MARKS[name][0] for name in MARKS if row[name]) for row in rows]})


def _keys(table: pd.DataFrame) -> list[str]:
    return [f"{sign} {meaning}" for name, (sign, _, meaning) in MARKS.items() if table[name].any()]


def _chance(value: float) -> str:
    """Rounding must not make an earthquake certain."""
    return ">0.999" if value > 0.999 else _three_figures(value)


def _three_figures(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
