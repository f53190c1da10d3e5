import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._seismic.risk.blend_weights import learnt
from pointproc._seismic.risk.blending import blended


def gain(risk, xy):
    return np.log(risk.intensity(xy) * risk.intensity.window.area / risk.intensity.integral()).mean()


def test_the_blend_is_a_mixture_and_can_be_switched_off(fit, risk, posterior):
    assert sum(risk.weights.values()) == pytest.approx(1) and risk.posterior is posterior
    assert risk.intensity.integral() == pytest.approx(len(fit.events))
    assert not (risk.intensity.values < risk.weights["posterior"] * posterior.values).any()
    plain = pp.risk_map(fit, posterior=posterior, law="gutenberg-richter", blend=False)
    assert plain.intensity is posterior and type(plain.law) is pp.GutenbergRichter
    sites = [(20.7, 39.6), (21.5, 40), (22.3, 40.4)]
    narrow = pp.risk_map(fit, law=risk.law, posterior=posterior, blend=False).at_sites(sites)
    wide = risk.at_sites(sites)
    assert (wide["rate_lower"] <= narrow["rate_lower"] * 1.000001).all()
    assert (wide["rate_upper"] >= narrow["rate_upper"] * 0.999999).all()


def test_weights_move_towards_the_true_mixture():
    x = np.random.default_rng(0).random(20_000) ** 0.5
    found = {"rising": 2 * x, "falling": 2 - 2 * x}
    weights = learnt({"rising": 0.5, "falling": 0.5}, found, np.ones(len(x)))
    grid = np.linspace(0.5, 0.99, 50)
    density = [np.log(p * found["rising"] + (1 - p) * found["falling"]).sum() for p in grid]
    assert weights["rising"] == pytest.approx(
        grid[np.argmax(density + 1002.5 * np.log(grid * (1 - grid)))], abs=0.01
    )


@pytest.mark.parametrize(
    "family",
    ["poisson", "thomas", *(pytest.param(name, marks=pytest.mark.slow) for name in ("two-scale", "smooth"))],
)
@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_every_family_gives_about_as_good_a_map(family, events):
    train, later = events[::2], events.xy[1::2]
    fit = {
        "poisson": lambda: pp.fit_poisson(train),
        "thomas": lambda: pp.fit_cluster(train, resolution=64),
        "two-scale": lambda: pp.fit_lgcp(train, covariance="two-scale"),
        "smooth": lambda: pp.fit_lgcp(train, "smooth(x)"),
    }[family]()
    found, usual = (pp.risk_map(each, resolution=64) for each in (fit, pp.fit_lgcp(train)))
    assert gain(found, later) == pytest.approx(gain(usual, later), abs=0.03) and gain(found, later) > 0.25
    assert found.posterior.converged and np.isfinite(found.posterior.sd()(later)).all()


def test_one_short_sequence_does_not_claim_the_map(events):
    generator = np.random.default_rng(0)
    xy = np.r_[generator.normal(0, 8, (140, 2)), events.xy[:10]]
    time = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(generator.uniform(0, 120, 150).round(), "h")
    fit = pp.fit_poisson(pp.PointPattern(xy, events.window, marks=pd.DataFrame({"time": time})))
    blend = blended(fit.posterior_intensity(64))
    assert gain(blend, events.xy[10:]) > -0.05 and "span only" in blend.notes[-1]


def test_without_times_the_order_of_events_hardly_matters(events):
    orders = np.arange(400), np.argsort(events.xy[:400, 0])
    fits = (pp.fit_lgcp(pp.PointPattern(events.xy[order], events.window)) for order in orders)
    first, second = (blended(fit.posterior_intensity(32)).weights for fit in fits)
    assert first == pytest.approx(second, abs=0.1)


def test_historical_events_raise_a_quiet_place(fit, risk, catalog):
    cells = risk.to_frame().query("20.2 < longitude < 22.8 and 39.2 < latitude < 40.8")
    quiet = cells.loc[cells["rate"].idxmin(), ["longitude", "latitude"]].to_dict()
    old = pd.DataFrame(quiet | {"time": pd.date_range("1700", periods=20, freq="10YS", tz="UTC")})
    found = pp.risk_map(fit, law=risk.law, posterior=risk.posterior, historical=pd.concat([old, catalog]))
    assert found.to_frame()["rate"][cells["rate"].idxmin()] > 2 * cells["rate"].min()
    assert found.total_rate == risk.total_rate and any(note.startswith("20 of") for note in found.notes)


def test_given_weights_shape_the_map(fit, events):
    west = events.xy[:, 0] < 0
    posterior = fit.posterior_intensity(32, bursts=np.where(west, 1, 0.05))
    mass = np.nansum(blended(posterior).intensity.values, axis=0)
    share = west.sum() / (west.sum() + 0.05 * (~west).sum())
    assert mass[posterior.x < 0].sum() / mass.sum() == pytest.approx(share, abs=0.05)
