import warnings

import pytest
from cases import FAULT, HOLED

import pointproc as pp


@pytest.fixture(scope="session")
def covariates():
    return {"fault": pp.distance_to(FAULT)}


@pytest.fixture(scope="session")
def model(covariates):
    coef = {"shallow": [3.2, -0.4], "middle": [2.8, -0.4], "deep": [1.8, 0.1]}
    fields = {"loadings": [0.9, 0.8, -0.7], "shared_scales": 0.25, "own_variances": 0.3, "own_scales": 0.2}
    return pp.MultitypeModel(pp.Window(HOLED), coef, "fault", covariates, **fields)


@pytest.fixture(scope="session")
def events(model):
    return model.simulate(seed=1)[0]


@pytest.fixture(scope="session")
def fit(events, covariates):
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        return pp.fit_multitype(events, "kind", "fault", covariates)
