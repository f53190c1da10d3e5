import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")


def test_scores_match_fits_in_windows_with_a_block_cut_out(events):
    window = pp.Window(shapely.Polygon([(0, 0), (1, 0), (1, 0.4), (0.3, 1), (0, 1)]))
    events, formula = pp.PointPattern(events.xy, window), "x + offset(0.3 * y)"
    found = pp.cross_validate(events, formula, blocks=(3, 2), resolution=128)
    assert found.blocks["n_events"].sum() == len(events)
    assert found.blocks["area"].sum() == pytest.approx(window.area)
    for number, block in found.blocks.iterrows():
        box = shapely.box(*block[["xmin", "ymin", "xmax", "ymax"]])
        rest = pp.PointPattern(events.xy, pp.Window(window.geometry.difference(box)))
        held = pp.PointPattern(events.xy, pp.Window(window.geometry.intersection(box)))
        fit = pp.fit_poisson(rest, formula, resolution=128)
        expected = pp.Model(held.window, fit.coef, formula).intensity(128).integral()
        score = np.log(fit.predict(held.xy)).sum() - expected
        rate = len(rest) / rest.window.area
        constant = len(held) * np.log(rate) - rate * held.window.area
        assert_allclose(found.scores.loc[number], [score, constant], atol=0.02)


def test_a_buffer_is_left_out_of_the_fit(events):
    found = pp.cross_validate(events, ["1"], blocks=(2, 1), buffer=0.25, resolution=64)
    x = events.xy[:, 0]
    rate = (x > 0.75).sum() / 0.25
    assert found.scores.iloc[0, 0] == pytest.approx((x < 0.5).sum() * np.log(rate) - rate / 2)


def test_the_true_formula_wins_by_more_than_its_error(events):
    found = pp.cross_validate(events, ["y", "x", None], resolution=64)
    table, gaps = found.to_frame(), found.scores["y"] - found.scores["x"]
    assert found.best == "x" == table.index[0] and len(found.blocks) == 25
    assert table.loc["y", "stderr"] == pytest.approx(5 * np.std(gaps, ddof=1))
    assert table.loc["y", "difference"] < -2 * table.loc["y", "stderr"]
    assert len(found.plot().get_yticklabels()) == 3 and "Best: x" in repr(found)


def test_a_block_that_the_rest_cannot_predict_is_announced(events):
    corner = {"corner": lambda x, y: (x > 0.85) & (y > 0.85)}
    with pytest.warns(pp.ConvergenceWarning, match="1 of 25 blocks.*'corner'"):
        found = pp.cross_validate(events, "corner", corner, resolution=64)
    assert len(found.scores) == 24 and np.isfinite(found.to_frame()).all(axis=None)


def test_sensitivity_is_the_fit_at_each_distance(fit):
    found = pp.distance_sensitivity(fit)
    table = found.to_frame()
    assert_allclose(found.distances[[0, 4, 8]], fit.max_distance * np.array([0.25, 1, 4]))
    for row in (2, 4, 7):
        alone = pp.fit_lgcp(fit.events, "x", max_distance=found.distances[row], resolution=64)
        numbers = table[["variance", "scale", "x_stderr"]].iloc[row]
        assert_allclose(numbers, [alone.variance, alone.scale, alone.stderr["x"]], rtol=1e-6)
    assert "Pair distance R" in found.plot().get_xlabel() and "variance" in repr(found)
    with pytest.warns(pp.ConvergenceWarning, match="did not converge at R = 1e-06"):
        assert pp.distance_sensitivity(fit, [1e-6]).plot().get_legend() is not None


@pytest.mark.slow
def test_smooth_terms_and_two_scales_go_through_the_diagnostics():
    window, options = pp.Window((0, 0, 1, 1)), {"family": "lgcp", "variance": 1.0, "scale": 0.03}
    (events,) = pp.Model(window, [6.5, 1.0], "I(sin(7 * x))", **options).simulate(seed=1)
    fit = pp.fit_lgcp(events, "smooth(x)", covariance="two-scale", resolution=64)
    assert len(pp.residual_curve(fit, "x").outside) < 8
    assert len(pp.residual_curve(pp.fit_lgcp(events, "x", resolution=64), "x").outside) > 30
    assert abs(pp.residual_map(fit).integral()) < 0.05 * len(events)
    assert pp.cross_validate(events, ["x", "smooth(x)"], blocks=16, resolution=64).best == "smooth(x)"
    found = pp.distance_sensitivity(fit, [fit.max_distance])
    assert found.fits[0].parameters == pytest.approx(fit.parameters) and found.plot().has_data()
    assert not pp.goodness_of_fit(fit, 19, seed=1).rejected


def test_bad_input(events, fit):
    for call, message in (
        (lambda: pp.cross_validate(events, []), "as a list"),
        (lambda: pp.cross_validate(events, "x", blocks=(1, 1)), "Ask for 2"),
        (lambda: pp.cross_validate(events, "x", buffer=-1), "zero or more"),
        (lambda: pp.cross_validate(events, "x", buffer=5, resolution=64), "smaller buffer"),
        (lambda: pp.distance_sensitivity(fit, [0.1, -1]), "positive"),
        (lambda: pp.distance_sensitivity(fit, [50]), "diagonal"),
        (lambda: pp.distance_sensitivity(pp.fit_poisson(events, resolution=64)), "uses no pairs"),
    ):
        with pytest.raises(pp.InputError, match=message):
            call()
