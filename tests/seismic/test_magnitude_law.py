import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pointproc as pp
from pointproc._seismic.recurrence.access import raised_by, rate_draws
from pointproc._seismic.recurrence.adaptive.shapes import Cells, fit_shapes
from pointproc._seismic.recurrence.binning import Bins, Sample
from pointproc._seismic.recurrence.record import MagnitudeRecord

pytestmark = pytest.mark.filterwarnings(
    "ignore::pointproc.DataWarning", "error::pointproc.ConvergenceWarning"
)


def bent(n, stretch, seed=0):
    """b is 1 up to M 5.45, and 1/stretch above."""
    excess = np.random.default_rng(seed).exponential(1 / np.log(10), n)
    return (3.95 + excess + (stretch - 1) * np.maximum(excess - 1.5, 0)).round(1)


@pytest.mark.parametrize("width", [0.1, 0.01, 0.5, 0])
def test_a_straight_catalogue_gives_the_gutenberg_richter_law(simulate_magnitudes, width):
    magnitudes = simulate_magnitudes(5000, width=width)
    law = pp.magnitude_law(magnitudes, duration=10)
    plain = pp.gutenberg_richter(magnitudes, law.mc, duration=10)
    assert isinstance(law, pp.GutenbergRichter) and law.mc < 4.15
    assert (law.a, law.b) == pytest.approx((plain.a, plain.b))
    assert law.rate([3, 4.5, 6]) == pytest.approx(plain.rate([3, 4.5, 6]), rel=0.05)


@pytest.mark.parametrize(("stretch", "magnitude"), [(1.5, 7.5), (0.6, 6.3)])
def test_it_follows_a_bent_tail_that_the_plain_law_misses(stretch, magnitude):
    magnitudes = bent(30_000, stretch)
    truth = 30_000 * 10 ** -(1.5 + (magnitude - 5.5) / stretch)
    law, plain = (fit(magnitudes, 4.0, duration=1) for fit in (pp.magnitude_law, pp.gutenberg_richter))
    row = law.recurrence(magnitude).iloc[0]
    assert law.bend_probability > 0.99 and row.rate_lower < truth < row.rate_upper and not row.disagrees
    assert row.rate == pytest.approx(truth, rel=0.25) and not 0.4 < plain.rate(magnitude) / truth < 2.5


def test_the_fit_is_the_maximum_of_the_posterior_written_out():
    sample = Sample.tally(bent(800, 1.4), Bins(0.1))
    cells = Cells.covering(record := MagnitudeRecord.steady(sample, 4.0))
    counts = np.array([sample.counts[np.isclose(sample.values, edge)].sum() for edge in cells.edges])

    def cost(x):
        slopes = np.exp(cells.design[-1] @ x[1:])
        above = np.exp(x[0] - 0.1 * np.r_[0, np.cumsum(slopes[:-1])])
        mean = above - np.r_[above[1:], 0]
        prior = 0.05 * (x[1] - np.log(np.log(10))) ** 2 + 0.5 * (x[2:] ** 2).sum()
        return mean.sum() - counts[counts > 0] @ np.log(mean[counts > 0]) + prior

    found = fit_shapes(cells, record, 1.0, 800).mode[-1]
    start = np.r_[np.log(800), 0.8, np.zeros(len(found) - 2)]
    assert found == pytest.approx(optimize.minimize(cost, start, method="L-BFGS-B", tol=1e-13).x, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_any_catalogue_gives_a_falling_curve_inside_its_interval(simulate_catalog, seed):
    rng = np.random.default_rng(seed)
    catalog = simulate_catalog(int(10 ** rng.uniform(0.7, 3)), seed=seed, b=rng.uniform(0.6, 2))
    if seed % 3 == 0:
        catalog.loc[0, "magnitude"] = 9.5
    table = pp.magnitude_law(catalog).recurrence(np.arange(3.5, 10, 0.05), within=1)
    assert (np.diff(table.rate) < 0).all() and (np.diff(table.probability) <= 0).all()
    assert ((table.rate_lower <= table.rate) & (table.rate <= table.rate_upper)).all()


def test_intervals_are_wider_for_the_shape_and_for_an_estimated_mc(simulate_magnitudes):
    magnitudes = simulate_magnitudes(2000)
    laws = [pp.gutenberg_richter(magnitudes, 4.0, duration=1), pp.magnitude_law(magnitudes, 4.0, duration=1)]
    plain, shaped = (np.log(rate_draws(law, 7.0)).std() for law in laws)
    assert shaped > 1.3 * plain and pp.magnitude_law(magnitudes).b_stderr > 1.05 * laws[1].b_stderr


def test_it_does_what_any_law_does(simulate_catalog):
    law = pp.magnitude_law(simulate_catalog(500))
    assert law.rate([law.mc, 7, 8], max_magnitude=7) == pytest.approx([law.rate(law.mc), 0, 0])
    assert law.fraction_above(6, reference=5) == pytest.approx(law.rate(6) / law.rate(5))
    assert rate_draws(raised_by(law, 2), 6) == pytest.approx(2 * rate_draws(law, 6))
    assert pickle.loads(pickle.dumps(law)).recurrence(6).equals(law.recurrence(6))
    assert law.to_frame().method[0] == "adaptive" and "observed" in law._repr_html_()
    assert law.plot().get_yscale() == "log"


def test_zones_take_the_same_law(simulate_catalog):
    catalog = simulate_catalog(1500)
    zones = pp.recurrence_by_zone(
        catalog, (1, 2), bounds=(100, 0, 102, 2), mc=4.0, method="adaptive", years=10
    )
    west = catalog[catalog.longitude <= 101]
    row = pp.magnitude_law(west, 4.0, duration=10).recurrence(6).iloc[0]
    assert zones.loc[1, row.index].tolist() == pytest.approx(row.tolist())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.magnitude_law([5.0] * 30), "at least 2 different"),
        (lambda: pp.magnitude_law([]), "no magnitudes"),
        (lambda: pp.magnitude_law([4.0, 4.1, 4.6]).rate(5), "duration"),
        (lambda: pp.magnitude_law([4.0, 4.1, 4.6], end=2020), "periods"),
        (lambda: pp.magnitude_law(pd.DataFrame({"magnitude": [4.0]}), 4, periods={2000: 4}), "Leave out mc"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pp.InputError, match=message):
        call()


def test_bmkg_large_events(bmkg):
    events = pp.select_events(bmkg, min_magnitude=4)
    row = pp.magnitude_law(events).observed_and_expected(7.0).iloc[0]
    assert row.observed == 23 and 18 < row.expected < 28
    with pytest.warns(pp.DataWarning, match="expects 10 events of M ≥ 7, but the catalogue holds 23"):
        pp.gutenberg_richter(events).recurrence(7.0)
