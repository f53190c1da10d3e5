import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and return its path."""

    def write(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def simulated():
    """A simulated catalogue with uniform times and places."""

    def simulated(n=40, seed=0, *, years=(2000, 2020), box=(-179, -80, 179, 80)):
        rng = np.random.default_rng(seed)
        start, end = (np.datetime64(f"{year:04d}", "ms").astype(np.int64) for year in years)
        time = np.sort(rng.integers(start, end, n)).astype("M8[ms]").astype("M8[us]")
        return pd.DataFrame(
            {
                "time": pd.DatetimeIndex(time).tz_localize("UTC"),
                "longitude": rng.uniform(box[0], box[2], n).round(4),
                "latitude": rng.uniform(box[1], box[3], n).round(4),
                "depth": rng.uniform(0, 300, n).round(1),
                "magnitude": (4 + rng.exponential(0.4, n)).round(1).clip(max=6.9),
            }
        )

    return simulated
