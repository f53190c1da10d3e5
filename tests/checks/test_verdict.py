import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import FAULT, HOLED, reference_case, simulated_fit
from scipy.optimize import minimize
from scipy.spatial.distance import pdist
from scipy.stats import chisquare, power_divergence

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._checks.envelopes import monte_carlo, replicates
from pointproc._checks.envelopes.choosing import named_statistic
from pointproc._checks.envelopes.monte_carlo import Plan
from pointproc._checks.envelopes.replicates import simulated_curves
from pointproc._checks.envelopes.subjects import Randomness, spatial_subject
from pointproc._checks.verdict.advice import advise
from pointproc._checks.verdict.battery import Battery, parts_of
from pointproc._checks.verdict.contrasts import band_contrast, slope_contrast
from pointproc._checks.verdict.finding import Finding
from pointproc._models.protocol import ModelStatistic, Subject, subject_of
from pointproc._spatial.pattern import replicate_pattern

SQUARE = pp.Window((0, 0, 1, 1))
PARTS = ["K", "pcf", "G", "F", "trend"]


def rising(intercept=3.5):
    """A Poisson model whose rate grows 20-fold from west to east."""
    return pp.Model(SQUARE, [intercept, 3.0], "x")


@cache
def true_verdict():
    return pp.goodness_of_fit(simulated_fit(), 39, seed=4)


def test_a_fit_of_the_true_model_passes():
    verdict = true_verdict()
    table = verdict.to_frame()
    assert not verdict.rejected and verdict.failed == [] and "lenient" in verdict.advice
    assert list(table.index) == PARTS and not table["fails"].any()
    assert "not rejected" in repr(verdict) and "<table" in verdict._repr_html_()
    assert pickle.loads(pickle.dumps(verdict)).to_frame().equals(table)


def test_k_alone_is_the_envelope_of_the_same_seed():
    alone, part = pp.envelope(simulated_fit(), 39, seed=4), true_verdict().envelope("K")
    assert part.p_value == alone.p_value == true_verdict().to_frame().loc["K", "p_value"]
    pd.testing.assert_frame_equal(part.to_frame(), alone.to_frame(), rtol=1e-5)


def test_the_pair_correlation_counts_plain_pairs():
    events, pcf = simulated_fit().events, true_verdict().envelope("pcf")
    edges = np.r_[0, pcf.r + pcf.r[0]]
    distances = pdist(events.xy)
    shares = np.histogram(distances, edges)[0] / len(distances)
    np.testing.assert_allclose(
        pcf.observed, shares * events.window.area / np.diff(np.pi * edges**2), rtol=1e-3
    )


def test_the_band_contrast_is_a_ratio_of_likelihood_ratio_statistics():
    counts = np.random.default_rng(1).integers(5, 60, (4, 6)) * 1.0
    between = power_divergence(counts.sum(axis=1), lambda_=0).statistic / 3
    within = power_divergence(counts, axis=1, lambda_=0).statistic.sum() / 20
    assert band_contrast(counts.reshape(1, 24), np.full(24, 1 / 24)) == pytest.approx(
        (between / within) ** 0.5
    )


def test_the_slope_contrast_matches_a_direct_fit():
    random = np.random.default_rng(2)
    centres, shares = random.random((24, 2)), random.dirichlet(np.full(24, 9))
    counts = random.poisson(200 * shares * np.exp(centres @ (2, -1)) * random.gamma(4, 0.25, 24)) * 1.0

    def deviance(slopes):
        weights = shares * np.exp(centres @ slopes)
        return power_divergence(counts, counts.sum() * weights / weights.sum(), lambda_=0).statistic

    left = minimize(deviance, np.zeros(2)).fun
    expected = ((deviance(np.zeros(2)) - left) / 2 / (left / 21)) ** 0.5
    assert slope_contrast(counts[None], shares, centres) == pytest.approx(expected, rel=1e-5)


def test_a_slope_contrast_depends_on_its_own_counts_alone():
    random = np.random.default_rng(3)
    centres, shares = random.random((24, 2)), random.dirichlet(np.full(24, 9))
    # From empty tables, and those whose likelihood has no maximum, to full ones.
    counts = random.poisson(np.geomspace(0.01, 1e4, 150)[:, None] * shares * np.exp(3 * centres[:, 0])) * 1.0
    found = slope_contrast(counts, shares, centres)
    assert np.isfinite(found).all() and found[0] == 0 and found[-1] > 10
    assert slope_contrast(counts[::-1], shares, centres)[::-1] == pytest.approx(found, rel=1e-12)


def test_the_ordering_is_exact_and_agrees_with_its_bands():
    model = rising()
    (events,) = model.simulate(seed=1)
    subject = spatial_subject(model)
    k = named_statistic(subject.model, events, "K")
    battery = Battery(parts_of(subject, events, k), k, events)
    with on_device(None):
        values = simulated_curves(range(20), subject.model, battery.statistics, (2,)).values
    ranks = battery(values).as_extreme
    # Every pattern takes the data's place in turn, and keeps its rank: so 2 in 20 are rejected at 10%.
    for first in range(20):
        ordering = battery(np.roll(values, -first, axis=0))
        assert ordering.as_extreme[0] == ranks[first]
        assert any(finding.departure for finding in ordering.findings(2)) == (ranks[first] <= 2)
    assert (ranks <= 2).sum() == 2


def test_a_missed_trend_is_placed():
    (events,) = rising().simulate(seed=1)
    verdict = pp.goodness_of_fit(pp.fit_poisson(events), 39, seed=1)
    trend = verdict.to_frame().loc["trend"]
    assert verdict.rejected and (trend["fails"], trend["where"]) == (True, "in the east")
    assert verdict.advice.index("x + y") < verdict.advice.index("with clustering")


@pytest.mark.slow
def test_a_field_does_not_hide_a_trend():
    (events,) = rising(5.0).simulate(seed=2)
    verdict = pp.goodness_of_fit(pp.fit_lgcp(events), 99, seed=1)
    assert "trend" in verdict.failed and not verdict.envelope("K").rejected


def test_a_covariate_is_named_whether_it_is_missing_or_bent():
    stripes = {"stripes": lambda x, y: np.sin(25 * x)}
    (events,) = pp.Model(SQUARE, [6.5, -2.0], "I(stripes**2)", stripes).simulate(seed=1)
    missing = pp.goodness_of_fit(pp.fit_poisson(events), 39, seed=1, covariates=stripes)
    bent = pp.goodness_of_fit(pp.fit_poisson(events, "stripes", stripes), 39, seed=1)
    assert "Add stripes" in missing.advice and "smooth(stripes)" in bent.advice


def test_a_known_model_with_the_wrong_count_is_rejected():
    verdict = pp.goodness_of_fit(rising(4.0), 39, seed=1, events=rising().simulate(seed=1)[0])
    assert verdict.to_frame().loc["trend", "direction"] == "below" and "intercept" in verdict.advice


def test_a_poisson_fit_to_clusters_is_told_to_cluster():
    poisson = pp.fit_poisson(simulated_fit().events, "fault", {"fault": pp.distance_to(FAULT)})
    verdict = pp.goodness_of_fit(poisson, 39, seed=1)
    assert verdict.to_frame()["direction"][["G", "F"]].tolist() == ["above", "below"]
    assert "log-Gaussian" in verdict.advice
    titles = [ax.get_title() for ax in verdict.plot().figure.axes]
    assert [title.partition(":")[0] for title in titles if "outside" in title] == verdict.failed
    assert verdict.plot(statistic="trend").get_title().startswith("trend")


@pytest.mark.slow
def test_the_published_sumatra_model_is_rejected_though_k_passes(shared):
    events, formula, covariates, _ = reference_case(shared, "sumatra")
    verdict = pp.goodness_of_fit(pp.fit_lgcp(events, formula, covariates), 199, seed=1)
    assert verdict.rejected and {"pcf", "F"} <= set(verdict.failed) and not verdict.envelope("K").rejected
    assert "two-scale" in verdict.advice


@pytest.mark.slow
def test_two_stages_progress_and_chunks(monkeypatch):
    fit, seen = pp.fit_poisson(rising().simulate(seed=1)[0]), []
    options = {"two_stage": True, "refits": 4, "alpha": 0.2}
    verdict = pp.goodness_of_fit(fit, 9, seed=1, progress=lambda *step: seen.append(step), **options)
    assert (verdict.p_value, verdict.refits, seen[-1]) == (0.2, 4, (45, 45)) and verdict.failed
    monkeypatch.setattr(monte_carlo, "_CHUNK", 4)
    assert pp.goodness_of_fit(fit, 9, seed=1, **options).to_frame().equals(verdict.to_frame())


class Labelled:
    """A model from outside the package's families: uniform events with independent labels."""

    window = SQUARE

    def simulate(self, seed, numbers):
        for number in numbers:
            random = np.random.default_rng([*seed, number])
            events = replicate_pattern(random.random((200, 2)), SQUARE)
            events.marks = pd.DataFrame({"deep": random.random(200) < 0.5})
            yield events


@subject_of.register
def _labelled(model: Labelled) -> Subject:
    share = ModelStatistic("share", np.ones(1), lambda p: np.array([p.marks["deep"].mean()]), "more", "less")
    groups = {"deep": lambda events: events.marks["deep"].to_numpy()}
    return Subject(model, None, ("G",), lambda _: [share], groups=groups, cures={"trend": "Split the zones."})


def test_a_model_can_bring_its_own_statistics():
    xy = np.random.default_rng(5).random((200, 2))
    events = pp.PointPattern(xy, SQUARE, marks={"deep": xy[:, 1] > 0.5})
    verdict = pp.goodness_of_fit(Labelled(), 59, seed=1, events=events)
    assert list(verdict.to_frame().index) == ["G", "trend of deep", "share"]
    assert verdict.failed == ["trend of deep"] and verdict.advice.endswith("Split the zones.")


def test_random_patterns_have_the_count_and_fill_the_window_evenly():
    window = pp.Window(HOLED)
    patterns = list(Randomness(window, 500).simulate((1,), range(40)))
    assert {len(events) for events in patterns} == {500}
    xy = np.vstack([events.xy for events in patterns])
    edges = np.linspace(0, 10, 6)
    strips = [HOLED.intersection(pp.Window((x, 0, x + 2, 10)).geometry).area for x in edges[:-1]]
    expected = len(xy) * np.array(strips) / window.area
    assert window.contains(xy).all() and chisquare(np.histogram(xy[:, 0], edges)[0], expected).pvalue > 0.01


def test_a_pattern_alone_is_tested_for_randomness():
    uniform = pp.PointPattern(np.random.default_rng(1).random((200, 2)), SQUARE)
    check = pp.envelope(uniform, 39, seed=1)
    np.testing.assert_allclose(check.observed, pp.k_function(uniform, "constant").k, rtol=1e-5)
    assert not check.rejected and "complete spatial randomness" in repr(check)
    assert check.mean[256] == pytest.approx(np.pi * check.r[256] ** 2, rel=0.03)
    assert pp.envelope(rising().simulate(seed=1)[0], 39, seed=1).rejected
    assert not pp.goodness_of_fit(uniform, 39, seed=1).rejected
    for options in ({"events": uniform}, {"two_stage": True}, {"intensity": "fit"}):
        with pytest.raises(pp.InputError):
            pp.envelope(uniform, 19, **options)


def test_refits_of_the_intensity_that_do_not_converge_are_drawn_again(monkeypatch):
    fit = pp.fit_poisson(
        pp.PointPattern(np.random.default_rng(1).random((60, 2)), SQUARE), "x", resolution=64
    )
    estimate_all, failed = replicates.estimate_all, []

    def failing_on_odd_counts(jobs, settings):
        (estimate,) = estimate_all(jobs, settings)
        if len(jobs[0][0]) % 2 == 0:
            return [estimate]
        failed.append(estimate)
        return [replace(estimate, status="not converged", coef=estimate.coef * np.nan)]

    monkeypatch.setattr(replicates, "estimate_all", failing_on_odd_counts)
    with pytest.warns(pp.PointprocWarning, match="did not converge for"):
        check = pp.envelope(fit, 19, seed=1, intensity="fit")
    assert any(f"for {len(failed)} simulations, which were drawn again" in note for note in check.notes)
    assert np.isfinite(check.simulated).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_k_within_a_two_stage_verdict_is_the_two_stage_envelope():
    options = {"nsim": 9, "seed": 1, "two_stage": True, "refits": 5}
    fit = pp.fit_poisson(simulated_fit().events, "x", resolution=64)
    within, alone = pp.goodness_of_fit(fit, **options).envelope("K"), pp.envelope(fit, **options)
    assert (within.refits, within.p_value) == (5, alone.p_value)
    np.testing.assert_allclose(within.upper, alone.upper)


def test_a_pass_on_too_few_simulations_says_so():
    fit = simulated_fit()
    findings = [Finding(name, 0.025 if name == "K" else 0.5, None, None) for name in PARTS]
    assert "at least 99" in advise(spatial_subject(fit), findings, Plan(39, 1), True)
    assert "Alone, K would reject" in advise(spatial_subject(fit), findings, Plan(199, 1), True)
    with pytest.warns(pp.PointprocWarning, match="cannot reject"):
        assert "too few" in pp.goodness_of_fit(simulated_fit(), 5, seed=1).advice


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pp.goodness_of_fit("fit"), "Expected a fit"),
        (lambda: pp.goodness_of_fit(rising()), "events="),
        (lambda: pp.goodness_of_fit(rising(), events=simulated_fit().events), "different windows"),
        (lambda: pp.goodness_of_fit(simulated_fit(), two_stage="no"), "True or False"),
        (lambda: pp.goodness_of_fit(simulated_fit(), 100_000), "Lower nsim"),
        (lambda: true_verdict().envelope("trend"), "Unknown statistic"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(pp.InputError, match=cause):
        call()
