import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pointproc as pp
from pointproc._seismic.recurrence.access import cautions, chance_share
from pointproc._study.recurrence.evidence import Evidence


def repeated(events, times):
    """Each event again and again, an hour apart."""
    return pd.concat([events.assign(time=events.time + pd.Timedelta(hours=k)) for k in range(times)])


def test_counts_and_their_test(simulate_catalog):
    catalog = simulate_catalog(2000)
    law = pp.gutenberg_richter(catalog, 4.0)
    with warnings.catch_warnings(action="error"):
        table = law.observed_and_expected([5.0, 5.95, 6.0])
    assert table.observed.tolist() == [(catalog.magnitude > m).sum() for m in (4.95, 5.95, 5.95)]
    assert table.expected.tolist() == pytest.approx(2000 * 10 ** (-law.b * np.array([1, 2, 2])))
    poisson = stats.poisson(table.expected)
    tails = np.minimum(poisson.cdf(table.observed), poisson.sf(table.observed - 1))
    assert table.p_value.tolist() == pytest.approx(np.minimum(2 * tails, 1))


def test_disagreement_is_warned_of_in_tables_zones_and_the_trust_box(simulate_catalog):
    catalog = simulate_catalog(2000)
    catalog.loc[:14, "magnitude"] = 7.2
    law = pp.gutenberg_richter(catalog, 4.0)
    for table in (
        law.observed_and_expected,
        lambda: law.recurrence(7),
        lambda: pp.recurrence_by_zone(catalog, 2, magnitude=7, mc=4.0, bounds=(100, 0, 102, 2)),
    ):
        with pytest.warns(pp.DataWarning, match="holds|disagrees"):
            assert table().disagrees.any()
    assert [line.level for line in Evidence.of(law, 7, None).trust(7)] == ["bad"]
    assert Evidence.of(pp.gutenberg_richter(catalog[15:], 4.0), 7, None).trust(7)[0].level == "good"


def test_figures_beyond_the_record_are_marked(simulate_catalog):
    law = pp.magnitude_law(simulate_catalog(300, days=877).query("magnitude < 6.5"))
    table = law.recurrence([5, 8], within=1)
    assert table.beyond_largest.tolist() == table.beyond_record.tolist() == [False, True]
    assert law.recurrence(5, within=50).beyond_record.all()
    assert set(cautions(law, 5, 50)) == {"horizon"} and set(cautions(law, 8, 1)) == {
        "largest",
        "return period",
    }


def test_a_sequence_of_three_is_one_chance(simulate_catalog):
    singles = simulate_catalog(1000, (90, -20, 150, 20))
    law, independent = (pp.magnitude_law(events, 4.0) for events in (repeated(singles, 3), singles))
    assert law.sequence_share([5, 6]) == pytest.approx(1 / 3, abs=0.04)
    assert law.probability(6, 1) == pytest.approx(independent.probability(6, 1), rel=0.12)
    assert law.recurrence(6, 1).probability.iloc[0] == pytest.approx(law.probability(6, 1))
    assert law.probability(6, 1, clustering=False) == pytest.approx(1 - np.exp(-law.rate(6)))
    plain = pp.gutenberg_richter(repeated(singles, 3), 4.0)
    assert (chance_share(plain, 6), chance_share(plain, 6, True)) == (1, law.sequence_share(6))


def test_one_sequence_among_independent_events_lowers_only_its_own_magnitudes(simulate_catalog):
    catalog = simulate_catalog(1000, (90, -20, 150, 20)).query("magnitude < 6.8")
    law = pp.magnitude_law(pd.concat([catalog, repeated(catalog.head(1).assign(magnitude=7.3), 3)]), 4.0)
    assert law.sequence_share(7.3) < 0.6 and law.sequence_share(5) > 0.95


@pytest.mark.parametrize("columns", [["time", "magnitude"], ["time", "longitude", "latitude", "magnitude"]])
def test_crowded_independent_events_are_not_taken_for_sequences(simulate_catalog, columns):
    shares = [
        pp.magnitude_law(simulate_catalog(3000, seed=k)[columns], 4.0).sequence_share(6) for k in range(5)
    ]
    assert np.median(shares) == 1 and np.mean(shares) > 0.93


def test_deep_share(simulate_catalog):
    catalog = simulate_catalog(3000)
    catalog["depth"] = np.where(catalog.index % 3 == 0, 200, np.where(catalog.index % 10 == 1, np.nan, 10))
    law, large = pp.magnitude_law(catalog), catalog[catalog.magnitude > 5.45].dropna()
    assert law.deep_share(5.5) == law.recurrence(5.5).deep_share.iloc[0] == (large.depth > 70).mean()
    assert law.deep_share(5.5, depth=300) == 0 and 0 < law.deep_share(9) < 1


def test_what_magnitudes_alone_cannot_give(simulate_magnitudes):
    law = pp.magnitude_law(simulate_magnitudes(200), duration=10)
    assert not {"deep_share", "sequence_share"} & set(law.recurrence(6))
    for call in (
        lambda: law.deep_share(6),
        lambda: law.probability(6, clustering=True),
        lambda: law.probability(6, clustering="no"),
        pp.GutenbergRichter.from_parameters(5, 1, 4).observed_and_expected,
    ):
        with pytest.raises(pp.InputError):
            call()
