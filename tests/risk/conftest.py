import warnings

import numpy as np
import pandas as pd
import pytest

import pointproc as pp


@pytest.fixture(scope="session")
def catalog():
    """Simulated: 20 years of an LGCP at 40°N, with b = 1 from M 4."""
    window = pp.Window.from_lonlat((20, 39, 23, 41))
    model = pp.Model(window, [np.log(1500 / window.area)], family="lgcp", variance=1.5, scale=15.0)
    lonlat = window.to_lonlat(model.simulate(seed=3)[0].xy)
    generator = np.random.default_rng(1)
    days = generator.uniform(0, 20 * 365.25, len(lonlat))
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2000-01-01", tz="UTC") + pd.to_timedelta(days, "D").round("s"),
            "longitude": lonlat[:, 0].clip(20, 23),
            "latitude": lonlat[:, 1].clip(39, 41),
            "magnitude": (3.95 + generator.exponential(1 / np.log(10), len(lonlat))).round(1),
        }
    )


@pytest.fixture(scope="session")
def events(catalog):
    return pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((20, 39, 23, 41)))


@pytest.fixture(scope="session")
def fit(events):
    return pp.fit_lgcp(events)


@pytest.fixture(scope="session")
def posterior(fit):
    return fit.posterior_intensity(128)


@pytest.fixture(scope="session")
def risk(fit, posterior):
    with warnings.catch_warnings(action="error"):
        return pp.risk_map(fit, 6.0, duration=20, mc=4.0, posterior=posterior)
