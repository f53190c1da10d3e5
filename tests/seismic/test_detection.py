import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pointproc as pp
from pointproc._seismic.recurrence.complete_part import complete_part

CENTRES = np.arange(25, 120) / 10


def fading_counts(n, seed):
    """b is 1, n events reach M 4, and half of those of M 3.7 are detected."""
    due = n * 10 ** (4 - CENTRES) * (1 - 10**-0.1)
    return np.random.default_rng(seed).poisson(due * special.ndtr((CENTRES - 3.7) / 0.25))


@pytest.fixture
def improving(simulate_catalog):
    """Complete from M 5 until 2012, and from M 4 until 2020."""
    catalog = simulate_catalog(10_000, days=7305)
    return catalog[(catalog.magnitude > 4.95) | (catalog.time.dt.year >= 2012)]


def test_mc_lies_where_detection_is_nearly_whole():
    found = pp.completeness(CENTRES, counts=fading_counts(20_000, 0), method="fading")
    assert special.ndtr((found.mc - 3.7) / 0.25) > 0.99 and found.mc <= 4.5
    assert found.estimates["fading"] == found.mc and found.plot()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
def test_intervals_cover_under_fading_detection():
    hits = []
    for seed in range(150):
        law = pp.magnitude_law(CENTRES, counts=fading_counts(300, seed), duration=1)
        row, (lower, upper) = law.recurrence(6).iloc[0], law.b_interval()
        hits.append((lower < 1 < upper, row.rate_lower < 3 < row.rate_upper))
    assert np.mean(hits, axis=0).min() >= 0.92


def test_a_change_of_completeness_is_found(improving):
    law = pp.magnitude_law(improving)
    (_, early), (change, late) = law.periods.items()
    assert early in (5.0, 5.1) and late == 4.0
    assert abs(change - pd.Timestamp("2012", tz="UTC")).days < 30
    assert law.b == pytest.approx(pp.weichert(improving, law.periods).b)
    assert law.rate([4, 5]) == pytest.approx([500, 50], rel=0.08)
    told = pp.magnitude_law(improving, periods={2000: 5.0, 2012: 4.0})
    assert told.rate(5) == pytest.approx(law.rate(5), rel=0.01)
    assert told.observed_and_expected(4.5).observed.iloc[0] == (improving.magnitude > 4.45).sum()


def test_a_few_historical_events_do_not_dilute_the_rate(simulate_catalog):
    old = pd.DataFrame({"time": pd.to_datetime(["1820", "1871", "1907", "1938"], utc=True), "magnitude": 7.8})
    law = pp.magnitude_law(pd.concat([old, simulate_catalog(2000)]))
    assert law.rate(5) == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_catalogue_has_one_period(simulate_catalog, seed):
    catalog = simulate_catalog(2000, seed=seed)
    part = complete_part(catalog)
    assert (part.start, part.end) == (None, None) and part.min_magnitude == part.mc <= 4.1


def test_a_complete_part_holds_no_incomplete_period(improving):
    part = complete_part(improving)
    assert part.mc == 4.0 and part.start.year in (2011, 2012) and part.end is None
    assert complete_part(improving.assign(time=pd.NaT)).start is None
    assert complete_part(improving.head(1)).n == 1


@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("california", 3.2, 3.6),
        ("italy", 2.45, 4.2),
        ("japan", 4.5, 5.3),
        ("iran", 4.5, 5.2),
        ("san_jacinto", 1, 1.3),
    ],
)
def test_complete_parts_of_real_catalogues(shared, name, low, high):
    part = complete_part(pp.read_catalog(shared / "data" / "external" / "world" / f"{name}.csv.gz"))
    assert low <= part.min_magnitude <= part.mc <= high and part.end is None


@pytest.mark.parametrize(
    "fit",
    [
        lambda events: pp.gutenberg_richter(events.round({"magnitude": 1}), 4.0),
        lambda events: pp.gutenberg_richter(events.magnitude.round(1).value_counts(), "minimum"),
        lambda events: pp.gutenberg_richter(events.head(80), 4.0, 0.1),
        lambda events: pp.gutenberg_richter(events.round({"magnitude": 2}), 4.0, 0.2),
        lambda events: pp.magnitude_law(events.round({"magnitude": 1}), 4.0),
        lambda events: pp.weichert(events.round({"magnitude": 1}), {2000: 4.0}),
        lambda events: pp.recurrence_by_zone(events, 1, mc=4.0, bin_width=0.1, bounds=(100, 0, 102, 2)),
    ],
)
def test_magnitudes_cut_before_rounding_are_warned_of(simulate_catalog, fit):
    with pytest.warns(pp.DataWarning) as heard:
        fit(simulate_catalog(2000, width=0))
    assert any("before they were rounded" in str(warning.message) for warning in heard)


def test_a_found_mc_steps_over_the_half_filled_bin(simulate_magnitudes):
    unrounded = simulate_magnitudes(20_000, width=0)
    with warnings.catch_warnings(action="error"):
        laws = [pp.magnitude_law(unrounded.round(1)), pp.magnitude_law(unrounded, bin_width=0.1)]
        laws += [pp.gutenberg_richter(unrounded - 0.05, 4.0, 0.1), pp.gutenberg_richter(unrounded, 4.0)]
        pp.gutenberg_richter((unrounded - 0.25).round(1).clip(3.8), 4.0, 0.5)
    assert [law.b for law in laws] == pytest.approx([1] * 4, abs=0.025)
