"""What is chosen for a catalogue that comes without a study file."""

import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._study.direct.settings import MOST_EVENTS, choose_map, choose_selection
from pointproc._study.direct.window import choose_window


def inside(chosen, longitude, latitude):
    events = pd.DataFrame({"longitude": longitude, "latitude": latitude})
    kept = pp.select_events(events, region=pp.Window.from_lonlat(chosen.region))
    return events.index.isin(kept.index)


def catalogue(count, bounds, years, least, seed=1):
    rng = np.random.default_rng(seed)
    longitude, latitude = rng.uniform(bounds[:2], bounds[2:], (count, 2)).T
    time = pd.Timestamp("1970", tz="UTC") + pd.to_timedelta(rng.uniform(0, 365.25 * years, count), unit="D")
    magnitude = (least + 0.1 * (rng.geometric(1 - 10**-0.1, count) - 1)).round(1)
    return pd.DataFrame({"time": time, "longitude": longitude, "latitude": latitude, "magnitude": magnitude})


@pytest.mark.parametrize(
    "bounds", [(-117, 33, -116, 34), (94, -11, 142, 6), (8.11, 46.52, 8.16, 46.55), (172, -38, 190, -13)]
)
def test_events_that_were_cut_out_with_a_box_get_it_back(bounds):
    events = catalogue(3000, bounds, 1, 3)
    longitude = (events.longitude.to_numpy() + 180) % 360 - 180
    chosen = choose_window(longitude, events.latitude.to_numpy())
    west, south, east, north = bounds
    assert chosen.corners is None and inside(chosen, longitude, events.latitude).all()
    assert chosen.bounds == pytest.approx(
        (west, south, (east + 180) % 360 - 180, north), abs=(east - west) / 100
    )


@pytest.mark.parametrize("seed", range(8))
def test_an_arc_anywhere_is_held_closely_and_strays_are_left_out(seed):
    rng = np.random.default_rng(seed)
    centre, size = (
        (180 if seed % 2 else rng.uniform(-170, 170), rng.uniform(-50, 50)),
        10 ** rng.uniform(-1, 0.7),
    )
    angle, radius = np.pi / 4 + rng.uniform(-0.6, 0.6, 400), size * rng.uniform(0.92, 1, 400)
    arc = centre + np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]) - 0.7 * size
    strays = np.vstack([rng.uniform((-180, -80), (180, 80), (8, 2)), [centre[0], -centre[1] + 30]])
    strays = strays[np.abs((strays - centre + 180) % 360 - 180).max(axis=1) > 3 * size]
    longitude, latitude = np.vstack([arc, strays]).T
    longitude = (longitude + 180) % 360 - 180
    chosen = choose_window(longitude, latitude)
    assert inside(chosen, longitude, latitude).tolist() == [True] * 400 + [False] * len(strays)
    assert chosen.region.area < 0.5 * np.ptp(arc, axis=0).prod() and f"{len(strays)} stray" in chosen.reason


def test_two_active_areas_are_both_kept():
    events = pd.concat([catalogue(900, (10, 40, 11, 41), 1, 3), catalogue(100, (16, 44, 17, 45), 1, 3)])
    longitude, latitude = events.longitude.to_numpy(), events.latitude.to_numpy()
    assert inside(choose_window(longitude, latitude), longitude, latitude).all()


@pytest.mark.filterwarnings("ignore:Planar distances")
def test_a_worldwide_catalogue_gives_its_busiest_part_and_says_so():
    events = pd.concat(
        [catalogue(1500, (-180, -60, 180, 60), 1, 5), catalogue(500, (130, 30, 145, 45), 1, 5)]
    )
    longitude, latitude = events.longitude.to_numpy(), events.latitude.to_numpy()
    with pytest.warns(pp.DataWarning, match="Give --region"):
        chosen = choose_window(longitude, latitude)
    kept = inside(chosen, longitude, latitude)
    assert kept[1500:].all() and kept[:1500].mean() < 0.1


def test_events_at_one_place_outline_no_window():
    with pytest.raises(pp.InputError, match="Give --region"):
        choose_window(np.full(20, 10.0), np.full(20, 45.0))


def test_the_selection_is_complete_and_of_a_size_that_runs():
    events = catalogue(60_000, (10, 40, 15, 45), 40, 2)
    recorded = events[(events.time.dt.year >= 1980) | (events.magnitude >= 4.5)]
    selection, _, reason = choose_selection(recorded)
    chosen = pp.select_events(recorded, **selection)
    assert len(chosen) == pytest.approx(len(pp.select_events(events, **selection)), rel=0.01)
    assert MOST_EVENTS / 1.3 < len(chosen) <= MOST_EVENTS and f"{len(chosen):,}" in reason


@pytest.mark.parametrize(
    ("count", "bounds", "years", "least", "expected"),
    [
        (3000, (7, 38, 17, 46), 50, 3.5, (6, 50, 50)),
        (3000, (-117, 33, -116, 34), 10, 1.5, (4, 30, 10)),
        (3000, (140, 36, 143, 39), 20, 5, (7, 50, 30)),
        (500, (175, -30, 188, -15), 2.4, 5, (6, 5, 50)),
    ],
)
def test_the_map_suits_the_catalogue(count, bounds, years, least, expected):
    events, window = catalogue(count, bounds, years, least), pp.Window.from_lonlat(bounds)
    settings, _ = choose_map(events, events, window, years)
    assert (settings.magnitude, settings.years, settings.radius_km) == expected
    assert window.contains(window.to_xy(*np.array(list(settings.sites.values())).T)).all()


def test_a_town_beyond_the_networks_reach_is_named_and_gets_no_figure():
    bounds = (7, 40, 20, 49)
    events = catalogue(20_000, bounds, 40, 2.5)
    recorded = events[(events.longitude < 15) | (events.magnitude >= 3.8)]
    settings, reasons = choose_map(
        recorded[recorded.magnitude >= 3], recorded, pp.Window.from_lonlat(bounds), 40
    )
    assert {"Rome", "Munich"} <= set(settings.sites) and all(x < 15.3 for x, _ in settings.sites.values())
    assert "seems to miss events around Budapest, Vienna" in reasons["The towns"]
