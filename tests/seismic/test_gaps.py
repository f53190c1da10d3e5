import warnings

import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._study.recurrence.analysis import RecurrenceSettings, analyse_recurrence


def test_a_gap_in_the_record_is_announced_with_the_duration_without_it():
    random = np.random.default_rng(0)
    days = np.sort(random.uniform(0, 3652.5, 3000))
    catalog = pd.DataFrame(
        {
            "time": pd.Timestamp("2000-01-01", tz="UTC") + pd.to_timedelta(days, "D"),
            "magnitude": (3.95 + random.exponential(0.43, len(days))).round(1),
        }
    )
    broken = catalog[(days < 1000) | (days > 1730)]
    with pytest.warns(pp.DataWarning, match=r"20% .* give (7.9\d|8) years"):
        pp.gutenberg_richter(broken, 4.0)
    with warnings.catch_warnings(action="error"):
        whole, told = pp.gutenberg_richter(catalog, 4.0), pp.gutenberg_richter(broken, 4.0, years=8)
    assert told.rate(4.0) == pytest.approx(whole.rate(4.0), rel=0.05)


@pytest.fixture
def broken(simulate_catalog):
    """Ten years with two missing, and 300 events a year."""
    catalog = simulate_catalog(3000)
    return catalog[~catalog.time.dt.year.isin([2003, 2004])]


@pytest.mark.parametrize(
    "rate",
    [
        lambda events, **gaps: pp.gutenberg_richter(events, 4.0, **gaps).rate(4.0),
        lambda events, **gaps: pp.magnitude_law(events, **gaps).rate(4.0),
        lambda events, **gaps: pp.recurrence_by_zone(events, 10, magnitude=4, mc=4, **gaps).rate.max(),
        lambda events, **gaps: analyse_recurrence(events, RecurrenceSettings(**gaps)).law.rate(4.0),
    ],
)
def test_one_option_leaves_gaps_out(broken, rate):
    with pytest.warns(pp.DataWarning, match="skip_gaps"):
        assert rate(broken) == pytest.approx(len(broken) / 10, rel=0.01)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*gaps")
        warnings.filterwarnings("ignore", ".*zones")
        assert rate(broken, skip_gaps=True) == pytest.approx(len(broken) / 8, rel=0.01)


def test_gaps_come_out_of_their_own_period(broken):
    law = pp.weichert(broken, {2000: 4.5, 2006: 4.0}, end=2010, skip_gaps=True)
    assert law.duration == pytest.approx(8, abs=0.02) and law.rate(4.0) == pytest.approx(300, rel=0.06)


def test_duration_and_years_are_one_argument(broken):
    assert pp.gutenberg_richter(broken, 4.0, duration=8).years == pp.magnitude_law(broken, years=8).duration
    assert pp.GutenbergRichter.from_parameters(5, 1, 4, duration=10).rate(5) == pytest.approx(0.1)
    for options in ({"duration": 8, "years": 8}, {"duration": 8, "skip_gaps": True}, {"skip_gaps": "no"}):
        with pytest.raises(pp.InputError):
            pp.magnitude_law(broken, **options)


def test_a_catalogues_duration_with_and_without_its_gap():
    days = np.r_[0:1000, 2000:3001]
    catalog = pd.DataFrame({"time": pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D")})
    assert pp.catalog_duration(catalog, skip_gaps=True) == pytest.approx(1999 / 365.25)
    assert pp.catalog_duration(catalog, 2000, 2002) == pytest.approx(731 / 365.25)
    with pytest.warns(pp.DataWarning, match="Long gaps"):
        assert pp.catalog_duration(catalog) == pytest.approx(3000 / 365.25)
    with pytest.raises(pp.InputError, match="span no time"):
        pp.catalog_duration(catalog[:0])
