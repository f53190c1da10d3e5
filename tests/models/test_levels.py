"""Factors, and levels with no events. A factor's Poisson fit is each level's count over its area."""

import geopandas
import numpy as np
import pytest
import shapely

import pointproc as pp

SQUARE = pp.Window((0, 0, 1, 1))
NAMES = {3: "basalt", 5: "granite", 8: "shale", 9: "tuff"}
STRIPS = [shapely.box(west, 0, east, 1) for west, east in ((0, 0.25), (0.25, 0.5), (0.5, 1))]


def rock_raster():
    return pp.Raster(
        [[3, 5, 8, 8]] * 2, (np.arange(4) + 0.5) / 4, [0.25, 0.75], interpolation="nearest", levels=NAMES
    )


def rock_polygons():
    layer = geopandas.GeoDataFrame({"rock": ["basalt", "granite"]}, geometry=STRIPS[:2])
    return pp.factor_from(layer, "rock", otherwise="shale")


@pytest.fixture(scope="module")
def events():
    return pp.Model(SQUARE, [6.0, 1.5], "y", family="lgcp", variance=1.0, scale=0.015).simulate(1, seed=1)[0]


@pytest.mark.parametrize(("source", "formula"), [(rock_raster, "rock"), (rock_polygons, "C(rock)")])
def test_a_factor_has_a_column_a_named_level(events, source, formula, tmp_path):
    fit = pp.fit_poisson(events, formula, {"rock": source()})
    rates = np.histogram(events.xy[:, 0], [0, 0.25, 0.5, 1])[0] / [0.25, 0.25, 0.5]
    assert list(fit.coef.index) == ["Intercept", f"{formula}[T.granite]", f"{formula}[T.shale]"]
    np.testing.assert_allclose(fit.coef, np.log([rates[0], *rates[1:] / rates[0]]), atol=1e-6)
    effect = fit.effect("rock").to_frame()
    assert list(effect["value"]) == ["basalt", "granite", "shale"]
    np.testing.assert_allclose(effect["ratio"] / effect["ratio"][0], rates / rates[0], rtol=1e-6)
    fit.save(tmp_path / "rock.ppfit")
    loaded = pp.load_fit(tmp_path / "rock.ppfit")
    assert loaded.summary() == fit.summary() and loaded.predict([[0.3, 0.5]]) == pytest.approx(rates[1])


def test_a_level_can_be_named_in_a_formula_but_not_smoothed(events):
    fit, count = (
        pp.fit_poisson(events, "I(rock == 'shale')", {"rock": rock_raster()}),
        (events.xy[:, 0] > 0.5).sum(),
    )
    assert fit.coef.iloc[1] == pytest.approx(np.log(count / (len(events) - count)), abs=1e-6)
    with pytest.raises(pp.InputError, match="not a factor"):
        pp.fit_poisson(events, "smooth(rock)", {"rock": rock_raster()})


def test_a_factor_with_one_level_in_the_window_is_refused():
    with pytest.raises(pp.InputError, match="'shale' all over the window"):
        pp.Model(pp.Window((0.6, 0, 1, 1)), [1.0], "rock", {"rock": rock_raster()})


@pytest.mark.parametrize(("empty", "name"), [(0, "basalt"), (1, "granite")])
def test_a_level_with_no_events_is_named_and_spoils_no_other_term(events, empty, name):
    xy, covariates = events.xy[~shapely.contains_xy(STRIPS[empty], events.xy)], {"rock": rock_raster()}
    options = {"max_distance": 0.1, "resolution": 128}
    with pytest.warns(pp.ConvergenceWarning, match=f"No event lies where rock is '{name}'"):
        fit = pp.fit_lgcp(pp.PointPattern(xy, SQUARE), "y + rock", covariates, **options)
    rest = pp.fit_lgcp(
        pp.PointPattern(xy, pp.Window(SQUARE.geometry - STRIPS[empty])), "y + rock", covariates, **options
    )
    assert fit.status == "at limit" and fit.parameters == pytest.approx(rest.parameters, rel=0.01)
    np.testing.assert_allclose(fit.to_frame().loc["y"], rest.to_frame().loc["y"], rtol=0.01, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "level"),
    [
        ("I(x > 0.5):I(y > 0.5)", r"I\(x > 0.5\):I\(y > 0.5\) is 1"),
        ("C(east) * C(north)", "east is 1 and north is 1"),
        ("corner", "corner is 7"),
    ],
)
def test_any_empty_part_with_a_rate_of_its_own_is_named(events, formula, level):
    covariates = {
        "east": lambda x, y: x > 0.5,
        "north": lambda x, y: y > 0.5,
        "corner": lambda x, y: np.where((x > 0.5) & (y > 0.5), 7, 2),
    }
    cut = pp.PointPattern(events.xy[events.xy.min(axis=1) < 0.5], SQUARE)
    with pytest.warns(pp.ConvergenceWarning, match=f"No event lies where {level}"):
        assert not pp.fit_poisson(cut, formula, covariates).converged
