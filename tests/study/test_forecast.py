"""`pointproc forecast`, on simulated catalogues and on the bundled one of Sumatra."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._study.forecast import models, outlook, record, report, trust
from pointproc._study.forecast.sequences import current_sequences
from pointproc._study.journal import Journal, Monitor

SAMPLE = Path(__file__).parents[1] / "samples" / "forecast_v1.json"
MAINSHOCK = pd.Timestamp("2020-06-01", tz="UTC")
AT = MAINSHOCK + pd.Timedelta(days=1)
QUICK = ("--at", "2020-06-02", "--nsim", 200)


def simulated(days, longitude=120.0, spread=0.05, least=3.5, seed=1):
    rng, count = np.random.default_rng(seed), len(days)
    return pd.DataFrame(
        {
            "time": (MAINSHOCK + pd.to_timedelta(days, unit="D")).round("ms"),
            "longitude": (longitude + rng.uniform(-spread, spread, count) + 180) % 360 - 180,
            "latitude": -1 + rng.uniform(-spread, spread, count),
            "magnitude": (least + 0.1 * (rng.geometric(0.21, count) - 1)).round(1),
            "simulated": True,
        }
    )


def sequence(magnitude=6.5, day=0, count=60, longitude=120.0):
    events = simulated(day + np.r_[0, np.geomspace(0.002, 9, count)], longitude)
    return events.assign(magnitude=np.r_[magnitude, events["magnitude"][1:].clip(upper=magnitude - 1)])


def steady(count=600, **options):
    return simulated(np.sort(np.random.default_rng(2).uniform(-3650, 0, count)), spread=2, **options)


def chosen(*parts, at=AT, region=None, mc=None):
    return record.choose_record(pp.read_catalog(pd.concat(parts, ignore_index=True)), at, region, mc)


@pytest.fixture(scope="module")
def forecast(command, tmp_path_factory):
    """Runs the command on a table. Pictures are slow, so they are drawn on request."""

    def run(events, *options, name="events.csv", draw=lambda _, path, *__: path.touch()):
        folder = tmp_path_factory.mktemp("forecast")
        events.to_csv(folder / name, index=False)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(report, "write_picture", draw)
            done = command("forecast", folder / name, *options, out=folder / "out")
        if done.status == 0:
            done.found = json.loads((done.out / "forecast.json").read_text())
            done.page = (done.out / "forecast.html").read_text(encoding="utf-8")
        return done

    return run


@pytest.fixture(scope="module")
def short(forecast):
    return forecast(sequence(), *QUICK, name="<b>&.csv", draw=report.write_picture)


@pytest.mark.parametrize(("count", "warns"), [(7, True), (3, False)])
def test_a_burst_below_mc_is_pointed_out(count, warns):
    burst = simulated(np.linspace(0.5, 0.9, count)).assign(magnitude=3.6)
    found = trust._unseen_burst(SimpleNamespace(record=chosen(steady(), burst, mc=4.0), sequences=[]))
    assert (found is not None and "may be too low" in found.text) == warns


def test_a_sequence_alone_gets_the_generic_model_and_says_so(short):
    assert short.found["model"]["generic"] and "California" in short.found["model"]["reason"]
    assert "GENERIC" in short.stdout and "GENERIC" in short.page
    assert short.found["sequence"]["magnitude"] == 6.5 and "Palu" in short.found["sequence"]["name"]
    assert short.found["files"] == ["forecast.html", "forecast.json", "map.png", "sequence.png"]
    assert short.page.count('src="data:image/png') == 2 and len(short.stdout.splitlines()) <= 16


def test_simulated_events_are_labelled_and_names_stay_text(short):
    assert "Simulated events" in short.stdout and "Simulated events" in short.page
    assert "&lt;b&gt;&amp;.csv" in short.page and "<b>" not in short.page


def test_the_numbers_are_ordered_marked_and_never_certain(short):
    table = pd.DataFrame(short.found["forecast"])
    assert len(table) == 2 * 3 * 6 and table["probability"].between(0, 1, inclusive="neither").all()
    for _, rows in table.groupby(["area", "magnitude"]):
        assert rows["probability"].is_monotonic_increasing
    for _, rows in table.sort_values("magnitude").groupby(["area", "period"]):
        assert rows["probability"].is_monotonic_decreasing
    assert set(table["magnitude"][table["below_mc"]]) == {3}
    assert set(table["magnitude"][table["above_largest"]]) == {6.6, 7}
    assert [report.chance(p) for p in (1e-9, 0.5, 0.9999)] == ["under 0.01%", "50%", "over 99%"]


def test_what_then_happened_is_counted_only_for_periods_that_are_over(short):
    events, rows = (
        sequence(),
        pd.DataFrame(short.found["forecast"]).query("area == 'zone' and magnitude == 4"),
    )
    large = events["time"][events["magnitude"] >= 4]
    assert rows["observed"].iloc[1] == large.between(AT, AT + pd.Timedelta(days=7)).sum() > 0
    assert np.isnan(rows["observed"].iloc[2])


def test_the_sample_of_version_1_has_the_keys_that_are_written(short):
    sample = json.loads(SAMPLE.read_text())
    assert (sample["format"], sample["format_version"]) == (short.found["format"], 1)
    assert sample.keys() == short.found.keys()
    for key in ("sequence", "model"):
        assert sample[key].keys() == short.found[key].keys()
    for key in ("forecast", "trust"):
        assert sample[key][0].keys() == short.found[key][0].keys()


def test_later_events_change_nothing(forecast, short):
    events = sequence()
    later = simulated(np.linspace(1.001, 50, 300), longitude=123, spread=1, least=1.0)
    other = forecast(pd.concat([events[events["time"] <= AT], later, sequence(8.0, day=2)]), *QUICK).found
    for key in ("region", "sequence", "model", "choices", "trust", "notes"):
        assert other[key] == short.found[key]
    ours, theirs = (pd.DataFrame(one["forecast"]).drop(columns="observed") for one in (short.found, other))
    pd.testing.assert_frame_equal(ours, theirs)


def test_a_failed_picture_does_not_lose_the_forecast(forecast, short):
    def fail(*_):
        raise RuntimeError("no ink")

    done = forecast(sequence(), *QUICK, draw=fail)
    assert done.found["forecast"] == short.found["forecast"] and "no ink" in done.page


def test_a_lone_mainshock_at_the_very_start_is_forecast_with_mc(forecast):
    done = forecast(sequence()[:1], "--at", "2020-06-01", "--mc", 3.5, "--nsim", 200)
    assert done.found["sequence"]["magnitude"] == 6.5 and done.found["forecast"][1]["median"] >= 3


def test_a_stale_file_and_a_large_event_outside_are_pointed_out(forecast):
    events = pd.concat([sequence(), sequence(7.5, longitude=122)])
    done = forecast(events, "--at", "2020-06-25", "--region", "119,-2,121,0", "--nsim", 200)
    assert "out of date" in done.stdout and "M 7.5" in done.stdout and "Widen --region" in done.stdout


def test_a_quiet_region_has_no_sequence(forecast):
    done = forecast(steady(40).assign(magnitude=lambda e: e["magnitude"].clip(upper=4.4)), "--mc", 3.5)
    assert done.found["sequence"] is None and "No sequence stands out" in done.stdout
    assert {row["area"] for row in done.found["forecast"]} == {"region"}


@pytest.mark.parametrize(
    ("rows", "options", "cure"),
    [
        (60, ("--at", "02/06/2020"), "Write it like"),
        (60, ("--at", "2019-01-01"), "Give a time after the first"),
        (60, ("--at", "2020-06-02", "--timezone", "WIB"), "must name its zone"),
        (60, ("--region", "10,10,11,11"), "WEST,SOUTH,EAST,NORTH"),
        (60, ("--mc", 7), "Give a lower one"),
        (60, ("--mc", "nan"), "must be a magnitude"),
        (1, (), "Give it with --mc"),
    ],
)
def test_bad_input_names_the_cure(forecast, rows, options, cure):
    done = forecast(sequence()[:rows], *options)
    assert done.status == 2 and cure in done.stderr and not done.out.exists()


@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_a_new_mainshock_leads_within_the_zone_of_an_old_larger_one():
    past = chosen(sequence(8.0, day=-200), sequence(6.5, longitude=120.5), mc=3.5)
    week = models.generic_model(past).forecast(7, AT, past.pattern, nsim=50, seed=1, adaptive=True)
    assert [one.magnitude for one in current_sequences(past.complete, week)][0] == 6.5


@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_a_dead_sequence_beside_a_new_one_is_not_under_way():
    past = chosen(sequence(6.0, day=-700, count=5, longitude=121.1), sequence(7.0, count=300), mc=3.5)
    week = models.generic_model(past).forecast(7, AT, past.pattern, nsim=50, seed=1, adaptive=True)
    assert [one.magnitude for one in current_sequences(past.complete, week)] == [7]


def test_a_note_that_the_chances_are_too_low_is_printed():
    found = outlook.make_outlook(chosen(sequence()), 50, 1, Journal(Monitor()))
    found.forecasts["week"].notes += ["So chances of large events are too low.", "A harmless remark."]
    assert "are too low" in report.summary(found) and "harmless" not in report.summary(found)


def test_blasts_are_left_out():
    blast = sequence(7.0, count=0).assign(event_type="quarry blast")
    assert chosen(sequence().assign(event_type="earthquake"), blast, at=None).largest == 6.5


def test_mc_ignores_the_incomplete_hours():
    flood = simulated(np.geomspace(1e-3, 0.9, 1500), least=4.5).assign(
        magnitude=lambda e: e["magnitude"].clip(upper=6)
    )
    assert chosen(steady(), sequence(8.0, count=0), flood).mc == chosen(steady()).mc


@pytest.mark.parametrize("longitude", [120.0, 176.0])
def test_a_mainshock_far_from_earlier_events_is_in_the_region(longitude):
    past = chosen(steady(longitude=longitude), sequence(8.5, count=2, longitude=longitude + 9))
    assert past.largest == 8.5 and len(past.events) > 600


def test_a_huge_catalogue_is_cut_and_says_how(monkeypatch):
    monkeypatch.setattr(record, "MOST_EVENTS", 200)
    raised, shortened = chosen(steady()), chosen(steady(), mc=3.5)
    assert 100 < len(raised.complete) <= 200 and "Mc is raised" in raised.choices["The events"]
    assert len(shortened.complete) == 200 and "shortened" in shortened.choices["The events"]


def test_the_generic_model_keeps_its_branching_at_any_mc():
    region = (110, -11, 130, 9)
    low, high = (models.generic_model(chosen(sequence(), region=region, mc=mc)) for mc in (3.5, 5))
    assert high.branching_within(30) == pytest.approx(low.branching_within(30), rel=0.03)
    assert high.parameters["log10_mu"] == pytest.approx(low.parameters["log10_mu"] - 1.5 * low.b)


def test_an_explosive_fit_gives_way_to_the_generic_model(monkeypatch):
    past = chosen(sequence())
    values = models.generic_model(past).parameters
    values["log10_k0"] += 1
    monkeypatch.setattr(outlook, "fitted_model", lambda _: pp.EtasModel(past.window, values, mc=past.mc))
    assert "explosive" in outlook.make_outlook(past, 50, 1, Journal(Monitor())).unfitted


@pytest.mark.filterwarnings("ignore:The catalogue seems complete")
def test_too_few_mainshocks_are_not_tested():
    with pytest.raises(pp.InputError, match="too few mainshocks"):
        models.backtest(chosen(steady(100).assign(magnitude=4.0), sequence(), mc=3.5), 1)


@pytest.mark.slow
def test_nias_leads_and_a_failed_backtest_does_not_lose_it(command, tmp_path, monkeypatch):
    def run():
        options = "--at", "2005-03-28 18:00", "--nsim", 200, "--mc", 5
        assert command("forecast", pp.example_file("sumatra_usgs.csv.gz"), *options, out=tmp_path).status == 0
        return json.loads((tmp_path / "forecast.json").read_text())

    found = run()
    assert found["sequence"]["time"].startswith("2005-03-28") and not found["model"]["generic"]
    assert "backtest.png" in found["files"]
    assert max(row["time"] for row in found["backtest"]["forecasts"]) < found["at"]
    monkeypatch.setattr(outlook, "backtest", lambda *_: 1 / 0)
    again = run()
    assert again["forecast"] == found["forecast"] and again["backtest"] is None
    assert any("ZeroDivisionError" in warning for warning in again["warnings"])
