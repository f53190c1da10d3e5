"""A forecast as lines for the console, as JSON and as a page."""

import base64
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import jinja2
import pandas as pd

import pointproc
from pointproc._study.figures import SIMULATED, write_picture
from pointproc._study.forecast.models import GENERIC_SOURCE
from pointproc._study.forecast.outlook import PERIODS, Outlook, optional
from pointproc._study.forecast.pictures import backtest_picture, map_picture, sequence_picture
from pointproc._study.forecast.sequences import when
from pointproc._study.forecast.trust import checks
from pointproc._study.journal import Journal
from pointproc._study.output import Output, RecordFormat
from pointproc._study.plain_json import jsonable
from pointproc._study.trust import LEVELS
from pointproc._study.wording import figure, listed, percent

FORECAST, FORMAT, PAGE = RecordFormat("forecast.json", 1), "pointproc-forecast", "forecast.html"
_HERE = Path(__file__).parent
_PICTURES = {"map": map_picture, "sequence": sequence_picture, "backtest": backtest_picture}
_GENERIC = "This forecast uses a generic model, so take it as rough."


def chance(probability: float) -> str:
    return "under 0.01%" if probability < 1e-4 else percent(probability)


def _mean(expected: float) -> str:
    return "<0.001" if expected < 1e-3 else figure(expected, 2) if expected < 10 else _count(expected)


def _count(count: float) -> str:
    return figure(count, 2) if count >= 1000 else f"{count:.0f}"


def _label(row: pd.Series) -> str:
    name = "Larger than the mainshock" if row["larger_than_mainshock"] else f"M ≥ {row['magnitude']:g}"
    return name + "*" * bool(row["below_mc"]) + "†" * bool(row["above_largest"])


def _marks(outlook: Outlook) -> str:
    year = outlook.record.events["time"].iloc[0].year
    keys = {
        "below_mc": f"* Extrapolated below Mc {outlook.model.mc:g}.",
        "above_largest": f"† Extrapolated above M {outlook.record.largest:g}, the largest since {year}.",
    }
    return " ".join(text for column, text in keys.items() if outlook.table[column].any())


def _opening(outlook: Outlook) -> str:
    start = f"Forecast from {when(outlook.record.at)}"
    if sequence := outlook.sequence:
        return f"{start}, within {sequence.radius_km:.0f} km of the {sequence.name}."
    return f"{start}, for the whole region. No sequence stands out from M {outlook.record.mc:g} up."


def _others(outlook: Outlook) -> str:
    names = "; ".join(f"the {sequence.name}" for sequence in outlook.sequences[1:])
    return names and f"Also under way: {names}."


def summary(outlook: Outlook) -> str:
    columns = [[_cells(row) for _, row in outlook.rows(outlook.areas[0], p).iterrows()] for p in PERIODS]
    lines = [["", *(f"Next {period}" for period in PERIODS)]]
    for row in zip(*columns, strict=True):
        cells = ("{chance}; {median} / {mean} ({range})".format(**cell).replace(" to ", "-") for cell in row)
        lines.append([row[0]["label"].replace("Larger than the", "M >"), *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    parts = [
        f"{SIMULATED}." * outlook.record.simulated,
        _opening(outlook),
        *("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines),
        "Each entry is the chance of any, then the median / mean number and its 95% range.",
        _marks(outlook),
        f"{_region(outlook)} {_others(outlook)}".strip(),
        *(check.text for check in checks(outlook)),
    ]
    return "\n".join(filter(None, parts))


def _region(outlook: Outlook) -> str:
    rows = outlook.rows("region", "month").query("magnitude >= 5 and not larger_than_mainshock")
    chances = listed(f"{chance(row['probability'])} for {_label(row)}" for _, row in rows.iterrows())
    return f"In the whole region, the month's chances are {chances}." if outlook.sequence else ""


def results(outlook: Outlook, name: str, warnings: list[str]) -> dict[str, object]:
    record, model, week, tested = outlook.record, outlook.model, outlook.forecasts["week"], outlook.backtest
    sequences = [
        asdict(one) | {"time": one.time.isoformat(), "radius_km": one.radius_km, "name": one.name}
        for one in outlook.sequences
    ]
    found = {
        "format": FORMAT,
        "format_version": FORECAST.version,
        "pointproc_version": pointproc.__version__,
        "catalog": name,
        "simulated": record.simulated,
        "at": record.at.isoformat(),
        "periods": PERIODS,
        "region": record.window.region and record.window.region.__geo_interface__,
        "sequence": sequences[0] if sequences else None,
        "other_sequences": sequences[1:],
        "forecast": outlook.table.astype({"lower": int, "median": int, "upper": int}).to_dict("records"),
        "model": {
            "generic": bool(outlook.unfitted),
            "reason": f"{outlook.unfitted} {GENERIC_SOURCE}" if outlook.unfitted else None,
            "mc": model.mc,
            "b": model.b,
            "n_events": len(record.complete),
            "largest_magnitude": record.largest,
            "max_magnitude": week.max_magnitude,
            "parameters": model.parameters.to_dict(),
        },
        "backtest": tested
        and {
            **{key: getattr(tested, key) for key in ("magnitude", "score", "baseline_score", "notes")},
            "forecasts": tested.to_frame()
            .assign(time=lambda t: t["time"].map(pd.Timestamp.isoformat))
            .to_dict("records"),
        },
        "trust": [check._asdict() for check in checks(outlook)],
        "choices": record.choices,
        "notes": outlook.notes,
        "warnings": warnings,
        "nsim": week.nsim,
        "seed": week.seed,
    }
    return dict(jsonable(found))


def write_outlook(outlook: Outlook, name: str, output: Output, journal: Journal) -> None:
    pictures = {}
    with journal.stage("Drawing"):
        for stem, make in _PICTURES.items():
            with optional(f"The {stem} picture", journal):
                if picture := make(outlook):
                    path = output.path(f"{stem}.png")
                    write_picture(picture, path, outlook.record.simulated, _GENERIC * bool(outlook.unfitted))
                    pictures[stem] = picture.caption, base64.b64encode(path.read_bytes()).decode()
    found = results(outlook, name, journal.warnings)
    output.path(PAGE).write_bytes(_page(outlook, found, pictures).encode(errors="replace"))
    output.publish(found)


def _cells(row: pd.Series) -> dict[str, str]:
    return {
        "label": _label(row),
        "chance": chance(row["probability"]),
        "median": _count(row["median"]),
        "mean": _mean(row["expected"]),
        "range": f"{_count(row['lower'])} to {_count(row['upper'])}",
        "observed": "" if pd.isna(row["observed"]) else f"{row['observed']:,}",
    }


def _page(outlook: Outlook, found: Mapping[str, object], pictures: Mapping[str, tuple[str, str]]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    cells = {
        area: {
            period: [_cells(row) for _, row in outlook.rows(area, period).iterrows()] for period in PERIODS
        }
        for area in outlook.areas
    }
    return environment.from_string((_HERE / "page.html").read_text(encoding="utf-8")).render(
        results=found,
        simulated=SIMULATED,
        opening=_opening(outlook),
        others=_others(outlook),
        marks=_marks(outlook),
        areas=outlook.areas,
        cells=cells,
        levels=LEVELS,
        pictures=pictures,
        style=(_HERE.parent / "page" / "report.css").read_text(encoding="utf-8"),
    )
