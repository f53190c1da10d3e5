import copy
import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import pointproc as pp
from pointproc._models.fit import fitted_process

SAMPLE = Path(__file__).parents[1] / "samples" / "fit_v1.ppfit"


def again(fit, tmp_path, **options):
    fit.save(tmp_path / "again.ppfit")
    return pp.load_fit(tmp_path / "again.ppfit", **options)


def with_marks(fit, marks):
    changed = copy.copy(fit)
    changed.events = copy.copy(fit.events)
    changed.events.marks = marks
    return changed


def test_a_loaded_fit_is_the_same_fit(fit, saved, tmp_path):
    loaded = pp.load_fit(saved)
    assert loaded.summary() == fit.summary()
    assert loaded.window == fit.window and loaded.dropped == fit.dropped == ["y"]
    assert repr(loaded.events) == repr(fit.events) and loaded.events.n_duplicated == 2
    assert fitted_process(loaded).settings == fitted_process(fit).settings
    for name, value in vars(fitted_process(fit).estimate).items():
        assert_array_equal(getattr(fitted_process(loaded).estimate, name), value)
    pd.testing.assert_frame_equal(loaded.events.to_frame(), fit.events.to_frame(), check_exact=True)
    loaded.save(tmp_path / "second.ppfit")
    assert (tmp_path / "second.ppfit").read_bytes() == saved.read_bytes()


def test_it_predicts_simulates_and_tests_identically(fit, saved):
    for compute in (
        lambda f: f.intensity(64).values,
        lambda f: f.simulate(2, seed=5)[1].xy,
        lambda f: pp.envelope(f, 19, seed=3).simulated,
        lambda f: f.posterior_intensity(32).values,
    ):
        assert_array_equal(compute(pp.load_fit(saved)), compute(fit))


def test_marks_keep_their_types(fit, tmp_path):
    times = pd.Series(np.array(["1107-02-12T03:00:00.5", "NaT", "2020-01-01"], "M8[us]")).dt.tz_localize(
        "UTC"
    )
    kinds = pd.DataFrame(
        {
            "time": times,
            "local": times.dt.tz_convert("Asia/Jakarta"),
            "shifted": times.dt.tz_convert(dt.timezone(dt.timedelta(hours=7))),
            "naive": times.dt.tz_localize(None),
            "lag": pd.to_timedelta([1, None, 3], unit="s"),
            "place": ["Palu — 地震", None, "NaN"],
            "text": pd.array(["a", None, "=1+1"], "string"),
            "small": np.array([1, 2, 3], "int8"),
            "single": np.array([0.1, np.nan, np.inf], "float32"),
            "flag": [True, False, True],
            "count": pd.array([2**60 + 1, None, 3], "Int64"),
            "known": pd.array([True, None, False], "boolean"),
            "grade": pd.Categorical(["b", None, "a"], ["b", "a", "c"], ordered=True),
            "band": pd.cut([1, 5, 9], [0, 4, 10]),
            "month": pd.period_range("2020-01", periods=3, freq="M"),
            "mixed": [dt.date(1107, 2, 12), Decimal("1.10"), {"k": (1, [None, 2.5])}],
            7: [shapely.Point(1, 2), pd.NA, float("nan")],
        }
    )
    marks = kinds.iloc[np.arange(len(fit.events)) % 3].set_index(["small", "place"], drop=False)
    marks.attrs = {"source": "simulated"}
    loaded = again(with_marks(fit, marks), tmp_path).events.marks
    pd.testing.assert_frame_equal(loaded, marks, check_exact=True)
    assert loaded.attrs == marks.attrs


def test_a_mark_that_cannot_be_stored_is_announced(fit, tmp_path):
    marks = pd.DataFrame({"odd": [range(3)] * len(fit.events)})
    with pytest.warns(pp.DataWarning, match="range cannot be stored"):
        assert again(with_marks(fit, marks), tmp_path).events.marks["odd"][0] == "range(0, 3)"


def test_a_function_is_given_again_and_checked(fit, tmp_path):
    covariates = {"wave": lambda x, y: np.sin(x / 80)}
    own = pp.fit_poisson(fit.events, "wave", covariates, resolution=64)
    with pytest.warns(pp.PointprocWarning, match="'wave', because a function cannot be stored"):
        loaded = again(own, tmp_path, covariates=covariates)
    assert_array_equal(loaded.predict(fit.events.xy), own.predict(fit.events.xy))
    with pytest.raises(pp.InputError, match="covariates={'wave': function}"):
        pp.load_fit(tmp_path / "again.ppfit")
    with pytest.raises(pp.InputError, match="'wave' is not the one"):
        pp.load_fit(tmp_path / "again.ppfit", covariates={"wave": lambda x, y: np.sin(x / 80.001)})


def test_a_failed_member_of_a_batch_stays_failed(tmp_path):
    empty = pp.PointPattern(np.empty((0, 2)), pp.Window((0, 0, 1, 1)))
    with pytest.warns(pp.ConvergenceWarning):
        (failed,) = pp.fit_batch([empty], "x", family="lgcp-matern", smoothness=0.8, method="palm")
    loaded = again(failed, tmp_path)
    assert (loaded.status, loaded.message, fitted_process(loaded).settings) == (
        "failed",
        failed.message,
        fitted_process(failed).settings,
    )


def test_the_sample_of_version_1_still_loads():
    """The published Central Sulawesi catalogue, with a made-up line and raster."""
    loaded = pp.load_fit(SAMPLE)
    assert (len(loaded.events), loaded.family, loaded.dropped) == (619, "lgcp", [])
    assert loaded.coef.to_dict() == {
        "Intercept": -5.755120256381387,
        "line": -0.005190401233056634,
        "center(ramp)": 0.15496356402337116,
    }
    assert loaded.parameters == {"variance": 1.4166164537551185, "scale": 22.54452821188717}
    assert_allclose(loaded.stderr, [0.22573100101, 0.0010823961702, 0.2525696072], rtol=1e-9)
    assert loaded.events.marks["time"].min() == pd.Timestamp("1923-02-23T05:51:00+00:00")
    places = loaded.window.to_xy([120.0, 123.0], [-1.0, 0.5])
    assert_allclose(loaded.predict(places), [0.0017280744864, 0.0029788430606], rtol=1e-8)


def test_the_sample_of_version_2_still_loads():
    """Simulated events, with two scales, a smooth term and both kinds of factor."""
    loaded = pp.load_fit(SAMPLE.with_name("simulated_fit_v2.ppfit"))
    assert (loaded.family, loaded.method, loaded.status) == ("lgcp-two-scale", "pairwise", "converged")
    assert list(loaded.coef.index[-3:]) == ["smooth(line, k=5)[4]", "rock[T.granite]", "zone[T.south]"]
    assert loaded.parameters == {
        "variance": 0.6578615097807581,
        "scale": 0.0030715454322972316,
        "broad_variance": 1.3880102885367513,
        "broad_scale": 0.031906048428999724,
    }
    assert_allclose(loaded.term_tests().iloc[0], [1.0000000639, 26.142337498, 3.1715321052e-07], rtol=1e-8)
    assert_allclose(loaded.predict([[0.2, 0.3], [0.9, 0.8]]), [1243.1736124, 373.92059639], rtol=1e-8)
