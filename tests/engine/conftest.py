import jax
import pytest
from cases import FAULT, simulated_fit

import pointproc as pp


@pytest.fixture(scope="session")
def covariates():
    return {"fault": pp.distance_to(FAULT)}


@pytest.fixture(scope="session")
def fit():
    return simulated_fit()


@pytest.fixture(scope="session")
def data(fit, covariates):
    return pp.engine.prepare(fit.events, "fault", covariates)


@pytest.fixture
def double():
    with jax.enable_x64(True):
        yield
