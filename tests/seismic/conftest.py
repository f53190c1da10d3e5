import json

import numpy as np
import pandas as pd
import pytest

import pointproc as pp


@pytest.fixture(scope="session")
def bmkg(shared):
    return pp.read_catalog(shared / "data" / "external" / "bmkg_2008_2023.csv.gz")


@pytest.fixture(params=["sumatra", "indonesia"])
def reference_case(request, shared, bmkg):
    """The events of a region, and SeismoStats' answers for them."""
    answers = json.loads((shared / "reference" / "magnitudes.json").read_text())[request.param]
    return pp.select_events(bmkg, region=answers["bounds"]), answers


@pytest.fixture(scope="session")
def simulate_magnitudes():
    def simulate(n, b=1.0, mc=4.0, width=0.1, seed=0):
        unrounded = mc - width / 2 + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), n)
        return np.round(unrounded / width) * width if width else unrounded

    return simulate


@pytest.fixture(scope="session")
def simulate_catalog(simulate_magnitudes):
    def simulate(n, bounds=(100, 0, 102, 2), days=3652.5, seed=0, **law):
        rng = np.random.default_rng([seed, 1])
        west, south, east, north = bounds
        offsets = pd.to_timedelta(np.round(rng.uniform(0, days * 86_400, n)), unit="s")
        columns = {
            "time": pd.Timestamp("2000", tz="UTC") + offsets,
            "longitude": (rng.uniform(west, east, n) + 180) % 360 - 180,
            "latitude": rng.uniform(south, north, n),
            "depth": rng.uniform(0, 20, n),
            "magnitude": simulate_magnitudes(n, seed=seed, **law),
        }
        return pd.DataFrame(columns)

    return simulate
