import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._base.warning_filters import filtered


@pytest.fixture(scope="session")
def truth():
    values = (-5.6, -2.35, 1.9, -2.5, -0.02, 2.0, 0.0, 1.0, 0.6)
    names = ("log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho")
    return dict(zip(names, values, strict=True))


@pytest.fixture(scope="session")
def window():
    return pp.Window.from_lonlat(shapely.Polygon([(100, -1), (102, -1), (102, 0), (101, 1), (100, 1)]))


@pytest.fixture(scope="session")
def covariates():
    return {"fault": pp.distance_to(shapely.LineString([(-100, -100), (50, 20)]))}


@pytest.fixture(scope="session")
def model(window, truth, covariates):
    return pp.EtasModel(window, truth, "fault", covariates, coef={"fault": -0.03}, mc=3, max_magnitude=6.5)


@pytest.fixture(scope="session")
def events(model):
    return model.simulate(seed=1, start=1999, end=2012)[0]


@pytest.fixture(scope="session")
def quiet_fit():
    def fit(events, *arguments, **options):
        with filtered("ignore", pp.PointprocWarning):
            return pp.fit_etas(events, *arguments, **{"mc": 3, "background": "trend"} | options)

    return fit


@pytest.fixture(scope="session")
def fit(events, covariates):
    return pp.fit_etas(events, "fault", covariates, mc=3, start=2000, end=2010)


@pytest.fixture(scope="session")
def terms():
    """(target, source): the model's formula as printed, with days since 2000."""

    def terms(p, events):
        days = ((events.marks.time - pd.Timestamp("2000", tz="UTC")) / pd.Timedelta(days=1)).to_numpy()
        lag, size = days[:, None] - days, events.marks.magnitude.to_numpy() - 2.95
        squared = ((events.xy[:, None] - events.xy) ** 2).sum(axis=-1)
        later, lag = lag > 0, np.abs(lag)
        in_time = np.exp(-lag / 10 ** p["log10_tau"]) * (lag + 10 ** p["log10_c"]) ** -(1 + p["omega"])
        in_space = (squared + 10 ** p["log10_d"] * np.exp(p["gamma"] * size)) ** -(1 + p["rho"])
        return days, later * 10 ** p["log10_k0"] * np.exp(p["a"] * size) * in_time * in_space

    return terms
