"""Formulas and covariates that would cost too much, or give an answer to the wrong question."""

import tracemalloc

import geopandas
import numpy as np
import pytest
import shapely

import pointproc as pp

SQUARE = pp.Window((0, 0, 1, 1))
EVENTS = pp.PointPattern(np.random.default_rng(0).random((200, 2)), SQUARE)


@pytest.mark.parametrize(
    "formula",
    [
        "C(x * y)",
        "bs(x, df=100000)",
        "bs(x, 100000)",
        "bs(x, degree=5000)",
        "cr(x, df=100000)",
        "poly(x, 100000)",
        "I(poly(x, degree=100000))",
        "offset(bs(x, df=100000))",
        "smooth(bs(x, df=100000))",
        "bs(bs(x, df=60), df=60)",
        "bs(x, df=60):bs(y, df=60)",
        "C(floor(60 * x)):C(floor(60 * y))",
        "bs(x, df=40) + bs(y, df=40)",
        "smooth(x, k=30) + smooth(y, k=30) + smooth(x * y, k=8)",
        ":".join(f"C(x > 0.{digits})" for digits in range(11, 40)),
        "*".join(f"I(x**{power})" for power in range(1, 30)),
        "(x + y)**100",
        "(x + y)**(100)",
        "x**99999999",
    ],
)
def test_too_many_columns_are_refused_before_they_are_built(formula):
    pp.Model(SQUARE, [0, 0], "I(x)")
    tracemalloc.start()
    try:
        with pytest.raises(pp.InputError, match="limit"):
            pp.fit_poisson(EVENTS, formula)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("formula", ["I(x * 9**9**9)", "bs(x, knots=[0.5] * 10**10)", "I(x * (1 << 10**12))"])
def test_huge_constants_are_refused(formula):
    with pytest.raises(pp.InputError, match="write its constant out"):
        pp.fit_poisson(EVENTS, formula)


def test_the_limit_itself_is_allowed():
    assert len(pp.Model(SQUARE, np.zeros(64), "C(floor(8 * x)) * C(floor(8 * y))").coef) == 64
    assert len(pp.Model(SQUARE, np.zeros(4), "(x + I(y * 10**-3))**2").coef) == 4


@pytest.mark.parametrize(
    "call",
    [
        lambda covariates: pp.fit_poisson(EVENTS, covariates=covariates),
        lambda covariates: pp.fit_lgcp(EVENTS, covariates=covariates),
        lambda covariates: pp.fit_batch([EVENTS], covariates=covariates, family="poisson"),
        lambda covariates: pp.compare_families(EVENTS, covariates=covariates, families=["poisson"]),
        lambda covariates: pp.Model(SQUARE, [5.0], covariates=covariates),
    ],
)
@pytest.mark.filterwarnings("ignore::pointproc.ConvergenceWarning")
def test_covariates_without_a_formula_are_not_ignored_silently(call):
    with pytest.warns(pp.DataWarning, match="without a formula.*formula='a \\+ b'"):
        call({"a": np.add, "b": np.hypot})


def test_geometry_far_from_the_window_is_pointed_out():
    places = {"near": (1.2, 0.5), "far": (30, 0.5), "farther": (40, 0.5)}
    covariates = {name: pp.distance_to([place]) for name, place in places.items()}
    assert pp.fit_poisson(EVENTS, "near", covariates).notes == []
    belt = pp.PointPattern(EVENTS.xy * [1, 0.3] + [0, 0.35], SQUARE)
    with pytest.warns(pp.DataWarning) as caught:
        pp.fit_poisson(belt, "far + farther", covariates)
    notes = " ".join(str(warning.message) for warning in caught)
    assert "All of 'far' lies at least 29 " in notes and "'far', 'farther' are nearly collinear" in notes


def test_predict_takes_a_geodataframe_and_doubts_degrees():
    window = pp.Window.from_lonlat((100, -4, 104, 0))
    model, lonlat = pp.Model(window, [-5.0, 0.01], "x"), np.array([[101.0, -3.0], [103.5, -1.0]])
    layer = geopandas.GeoDataFrame(geometry=shapely.points(lonlat), crs=4326).to_crs(3857)
    np.testing.assert_allclose(model.predict(layer), np.exp(-5 + 0.01 * window.to_xy(*lonlat.T)[:, 0]))
    with pytest.warns(pp.DataWarning, match="degrees|longitude"):
        model.predict(lonlat)
