import pytest

import pointproc as pp


@pytest.fixture(scope="session")
def truth():
    return pp.Model(pp.Window((0, 0, 1, 1)), [6.2, 1.5], "x", family="lgcp", variance=1.0, scale=0.03)


@pytest.fixture(scope="session")
def events(truth):
    return truth.simulate(1, seed=1)[0]


@pytest.fixture(scope="session")
def fit(events):
    return pp.fit_lgcp(events, "x", resolution=64)
