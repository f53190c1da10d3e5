import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pointproc as pp


def test_estimators_match_seismostats(reference_case):
    events, answers = reference_case
    for method, key in (("binned", "b"), ("utsu", "b_utsu"), ("positive", "b_positive")):
        law = pp.gutenberg_richter(events.sample(frac=1, random_state=0), answers["mc"], method=method)
        assert law.b == pytest.approx(answers[key], abs=1e-6)
        assert law.b_stderr == pytest.approx(answers[f"{key}_stderr"], abs=1e-6)
        assert (law.n, law.bin_width) == (answers["n_above_mc"], 0.1)


def test_completeness_matches_seismostats(reference_case):
    events, answers = reference_case
    with pytest.warns(pp.DataWarning, match="disagree"):
        found = pp.completeness(events.magnitude)
    assert found.mc == answers["mc_b_stability"]
    assert found.estimates["max-curvature"] == answers["mc_max_curvature_plus_0.2"]


def test_east_java_table(published):
    for row in pd.read_csv(published / "east_java_regions.csv").itertuples():
        law = pp.GutenbergRichter.from_summary(row.n, row.mean_magnitude, row.m0, method="aki", years=61)
        for name in ("b", "a_incremental", "a_cumulative", "a_annual"):
            assert getattr(law, name) == pytest.approx(getattr(row, name), abs=1e-4)
        assert law.rate([row.m0, row.m0 + 2]) == pytest.approx([row.rate_m0, row.rate_m0_plus_2], abs=1e-4)
        for t in (10, 30, 50, 100):
            assert law.probability(row.m0 + 2, t) == pytest.approx(getattr(row, f"p{t}"), abs=1e-4)
        assert int(law.return_period(row.m0 + 2)) == row.return_period_floor


@pytest.mark.parametrize(
    ("a", "b", "rate"),
    [(5.785, 0.70, 6.000), (6.365, 0.84, 5.236), (5.765, 0.81, 1.798), (6.574, 0.93, 3.340)],
)
def test_central_sulawesi_rates(a, b, rate):
    law = pp.GutenbergRichter.from_parameters(a, b, 4, kind="incremental", years=100)
    assert law.rate(4) == pytest.approx(rate, rel=0.002)
    assert list(law.recurrence(4)) == ["rate", "return_period", "probability"]
    assert pp.GutenbergRichter.from_parameters(law.a_annual, b, 4, kind="annual").rate(4) == pytest.approx(
        law.rate(4)
    )


def test_counts_give_the_same_law_as_events(simulate_magnitudes):
    m = simulate_magnitudes(800)
    values, counts = np.unique(m, return_counts=True)
    table = pd.DataFrame({"magnitude": [*values, 9.0], "count": [*counts, 0]})
    assert pp.gutenberg_richter(pd.Series(m).value_counts(), 4.2).b == pp.gutenberg_richter(m, 4.2).b
    for method in ("binned", "least-squares"):
        expected = pp.gutenberg_richter(m, 4.2, method=method).to_frame()
        pd.testing.assert_frame_equal(pp.gutenberg_richter(table, 4.2, method=method).to_frame(), expected)
        assert pp.gutenberg_richter(values, 4.2, method=method, counts=counts).b == expected.b[0]


def test_least_squares_is_the_regression_line(simulate_magnitudes):
    m = simulate_magnitudes(500)
    x = np.unique(m)
    line = stats.linregress(x, np.log10([(m >= value).sum() for value in x]))
    law = pp.gutenberg_richter(m, "minimum", method="least-squares")
    assert (law.a, law.b) == pytest.approx((line.intercept, -line.slope))
    assert law.b_stderr > 2 * line.stderr


@pytest.mark.parametrize("width", [0, 0.01, 0.05, 0.1, 0.2, 0.25, 0.5])
def test_bin_width_is_inferred(simulate_magnitudes, width):
    m = simulate_magnitudes(5000, b=1.1, width=width)
    for stored in (m, m.astype(np.float32)):
        law = pp.gutenberg_richter(stored, 4.0)
        assert (law.bin_width, law.n) == (width, 5000)
        assert law.b == pytest.approx(1.1, abs=3 * law.b_stderr)


@pytest.mark.parametrize(("slope", "intercept"), [(0.85, 1.03), (1.1993, -1.2261), (1, 0.05)])
def test_a_conversion_rescales_bins_and_b(simulate_magnitudes, slope, intercept):
    m = simulate_magnitudes(2000)
    law = pp.gutenberg_richter(slope * m + intercept, slope * 4.3 + intercept)
    assert law.bin_width == pytest.approx(0.1 * slope)
    assert law.b == pytest.approx(pp.gutenberg_richter(m, 4.3).b / slope, rel=1e-6)


def test_mixed_precision_takes_the_coarser_bins(simulate_magnitudes):
    m = simulate_magnitudes(20_000, mc=3.5, width=0)
    m = np.where(np.arange(len(m)) % 3, m.round(1), m.round(2))
    with pytest.warns(pp.DataWarning, match="mixed precision"):
        law = pp.gutenberg_richter(m, 4.0)
    assert law.bin_width == 0.1
    assert law.b == pytest.approx(1, abs=3 * law.b_stderr)


def test_a_few_events_on_even_bins_keep_the_usual_width():
    assert pp.gutenberg_richter([4.0, 4.2, 4.6, 4.2], 4.0).bin_width == 0.1
    assert pp.gutenberg_richter([4.0, 4.7], 4.0, counts=[30, 3]).bin_width == 0.1
    assert pp.gutenberg_richter([4, 5, 6], 4.0, counts=[90, 9, 1]).bin_width == 1
    assert pp.gutenberg_richter([4.15228, 4.64174], 4.0).bin_width == 0


@pytest.mark.parametrize("method", ["stability", "max-curvature", "goodness-of-fit"])
def test_completeness_finds_a_sharp_threshold(simulate_magnitudes, method):
    m = simulate_magnitudes(60_000, mc=2.0).round(1)
    seen = m[np.random.default_rng(1).random(len(m)) < 10 ** (4 * np.minimum(m - 3, 0))]
    found = pp.completeness(seen, method=method)
    assert found.method == method
    assert found.mc == pytest.approx(3.2 if method == "max-curvature" else 3.0, abs=0.101)
    assert found.to_frame().set_index("mc").b[3.0] == pytest.approx(pp.gutenberg_richter(seen, 3.0).b)
    assert found.plot().get_ylabel() == "b-value"


def test_completeness_says_when_its_test_fails():
    with pytest.warns(pp.DataWarning, match="No Mc passes the stability test"):
        assert pp.completeness([4.0, 4.0, 4.1, 4.3, 4.6, 4.9]).method == "max-curvature"


def test_intervals_cover(simulate_magnitudes):
    sizes = np.random.default_rng(0).poisson(60, 800)
    laws = [
        pp.gutenberg_richter(simulate_magnitudes(n, seed=i), 4.0, 0.1, years=1) for i, n in enumerate(sizes)
    ]
    assert 0.93 <= np.mean([low <= 1 <= high for low, high in (law.b_interval() for law in laws)]) <= 0.97


def test_rate_interval_at_mc_is_the_poisson_interval(simulate_magnitudes):
    row = pp.gutenberg_richter(simulate_magnitudes(40), 4.0, years=10).recurrence(4.0, 0.1, level=0.9).iloc[0]
    assert [row.rate_lower, row.rate_upper] == pytest.approx(
        stats.gamma.ppf([0.05, 0.95], 40.5) / 10, rel=1e-3
    )
    assert row.return_period_upper == pytest.approx(1 / row.rate_lower)
    assert row.probability == pytest.approx(1 - np.exp(-0.4))


def test_upper_magnitude_truncates_the_law(simulate_magnitudes):
    law = pp.gutenberg_richter(simulate_magnitudes(300), 4.0, years=30)
    truncated = stats.truncexpon(4 * law.b * np.log(10), loc=4, scale=1 / (law.b * np.log(10)))
    m = [4, 6, 7.9, 8, 9]
    assert law.fraction_above(m, max_magnitude=8) == pytest.approx(truncated.sf(m))
    assert law.fraction_above(6, reference=5) == pytest.approx(10**-law.b)
    assert law.return_period(8, max_magnitude=8) == np.inf
    assert law.recurrence(8.5, max_magnitude=8).probability_upper.item() == 0
    with pytest.warns(pp.DataWarning, match="was observed"):
        law.rate(4.5, max_magnitude=5)


def test_weichert_maximises_the_poisson_likelihood(simulate_catalog):
    catalog = simulate_catalog(4000, days=7305)
    seen = catalog[(catalog.time >= "2012") | (catalog.magnitude > 4.55)]
    law = pp.weichert(seen, {2012: 4.0, "2000-01-01": 4.8}, end=2020)

    centres = 4 + 0.1 * np.arange(150)
    used = seen[(seen.time >= "2012") | (seen.magnitude > 4.75)]
    counts = np.bincount(np.round((used.magnitude - 4) * 10).astype(int), minlength=150)
    watched = np.where(centres > 4.75, 20, 8)

    def deviance(p):
        mean = np.exp(p[0]) * watched * 10 ** (-p[1] * (centres - 4)) * (1 - 10 ** (-0.1 * p[1]))
        return -stats.poisson.logpmf(counts, mean).sum()

    best = optimize.minimize(
        deviance, [5, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
    ).x
    assert (law.rate(4.0), law.b) == pytest.approx((np.exp(best[0]), best[1]), rel=1e-5)
    assert (law.n, law.years) == (len(used), 20)
    assert law.b == pytest.approx(1, abs=3 * law.b_stderr)


def test_weichert_with_one_period_is_the_binned_fit(simulate_catalog):
    catalog = simulate_catalog(500)
    assert pp.weichert(catalog, {2000: 4.2}).b == pytest.approx(pp.gutenberg_richter(catalog, 4.2).b)


def test_historical_dates_give_their_span():
    time = pd.Series(np.array(["1107-02-12", "1600-01-01", "2007-02-12"], "datetime64[us]")).dt.tz_localize(
        "UTC"
    )
    catalog = pd.DataFrame({"time": time, "magnitude": [6.0, 6.5, 6.1]})
    assert pp.gutenberg_richter(catalog, 6.0).years == pytest.approx(900, abs=0.1)
    assert pp.weichert(catalog, {1100: 6.0}, end=2100).years == pytest.approx(1000, abs=0.1)


def test_printing_and_plotting(simulate_catalog):
    law = pp.gutenberg_richter(simulate_catalog(500), 4.0)
    assert all(word in repr(law) for word in ("cumulative", "incremental", "annual", "95%"))
    assert law.plot().lines[0].get_ydata()[0] == 500


@pytest.mark.parametrize(
    ("mc", "extra", "message"),
    [(4.0, [np.nan], "no magnitude"), (4.25, [], "between"), (3.0, [], "smallest")],
)
def test_doubts_are_warned_of(simulate_magnitudes, mc, extra, message):
    with pytest.warns(pp.DataWarning, match=message):
        pp.gutenberg_richter([*simulate_magnitudes(200), *extra], mc)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: pp.gutenberg_richter([]), "no magnitudes"),
        (lambda m: pp.gutenberg_richter(["big"]), "numbers only"),
        (lambda m: pp.gutenberg_richter([4.0] * 50), "different magnitudes"),
        (lambda m: pp.gutenberg_richter([*m, -999]), "impossible"),
        (lambda m: pp.gutenberg_richter([*m, np.inf]), "impossible"),
        (lambda m: pp.gutenberg_richter(m, 9.5), "Lower mc"),
        (lambda m: pp.gutenberg_richter(m, np.nan), "must be a magnitude"),
        (lambda m: pp.gutenberg_richter(m, 4, -0.1), "bin_width"),
        (lambda m: pp.gutenberg_richter(m, method="utsuu"), "Did you mean 'utsu'"),
        (lambda m: pp.gutenberg_richter(np.sort(m), 4, method="positive"), "time order"),
        (lambda m: pp.gutenberg_richter([4, 5], counts=[1, -1]), "whole number"),
        (lambda m: pp.gutenberg_richter(m, 4).rate(6), "years="),
        (lambda m: pp.gutenberg_richter(m, 4, years=1).rate(6, max_magnitude=3), "above Mc"),
        (lambda m: pp.GutenbergRichter.from_parameters(5, 1, 4).b_interval(), "no interval"),
    ],
)
def test_bad_input(simulate_magnitudes, call, message):
    with pytest.raises(pp.InputError, match=message):
        call(simulate_magnitudes(100))
