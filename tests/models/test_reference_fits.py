import numpy as np
import pytest
import shapely
from cases import NAMES, reference_case, trees
from scipy.signal import fftconvolve

import pointproc as pp
from pointproc._models.fit import fitted_process


@pytest.mark.parametrize("name", NAMES)
def test_the_fit_matches_direct_integration(case, name):
    events, formula, covariates, reference = case
    fit, direct = pp.fit_lgcp(events, formula, covariates), reference["direct"]
    assert fit.converged and len(events) == reference["n"]
    assert fit.max_distance == pytest.approx(reference["max_distance"])
    assert (np.abs(fit.coef - direct["coef"]) <= 0.02 * np.array(direct["stderr"])).all()
    np.testing.assert_allclose(fit.stderr, direct["stderr"], rtol=0.02)
    np.testing.assert_allclose([fit.variance, fit.scale], [direct["variance"], direct["scale"]], rtol=0.01)


def test_the_trees(shared):
    events, covariates = trees(shared)
    fit = pp.fit_lgcp(events, "elevation + slope", covariates)
    assert fit.converged and fit.max_distance == 62.5
    np.testing.assert_allclose(
        [*fit.coef, fit.variance, fit.scale], [-8.568, 0.02147, 5.851, 1.552, 15.35], rtol=0.03
    )

    def sandwich(variance, scale, step=1.25):
        x, y = np.meshgrid(np.arange(step / 2, 1000, step), np.arange(step / 2, 500, step))
        xy = np.column_stack([x.ravel(), y.ravel()])
        z = np.stack([np.ones(len(xy)), *(raster(xy) for raster in covariates.values())])
        weighted, lags = z * fit.predict(xy) * step**2, np.arange(-200, 201) * step
        excess = np.expm1(variance * np.exp(-np.hypot(lags[:, None], lags) / scale))
        pairs = (
            np.array([fftconvolve(w.reshape(x.shape), excess, "same").ravel() for w in weighted]) @ weighted.T
        )
        inverse = np.linalg.inv(weighted @ z.T)
        return np.sqrt(np.diag(inverse + inverse @ pairs @ inverse))

    np.testing.assert_allclose(fit.stderr, sandwich(fit.variance, fit.scale), rtol=0.005)
    # The quoted errors belong to spatstat's cluster parameters at its default grid, not to the quoted ones.
    np.testing.assert_allclose(sandwich(1.5937, 16.345), [1.63, 0.0109, 1.42], rtol=0.005)


@pytest.mark.parametrize(
    ("key", "function", "options"),
    [
        ("lgcp_palm", pp.fit_lgcp, {"method": "palm"}),
        ("lgcp_minimum_contrast", pp.fit_lgcp, {"method": "contrast"}),
        ("thomas", pp.fit_cluster, {"family": "thomas"}),
        ("cauchy", pp.fit_cluster, {"family": "cauchy"}),
        ("matern_cluster", pp.fit_cluster, {"family": "matern-cluster"}),
    ],
)
def test_other_families_and_methods_match_spatstat(shared, key, function, options):
    events, formula, covariates, reference = reference_case(shared, "sumatra")
    fit = function(events, formula, covariates, **options)
    assert fit.converged
    np.testing.assert_allclose(
        list(fit.parameters.values()), list(reference["families"][key].values()), rtol=0.05
    )


def test_backward_selection_reproduces_the_published_model(shared):
    events, formula, covariates, _ = reference_case(shared, "sumatra_with_volcano")
    assert pp.fit_lgcp(events, formula, covariates).variance_inflation()["volcano"] > 10
    fit = pp.fit_lgcp(events, formula, covariates, select="backward")
    assert fit.dropped == ["volcano"]
    assert (np.abs(fit.coef - [4.6894, -0.5236, -0.6361]) < [0.2259, 0.0785, 0.0749]).all()
    np.testing.assert_allclose(fit.rate_ratios()["ratio"], np.exp(fit.coef.iloc[1:]))


@pytest.mark.parametrize(("factor", "shift"), [(1e5, 0.0), (1.0, 1e7), (1e-5, 0.0)])
@pytest.mark.parametrize("name", ["sumatra_arc", "central_sulawesi"])
def test_units_and_origin_change_nothing(shared, name, factor, shift):
    events, formula, covariates, _ = reference_case(shared, name)
    fit = pp.fit_lgcp(events, formula, covariates)

    def moved(geometry):
        return shapely.transform(geometry, lambda xy: xy * factor + shift)

    pattern = pp.PointPattern(events.xy * factor + shift, pp.Window(moved(events.window.geometry)))
    distances = {
        key: pp.distance_to(moved(lookup.geometry))
        for key, lookup in fitted_process(fit).trend.lookups.items()
    }
    other = pp.fit_lgcp(pattern, formula, distances)
    units = np.r_[1, [factor] * len(distances)]
    expected = fit.coef - np.r_[2 * np.log(factor), [0] * len(distances)]
    np.testing.assert_allclose(other.coef * units, expected, rtol=1e-6)
    np.testing.assert_allclose(other.stderr * units, fit.stderr, rtol=1e-5)
    np.testing.assert_allclose([other.variance, other.scale / factor], [fit.variance, fit.scale], rtol=1e-5)
    if name == "sumatra_arc":
        np.testing.assert_allclose(pp.k_function(pattern).k / factor**2, pp.k_function(events).k, rtol=1e-5)
