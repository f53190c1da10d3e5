"""A stand-in for the Sumatra catalogue, simulated from the published model."""

from pathlib import Path

import numpy as np
import pandas as pd

from pointproc import Model, Window, distance_to
from pointproc._files.tables.writing import write_csv

BOUNDS = (94.16012, -5.872401, 107.47342, 6.647552)
# The selected model of Sakdiyah (2020), in units of 100 km.
COEFFICIENTS = {"Intercept": 4.6894, "fault": -0.5236, "subduction": -0.6361}
VARIANCE, SCALE = 1.5614, 0.2536
_ORIGIN = """\
These events are simulated from the model that Sakdiyah (2020, ITS Surabaya) published, with even times and
Gutenberg-Richter magnitudes (b = 1). They are not real earthquakes.
"""
# The study has no model of times or magnitudes.
_PERIOD = np.array(["2009-01-01", "2019-01-01"], "datetime64[s]")
_B_VALUE, _MIN_MAGNITUDE, _MAX_MAGNITUDE = 1.0, 4.0, 9.0


def write_simulated_sumatra(data: Path, seed: int) -> str:
    """`data` holds the published geometry. Returns the name of the new file."""
    window = Window.from_lonlat(BOUNDS, projection="degrees", unit_km=100)
    files = {"fault": "sumatra_faults.csv", "subduction": "sumatra_subduction.csv"}
    covariates = {name: distance_to(data / file) for name, file in files.items()}
    model = Model(
        window, COEFFICIENTS, "fault + subduction", covariates, family="lgcp", variance=VARIANCE, scale=SCALE
    )
    # The study's seed itself would make these events share a random field with a pattern of the envelope.
    rng = np.random.default_rng(seed)
    (pattern,) = model.simulate(1, seed=int(rng.integers(2**62)))
    count, (start, end) = len(pattern), _PERIOD.astype(np.int64)
    longitude, latitude = window.to_lonlat(rng.permutation(pattern.xy)).round(5).T
    steps = rng.geometric(1 - 10 ** (-0.1 * _B_VALUE), count) - 1
    catalog = {
        "time": pd.to_datetime(np.sort(rng.integers(start, end, count)), unit="s", utc=True),
        "longitude": longitude,
        "latitude": latitude,
        "magnitude": np.minimum(_MIN_MAGNITUDE + 0.1 * steps, _MAX_MAGNITUDE).round(1),
    }
    write_csv(pd.DataFrame(catalog), data / "simulated_events.csv", simulated=True)
    (data / "simulated_events.txt").write_text(_ORIGIN, encoding="utf-8")
    return "simulated_events.csv"
