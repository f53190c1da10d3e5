"""The JSON record of each command that writes a folder, with the version that it is written in."""

from collections.abc import Mapping
from typing import Any

from pointproc._study.output import RecordFormat


def _recurrence_files(record: Mapping[str, Any]) -> list[str]:
    by_key = {
        "law": ["law.csv", "recurrence.csv", "frequency_magnitude.png"],
        "completeness": ["completeness.csv", "b_against_mc.png"],
        "n_mainshocks": ["declustering.png"],
        "sampler": ["trace.png", "density.png"],
        "zones": [
            "zones.csv",
            "zones.geojson",
            *(f"map_{name}.png" for name in ("b", "rate", "return_period", "probability")),
        ],
    }
    return [name for key, names in by_key.items() if record.get(key) is not None for name in names]


RESULTS = RecordFormat("results.json", 2, "the study")
RECURRENCE = RecordFormat("recurrence.json", 2, unlisted=_recurrence_files)
CHECK = RecordFormat("check.json", 2, unlisted=lambda _: ["envelope.csv", "envelope.png"])
