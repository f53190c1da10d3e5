"""The EarthquakeNPP benchmark, against the exact maximum and a run of its own ETAS program."""

import json

import pandas as pd
import pytest
import shapely

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")


def fit_and_score(shared, name, **options):
    answers = json.loads((shared / "reference" / "etas.json").read_text())[name]
    history, start, end, test_end = answers["history_start_end_testend"]
    world = shared / "data" / "external" / "world"
    window = pp.Window.from_lonlat(shapely.Polygon(pd.read_csv(world / f"{name}_region.csv").to_numpy()))
    catalog = pp.select_events(pp.read_catalog(world / f"{name}.csv.gz"), start=history)
    events = pp.PointPattern.from_catalog(catalog, window)
    fit = pp.fit_etas(events, mc=answers["mc"], bin_width=0.1, start=start, end=end, **options)
    assert fit.n == answers["n_targets"]
    return fit, fit.score(events, end, test_end), answers


def test_the_plain_fit_is_the_exact_maximum_on_california(shared):
    fit, score, answers = fit_and_score(shared, "california", background="trend", edges="plane")
    exact, stderr = pd.Series(answers["parameters"]), pd.Series(answers["stderr"]).drop("log10_tau")
    assert list(fit.parameters.index) == list(exact.index)
    assert ((fit.parameters - exact).drop("log10_tau").abs() < 0.25 * stderr).all()
    assert fit.stderr.dropna().to_dict() == pytest.approx(stderr.to_dict(), rel=0.02)
    assert (fit.status, fit.at_limit, fit.approximation_error) == ("at limit", ["log10_tau"], 0)
    assert {name: getattr(score, name) for name in answers["test"]} == pytest.approx(
        answers["test"], abs=0.01
    )


@pytest.mark.slow
def test_the_default_beats_the_exact_fit_on_california(shared):
    _, score, answers = fit_and_score(shared, "california")
    assert score.total > answers["test"]["temporal"] + answers["test"]["spatial"] + 0.05


@pytest.mark.slow
def test_the_default_beats_the_benchmarks_program_on_san_jacinto(shared):
    fit, score, answers = fit_and_score(shared, "san_jacinto")
    assert score.total > sum(answers["peer"]["published_test"].values()) + 0.05
    assert 0 < fit.approximation_error < 0.1
