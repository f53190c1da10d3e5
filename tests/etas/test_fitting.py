import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._seismic.etas import record
from pointproc._seismic.etas.fitting.rounding import spread_out


def rebuilt(events, xy=None, window=None, **marks):
    return pp.PointPattern(
        events.xy if xy is None else xy, window or events.window, marks=events.marks.assign(**marks)
    )


def z_scores(fit, truth):
    table = fit.to_frame()
    return ((table.estimate - pd.Series(truth)) / table.stderr).dropna().abs()


def test_a_fit_gives_back_the_parameters(fit, model, truth):
    z = z_scores(fit, truth | {"fault": -0.03})
    assert fit.converged and not fit.notes and len(z) == 10 and z.max() < 3
    assert fit.branching_ratio == pytest.approx(model.branching_within(3653), abs=3 * fit.branching_stderr)
    assert 0.01 < fit.branching_stderr < 0.15 and fit.b == pytest.approx(1, abs=0.15)
    assert (
        "Status: converged" in fit.summary()
        and "<table" in fit._repr_html_()
        and "simulated" in fit.summary()
    )


def test_the_likelihood_scores_and_families_are_those_of_the_formula(events, covariates, quiet_fit, terms):
    fit = quiet_fit(events, "fault", covariates, start=2000, end=2010)
    days, added = terms(fit.parameters, events)
    background = np.exp(fit.coef["Intercept"] + fit.coef["fault"] * covariates["fault"](events.xy))
    intensity, fitted = background + added.sum(axis=1), (days >= 0) & (days < 3653)
    # At the maximum the model expects as many events as there are.
    assert fit.log_likelihood == pytest.approx(np.log(intensity[fitted]).sum() - fitted.sum(), abs=0.05)
    own = fit.score(events, 2000, 2010)
    assert own.total * own.n == pytest.approx(fit.log_likelihood, abs=0.02)
    families, has_parent = fit.families(), added.any(axis=1)
    assert fit.background_probability == pytest.approx(background / intensity, rel=1e-5)
    assert families.parent.dropna().tolist() == added.argmax(axis=1)[has_parent].tolist()
    assert families.parent_probability.to_numpy() == pytest.approx(added.max(axis=1) / intensity, rel=1e-5)
    assert families.fitted.tolist() == fitted.tolist()


def test_a_score_takes_its_history_from_the_fit(fit, events):
    later = events[(events.marks.time >= "2010").to_numpy()]
    assert fit.score(later).total == pytest.approx(fit.score(events, 2010).total, abs=1e-9)
    with pytest.warns(pp.DataWarning, match="No event is known from"):
        fit.forecast(1, 2030, nsim=2)


@pytest.mark.slow
def test_order_units_and_sampling_do_not_matter(events, quiet_fit):
    plain, order = quiet_fit(events), np.random.default_rng(0).permutation(len(events))
    small = pp.Window(shapely.transform(events.window.geometry, lambda xy: xy / 100), unit_km=100)
    scaled = quiet_fit(pp.PointPattern(events.xy[order] / 100, small, marks=events.marks.iloc[order]))
    assert z_scores(scaled, plain.parameters).max() < 0.02
    assert scaled.background_probability == pytest.approx(plain.background_probability[order], abs=2e-3)
    assert scaled.background_map().integral() == pytest.approx(plain.background_map().integral(), rel=2e-3)
    sampled = quiet_fit(events, exact=False)
    assert z_scores(sampled, plain.parameters).max() < 0.1 and 0 < sampled.approximation_error < 0.1
    assert any("were sampled" in note for note in sampled.notes)


def test_the_field_finds_what_the_formula_lacks(fit, events, quiet_fit):
    options = {"start": 2000, "end": 2010}
    flat, smooth = quiet_fit(events, **options), quiet_fit(events, background="smooth", **options)
    assert smooth.score(events).spatial > flat.score(events).spatial + 0.1
    assert smooth.background_map().integral() == pytest.approx(fit.background_map().integral(), rel=0.05)
    own = smooth.families().query("fitted").background_probability.sum()
    assert own == pytest.approx(smooth.background_map().integral() * 3653, rel=2e-3)


@pytest.mark.slow
def test_outside_events_trigger(truth, window, quiet_fit):
    (wide,) = pp.EtasModel(window, truth, mc=3, max_magnitude=6).simulate(seed=3, start=2000, end=2012)
    half, catalog = pp.Window.from_lonlat((100, -1, 101, 1)), wide.to_frame()
    events = pp.PointPattern.from_catalog(pp.select_events(catalog, region=half), half)
    alone, with_sources = quiet_fit(events), quiet_fit(events, sources=catalog)
    assert with_sources.log_likelihood > alone.log_likelihood + 3 and with_sources.n == alone.n
    assert with_sources.residuals().expected == pytest.approx(alone.n, abs=0.1)
    families = with_sources.families()
    assert (families.parent.isna() & (families.parent_probability > 0.5)).any()


def test_rounded_places_and_times_are_spread_out(events, covariates, quiet_fit):
    catalog = events.to_frame().round({"longitude": 1, "latitude": 1})
    catalog = pp.select_events(catalog.assign(time=catalog.time.dt.floor("h")), region=events.window)
    with pytest.warns(pp.DataWarning) as heard:
        fit = pp.fit_etas(pp.PointPattern.from_catalog(catalog, events.window), mc=3, background="trend")
    said = " ".join(str(warning.message) for warning in heard)
    assert "mostly to 0.1°" in said and "mostly to an hour" in said
    assert 0 < fit.parameters["log10_d"] < 2.5 and -3 < fit.parameters["log10_c"] < 0


@pytest.mark.parametrize(("unit", "step"), [("D", "a day"), ("M", "a month"), ("Y", "a year")])
def test_coarse_steps_leave_no_ties(events, unit, step):
    box = pp.Window((-125, -125, 125, 125))
    time = events.marks.time.dt.tz_localize(None).to_numpy().astype(f"M8[{unit}]").astype("M8[us]")
    table = record.read_pattern(rebuilt(events, np.round(events.xy / 125) * 125, box, time=time))
    spread, notes = spread_out(table, box, np.ones(len(events), bool))
    assert len(np.unique(spread.days)) == len(np.unique(spread.km, axis=0)) == len(events)
    assert box.contains(spread.km).all() and f"mostly to {step}," in notes[1]
    # Most of the events lie at the origin, which is on every step.
    assert np.abs(spread.km - table.km).max() <= 125 / 2


@pytest.mark.slow
def test_events_listed_twice_do_not_pass_as_converged(events, quiet_fit):
    twice = pd.concat([events.marks, events.marks.assign(time=events.marks.time + pd.Timedelta(seconds=5))])
    fit = quiet_fit(pp.PointPattern(np.tile(events.xy, (2, 1)), events.window, marks=twice))
    assert not fit.converged and any("twice" in note for note in fit.notes)


def test_incomplete_times_are_noticed_and_left_out(truth, window, quiet_fit):
    model = pp.EtasModel(
        window, truth | {"log10_mu": -5.6, "log10_c": -3.5, "log10_k0": -2.5}, mc=3, b=0.7, max_magnitude=7.5
    )
    (events,) = model.simulate(seed=2, start=2000, end=2006)
    days = ((events.marks.time - events.marks.time.iloc[0]) / pd.Timedelta(days=1)).to_numpy()
    magnitude, lag = events.marks.magnitude.to_numpy(), days[:, None] - days
    floor = np.where(lag > 0, magnitude - 3.0 - 0.75 * np.log10(np.abs(lag) + 1e-99), 0).max(axis=1)
    seen = events[magnitude >= floor]
    ignored, allowed = quiet_fit(seen), quiet_fit(seen, incompleteness=(3.0, 0.75))
    assert any("missing just after large" in note for note in ignored.notes) and allowed.n < ignored.n
    assert z_scores(ignored, model.parameters).max() > 3 > z_scores(allowed, model.parameters).max()
    assert allowed.residuals().expected == pytest.approx(allowed.n, abs=0.2)


def test_gaps_and_drift_are_noticed(events, quiet_fit, covariates, truth):
    year = events.marks.time.dt.year.to_numpy()
    holed = events[(year < 2003) | (year > 2004)]
    assert any("No event was recorded from 2002-12" in note for note in quiet_fit(holed).notes)
    fit = quiet_fit(holed, "fault", covariates, gaps=[(2003, 2005)])
    assert not any("No event" in note for note in fit.notes) and z_scores(fit, truth)["log10_mu"] < 3
    assert not fit.residuals().rejected
    assert z_scores(quiet_fit(holed, "fault", covariates, gaps="auto"), fit.parameters).max() < 0.2
    growing = quiet_fit(events[(year >= 2005) | (np.arange(len(year)) % 3 == 0)], "fault", covariates)
    assert any("not steady" in note for note in growing.notes) and growing.residuals().rejected


def test_events_without_triggering_say_so(window, truth):
    (events,) = pp.EtasModel(window, truth | {"log10_k0": -20}, mc=3).simulate(seed=1, start=2000, end=2006)
    with pytest.warns(pp.ConvergenceWarning, match="no triggering"):
        fit = pp.fit_etas(events, mc=3)
    assert fit.status == "no clustering" and fit.stderr.iloc[1:].isna().all() and "ETAS on" in fit.summary()


@pytest.mark.slow
def test_a_part_without_events_has_no_estimate(events, quiet_fit):
    fit = quiet_fit(events[events.xy[:, 0] < 60], "I(1.0 * (x > 60))")
    assert fit.status == "at limit" and "holds no background event" in fit.message


@pytest.mark.slow
@pytest.mark.parametrize("background", ["trend", "smooth"])
def test_a_smooth_term_is_penalised(events, covariates, quiet_fit, fit, background):
    curved = quiet_fit(events, "smooth(fault)", covariates, start=2000, end=2010, background=background)
    assert curved.converged and curved.score(events).total == pytest.approx(fit.score(events).total, abs=0.03)


def test_progress_runs_to_the_end(events, quiet_fit):
    heard = []
    quiet_fit(events[:80], progress=lambda *both: heard.append(both))
    assert heard == [(done, 5) for done in range(6)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2030, "end": 2031}, "No events in the period 2030-01-01 to 2031-01-01"),
        ({"start": 2030}, "is empty"),
        ({"start": 2005, "end": 2005}, "must come before"),
        ({"start": "soon"}, "a year or a date"),
        ({"mc": 5}, r"Too few events of M ≥ 5 \(\d+\).*Lower mc"),
        ({"mc": "high"}, "Unknown mc"),
        ({"bin_width": -1}, "bin_width must be"),
        ({"background": "smoth"}, "Did you mean 'smooth'"),
        ({"edges": None}, "Unknown edges"),
        ({"exact": "no"}, "True or False"),
        ({"incompleteness": "no"}, "True or False"),
        ({"incompleteness": (4.5,)}, "two numbers"),
        ({"gaps": (2003, 2004)}, r"list of \(start, end\)"),
        ({"gaps": [(1990, 2020)]}, "No events of"),
        ({"sources": "all.csv"}, "must be a catalogue"),
        ({"sources": pd.DataFrame(), "edges": "plane"}, "need edges='window'"),
        ({"formula": "trench"}, "Unknown term"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_options_are_refused(events, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.fit_etas(events, **{"mc": 3} | options)


def test_bad_events_are_refused(events, fit, monkeypatch):
    xy, window, marks = events.xy, events.window, events.marks
    for bad, message in [
        (marks, "Expected a PointPattern"),
        (pp.PointPattern(xy, window), "no time and no magnitude"),
        (pp.PointPattern(xy, window, marks=marks[["time"]]), "have no magnitude"),
        (rebuilt(events, time=1.0), "not dates"),
        (rebuilt(events, time=marks.time.where(marks.index > 2)), "3 of .* have no time"),
        (rebuilt(events, magnitude=np.nan), "have no magnitude"),
        (rebuilt(events, magnitude=3.0), "one magnitude"),
        (rebuilt(events, time=marks.time.iloc[0]), "is empty"),
        (rebuilt(events, np.zeros_like(xy)), "at one place"),
        (events[:20], "needs at least 50"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            pp.fit_etas(bad, mc=3)
    with pytest.raises(pp.InputError, match="another window"):
        fit.score(rebuilt(events, window=pp.Window((-500, -500, 500, 500))))
    with pytest.raises(pp.InputError, match="No event of M ≥ 3 lies in the period"):
        fit.score(events, "2012-02-01", "2012-03-01")
    with pytest.raises(pp.InputError, match="No event comes after"):
        fit.score(events[:60])
    monkeypatch.setattr(record, "MAX_EVENTS", 100)
    with pytest.raises(pp.InputError, match="limit of 100.*Raise mc"):
        pp.fit_etas(events, mc=3)


def test_declustering_draws_from_the_fit(events, fit):
    catalog = events.to_frame().sample(frac=1, random_state=0)
    # Across 180°, where a box from the least to the greatest longitude would circle the globe.
    catalog["longitude"] = (catalog.longitude + 79 + 180) % 360 - 180
    flagged = pp.decluster(catalog, "etas", mc=3)
    assert flagged.index.equals(catalog.index)
    chance = flagged.background_probability.sort_index()
    assert np.corrcoef(chance, fit.background_probability)[0, 1] > 0.98
    assert flagged.mainshock.sum() == pytest.approx(
        chance.sum(), abs=4 * np.sqrt((chance * (1 - chance)).sum())
    )
    by_cluster = flagged.groupby("cluster")
    assert (by_cluster.mainshock.sum() == 1).all()
    assert (flagged.magnitude == by_cluster.magnitude.transform("max"))[flagged.mainshock].all()
    for bad, settings, message in [
        (catalog[:0], {}, "No events"),
        (catalog, {"days": 3}, "Unknown etas setting"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            pp.decluster(bad, "etas", **settings)
