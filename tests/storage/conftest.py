import warnings

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp


@pytest.fixture(scope="session")
def fit():
    """Simulated events in two islands across 180°, with every kind of covariate that can be stored."""
    holed = shapely.box(178, -18, 181, -15).difference(shapely.box(179, -17, 179.5, -16.5))
    window = pp.Window.from_lonlat(shapely.MultiPolygon([shapely.box(181.2, -18, 181.6, -17), holed]))
    axis = np.linspace(-260, 260, 30)
    covariates = {
        "fault line": pp.distance_to(shapely.LineString([(-200, -100), (0, 20), (150, 0)])),
        "height": pp.Raster(
            np.sin(axis / 90)[:, None] * np.cos(axis / 70), axis, axis, interpolation="linear"
        ),
    }
    truth = pp.Model(
        window, [-4.0, -0.02, 1.5], "`fault line` + height", covariates, family="lgcp", variance=0.7, scale=12
    )
    xy = truth.simulate(1, seed=2)[0].xy
    xy = np.vstack([xy, xy[:2], [[900, 900]]])
    marks = pd.DataFrame({"magnitude": np.linspace(4, 7, len(xy))})
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        events = pp.PointPattern(xy, window, marks=marks, duplicates="drop")
    formula = "`fault line` + center(height) + y"
    return pp.fit_lgcp(events, formula, covariates, select="backward", resolution=64)


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.ppfit")
    return tmp_path / "fit.ppfit"
