import numpy as np
import pandas as pd
import pyproj
import pytest

import pointproc as pp

SPHERE = pyproj.Geod(a=6371008.8, f=0)
EXACT = {"epicentre_error": 0, "depth_error": 0}


def sequence(*events, longitude=100.0):
    """Events along the equator, each as (day, km east, magnitude) or with a depth after that."""
    day, km, magnitude, depth = np.transpose([(*event, 10)[:4] for event in events])
    time = pd.Timestamp("2000", tz="UTC") + pd.to_timedelta(day, unit="D")
    east = (longitude + km / 111.19508 + 180) % 360 - 180
    return pd.DataFrame(
        {"time": time, "longitude": east, "latitude": 0.0, "depth": depth, "magnitude": magnitude}
    )


def clusters(events, method="reasenberg", **settings):
    return pp.decluster(sequence(*events), method, **settings).cluster.tolist()


def test_mainshock_counts_match_seismostats(reference_case):
    events, answers = reference_case
    assert pp.decluster(events).mainshock.sum() == pytest.approx(
        answers["gardner_knopoff_mainshocks"], rel=0.002
    )


@pytest.mark.parametrize(
    ("method", "magnitude", "km", "days"),
    [
        ("gardner-knopoff", 5, 39.99, 143.7),
        ("gardner-knopoff", 7, 70.73, 918.1),
        ("gruenthal", 5, 56.63, 219.0),
        ("gruenthal", 7, 85.54, 929.0),
        ("uhrhammer", 5, 20.01, 27.25),
    ],
)
def test_window_sizes(method, magnitude, km, days):
    probes = [(0.99 * days, 0.99 * km, 0), (-0.99 * days, 0, 0), (1.01 * days, 0, 0), (1, 1.01 * km, 0)]
    labels = clusters([(0, 0, magnitude), *probes], method)
    assert [label == labels[0] for label in labels[1:]] == [True, True, False, False]


def test_windows_take_the_earlier_tie_and_do_not_chain():
    flagged = pp.decluster(sequence((0, 0, 5), (1, 30, 5), (2, 60, 4.9)))
    assert flagged.mainshock.tolist() == [True, False, True]
    assert clusters([(0, 0, 3), (1, 0, 5)], "gardner-knopoff", foreshock_fraction=0)[1] == 1


# Crack radii are 0.174 km at M 3, 0.438 at M 4, 1.1 at M 5, 2.763 at M 6 and 6.94 at M 7. After an M 6 the
# look-ahead is -ln(0.05) / 10^(1/3) = 1.3905 times the time since it.
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        pytest.param([(0, 0, 5), (0.9, 10.9, 3), (0.95, -11.1, 3)], [0, 0, 1], id="ten radii"),
        pytest.param([(0, 0, 5), (1.1, 0, 3)], [0, 1], id="one day outside a cluster"),
        pytest.param([(0, 0, 3), (0.5, 5, 6)], [0, 1], id="the radius is the earlier event's"),
        pytest.param([(0, 0, 5), (0.5, 8, 3, 18)], [0, 1], id="depth counts"),
        pytest.param([(0, 0, 6), (0.9, 20, 3), (2.1, 20, 3)], [0, 0, 0], id="look-ahead grows to 1.25"),
        pytest.param([(0, 0, 6), (0.9, 20, 3), (2.2, 20, 3)], [0, 0, 1], id="and no further"),
        pytest.param(
            [(0, 0, 6), (0.9, 20, 3), (2, -2.7, 3), (2.1, 2.8, 3)], [0, 0, 0, 1], id="largest's radius"
        ),
        pytest.param(
            [(0, 0, 6), *[(d, 0, 3) for d in (0.9, 2, 4, 9, 18.9, 29)]], [0] * 6 + [1], id="ten days"
        ),
        pytest.param([(0, 0, 5), (0.1, 20, 5.5), (0.5, 10, 3)], [0, 0, 0], id="clusters merge"),
    ],
)
def test_reasenberg_by_hand(events, expected):
    assert clusters(events, **EXACT) == expected


def test_reasenberg_allows_for_location_errors():
    assert clusters([(0, 0, 5), (0.5, 12.4, 3, 12), (0.6, -12.6, 3)]) == [0, 0, 1]


def test_merged_clusters_keep_the_larger_mainshock():
    flagged = pp.decluster(
        sequence((0, 0, 5), (0.1, 20, 5.5), (0.2, 1, 3), (0.3, 21, 3), (0.5, 10, 3)), "reasenberg"
    )
    assert flagged.mainshock.tolist() == [False, True, False, False, False]


def distances_and_days(catalog):
    lon, lat = (
        np.broadcast_to(catalog[name].to_numpy(), (len(catalog),) * 2) for name in ("longitude", "latitude")
    )
    days = (catalog.time - catalog.time.min()).dt.total_seconds().to_numpy() / 86_400
    return SPHERE.inv(lon, lat, lon.T, lat.T)[2] / 1000, days, catalog.magnitude.round(1).to_numpy()


def brute_force_reasenberg(catalog, radius_factor):
    km, days, m = distances_and_days(catalog)
    depth = catalog.depth.to_numpy()
    apart = np.hypot(np.maximum(km - 1.5, 0), np.maximum(np.abs(depth - depth[:, None]) - 2, 0))
    crack, index = 0.011 * 10 ** (0.4 * m), np.arange(len(m))
    label = index.copy()
    for i in index:
        top = np.argmax(np.where((label == label[i]) & (index <= i), m, -np.inf))
        wait = -np.log(0.05) * (days[i] - days[top]) / 10 ** ((max(m[top] / 2 - 1.5, 0) - 1) * 2 / 3)
        near = apart[i] <= radius_factor * crack[i]
        if (label == label[i]).sum() > 1:
            near |= apart[top] <= crack[top]
        linked = near & (index > i) & (days - days[i] <= np.clip(wait, 1, 10))
        label[np.isin(label, label[linked])] = label[i]
    return np.array([np.argmax(np.where(label == own, m, -np.inf)) for own in label])


def brute_force_windows(catalog):
    km, days, m = distances_and_days(catalog)
    mainshock = np.full(len(m), -1)
    for i in sorted(range(len(m)), key=lambda i: (-m[i], i)):
        if mainshock[i] < 0:
            span = 10 ** (0.5409 * m[i] - 0.547 if m[i] < 6.5 else 0.032 * m[i] + 2.7389)
            mainshock[
                (mainshock < 0) & (km[i] <= 10 ** (0.1238 * m[i] + 0.983)) & (abs(days - days[i]) <= span)
            ] = i
    return mainshock


def mainshock_positions(flagged):
    return np.flatnonzero(flagged.mainshock)[flagged.cluster]


@pytest.mark.parametrize("seed", range(6))
def test_reasenberg_matches_brute_force_across_180(simulate_catalog, seed):
    factor = (10, 3, 0.5)[seed % 3]
    catalog = simulate_catalog(600, (179.9, 50, 180.1, 50.1), days=600, seed=seed, b=0.7).sort_values("time")
    flagged = pp.decluster(catalog, "reasenberg", radius_factor=factor)
    assert 5 < flagged.mainshock.sum() < 595
    np.testing.assert_array_equal(mainshock_positions(flagged), brute_force_reasenberg(catalog, factor))


def test_reasenberg_matches_brute_force_in_a_swarm(simulate_catalog):
    catalog = simulate_catalog(900, (0, 0, 0.15, 0.15), days=25, mc=1.0).sort_values("time").assign(depth=5.0)
    flagged = pp.decluster(catalog, "reasenberg")
    assert flagged.mainshock.sum() > 5
    np.testing.assert_array_equal(mainshock_positions(flagged), brute_force_reasenberg(catalog, 10))


@pytest.mark.parametrize("seed", range(3))
def test_windows_match_brute_force_across_180(simulate_catalog, seed):
    catalog = simulate_catalog(400, (179, 60, 181, 62), seed=seed).sort_values("time")
    np.testing.assert_array_equal(mainshock_positions(pp.decluster(catalog)), brute_force_windows(catalog))


@pytest.mark.parametrize("method", ["gardner-knopoff", "reasenberg"])
def test_rows_order_and_index_are_kept(simulate_catalog, method):
    catalog = simulate_catalog(300, (100, 0, 100.3, 0.3), days=300).set_axis(np.arange(300) % 7)
    flagged = pp.decluster(catalog, method)
    pd.testing.assert_frame_equal(flagged.drop(columns=["cluster", "mainshock"]), catalog)
    pd.testing.assert_frame_equal(pp.decluster(catalog[::-1], method)[::-1], flagged)
    assert (flagged.groupby("cluster").mainshock.sum() == 1).all()
    assert pp.decluster(catalog[:0], method).shape == (0, 7)
    assert pp.decluster(catalog[:1], method).mainshock.all()


@pytest.mark.parametrize("method", ["gardner-knopoff", "reasenberg"])
def test_historical_dates(method):
    time = pd.Series(np.array(["1107-02-12T00", "1107-02-12T06", "2020-01-01"], "datetime64[us]"))
    catalog = sequence((0, 0, 6), (0, 1, 4), (0, 0, 5)).assign(time=time.dt.tz_localize("UTC"))
    flagged = pp.decluster(catalog, method)
    assert flagged.cluster.tolist() == [0, 0, 1]
    assert [line.get_ydata()[-1] for line in pp.plot_declustering(flagged).lines] == [3, 2]


def test_missing_depths_are_warned_of():
    with pytest.warns(pp.DataWarning, match="no depth"):
        assert clusters([(0, 0, 5), (0.5, 5, 3, np.nan)]) == [0, 0]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"magnitude": np.nan}, {}, "dropna"),
        ({"latitude": 100.0}, {}, "swapped"),
        ({}, {"method": "reasenburg"}, "Did you mean"),
        ({}, {"max_days": 3}, "foreshock_fraction"),
        ({}, {"method": "reasenberg", "max_days": 0.5}, "min_days"),
        ({}, {"method": "reasenberg", "probability": 95}, "between 0 and 1"),
    ],
)
def test_bad_input(change, settings, message):
    with pytest.raises(pp.InputError, match=message):
        pp.decluster(sequence((0, 0, 5)).assign(**change), **settings)
