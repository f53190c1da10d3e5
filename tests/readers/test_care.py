"""Selecting, merging and inspecting."""

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._cli.main import main


def test_selection_edges(simulated):
    catalog = simulated(4).assign(
        time=pd.to_datetime(
            ["2008-12-31 23:59", "2009-01-01 00:00", "2009-12-31 23:59", "2010-01-01 00:00"], utc=True
        ),
        magnitude=[4.1 - 1e-3, float(np.float32(4.1)), 0.1 * 46, 4.7],
        depth=[0, 10, 70, 70.1],
    )
    for limits in (
        {"start": 2009, "end": "2010-01-01T07:00+07:00"},
        {"min_magnitude": 4.1, "max_magnitude": 4.6},
        {"min_depth": 10, "max_depth": 70},
    ):
        assert list(pp.select_events(catalog, **limits).index) == [1, 2]


def test_every_kind_of_region_across_180(simulated):
    catalog = simulated(3000)
    expected = catalog.query("(longitude >= 170 or longitude <= -165) and -30 <= latitude <= -10")
    bounds = (170, -30, -165, -10)
    halves = shapely.box(170, -30, 180, -10) | shapely.box(-180, -30, -165, -10)
    assert len(expected) > 10
    for region in (bounds, (170, -30, 195, -10), shapely.box(*bounds), halves, pp.Window.from_lonlat(bounds)):
        pd.testing.assert_frame_equal(pp.select_events(catalog, region=region), expected)
    assert len(pp.select_events(catalog, region=(-180, -90, 180, 90))) == 3000


def test_events_without_the_value_are_announced(simulated):
    catalog = simulated(3).assign(depth=[5, np.nan, 500])
    with pytest.warns(pp.DataWarning, match="1 of the events.*no depth"):
        assert len(pp.select_events(catalog, max_depth=70)) == 1


@pytest.mark.parametrize(
    "limits",
    [
        {"start": "01/02/2018"},
        {"start": 2019, "end": 2018},
        {"min_magnitude": "4"},
        {"min_depth": 70, "max_depth": 10},
        {"region": (-5, 94, 6, 107)},
        {"region": shapely.Point(0, 0)},
    ],
)
def test_bad_limits(simulated, limits):
    with pytest.raises(pp.InputError):
        pp.select_events(simulated(), **limits)


@pytest.mark.parametrize("seed", range(4))
def test_merging_recovers_the_true_events(simulated, seed):
    truth, rng = simulated(600, seed).assign(number=range(600)), np.random.default_rng(seed)
    first, second = (truth[rng.random(600) < 0.7] for _ in range(2))
    noise = rng.uniform(-1, 1, (3, len(second)))
    second = second.assign(
        time=second.time + pd.to_timedelta(20 * noise[0], "s"),
        latitude=second.latitude + 0.5 * noise[1],
        magnitude=second.magnitude + 0.5 * noise[2],
    ).sample(frac=1, random_state=seed)
    merged = pp.merge_catalogs(first, second, names=("a", "b"))
    assert list(merged.number) == sorted({*first.number, *second.number})
    assert set(merged.number[merged.shared]) == set(first.number) & set(second.number)
    assert list(merged.latitude[merged.catalog == "a"]) == list(first.latitude)
    assert list(pp.merge_catalogs(merged, first).catalog) == list(merged.catalog)


def test_an_event_is_matched_once_even_across_180(simulated):
    event = simulated(1).assign(longitude=179.99)
    pair = pd.concat([event.assign(time=event.time + pd.Timedelta(seconds=s), depth=s) for s in (20, 2)])
    merged = pp.merge_catalogs(event, pair.assign(longitude=-179.99))
    assert list(merged.depth) == [event.depth[0], 20]


def test_merging_notices_local_time(simulated):
    catalog = simulated()
    with pytest.warns(pp.DataWarning, match="7 hours"):
        pp.merge_catalogs(catalog, catalog.assign(time=catalog.time + pd.Timedelta(hours=7)))


def test_the_flaws_of_the_central_sulawesi_table(published):
    report = pp.inspect_catalog(published / "central_sulawesi_catalog.tsv")
    false_events = report.events("no aftershocks")
    assert list(false_events.magnitude) == [8.6, 8.5, 7.7]
    assert set(false_events.time.dt.strftime("%Y-%m")) == {"2017-09"}
    assert (report.events("12-hour clock").time.dt.year >= 2009).sum() == 229


@pytest.mark.parametrize("seed", range(10))
def test_a_sound_catalogue_has_no_flaw(simulated, seed):
    report = pp.inspect_catalog(simulated(30 * 2**seed, seed))
    assert report.to_frame().empty and "Nothing looks wrong" in str(report)


def test_each_planted_flaw_is_found_alone(simulated):
    sound = simulated(2000)
    marked = sound.index == 700
    planted = {
        "repeated events": pd.concat([sound, sound[marked].assign(depth=1.0)], ignore_index=True),
        "rounded coordinates": sound.round({"longitude": 1, "latitude": 1}),
        "12-hour clock": sound.assign(time=sound.time - pd.to_timedelta(12 * (sound.time.dt.hour > 12), "h")),
        "gaps in time": sound[sound.time.dt.year != 2010],
        "mixed magnitude types": sound.assign(magnitude_type=np.where(marked, "mb", "Mw")),
        "not earthquakes": sound.assign(event_type=np.where(marked, "quarry blast", "Earthquake")),
        "no aftershocks": sound.assign(magnitude=sound.magnitude.mask(marked, 8), depth=10.0),
        "missing values": sound.assign(depth=sound.depth.mask(marked)),
        "placeholder locations": sound.assign(
            **{c: sound[c].mask(marked, 0) for c in ("longitude", "latitude")}
        ),
    }
    for check, catalog in planted.items():
        report = pp.inspect_catalog(catalog.sample(frac=1, random_state=0))
        assert list(report.to_frame().check) == [check]
        flagged = report.events(check).index
        assert len(flagged) > 1 or check == "gaps in time" or flagged[0] in (700, 2000)


def test_inspect_command(published, write, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        return stop.value.code, "".join(capsys.readouterr())

    code, output = run(published / "central_sulawesi_catalog.tsv")
    assert code == 0 and all(
        text in output for text in ("619 events", "12-hour clock", "M 8.6 on 2017-09-15")
    )
    assert run(published / "sumatra_volcanoes.csv")[0] == 0
    path = write("date,lat,lon,mb,Ms\n01/02/2018,1,2,5,6\n")
    code, output = run(path)
    assert code == 2 and "--columns magnitude=mb" in output
    assert "--date-order" in run(path, "--columns", "magnitude=Ms")[1]
    assert "2018-02-01" in run(path, "--columns", "magnitude=Ms", "--date-order", "dmy")[1]
