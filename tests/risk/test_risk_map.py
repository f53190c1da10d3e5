import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import pointproc as pp
from pointproc._models.posterior.result import cells_of, share_variance
from pointproc._study.chapter import Picture
from pointproc._study.figures import draw_picture


def test_rates_follow_the_law(risk, catalog):
    total = len(catalog) / 20 * 10 ** (-2 * risk.law.b)
    assert risk.law.b == pytest.approx(1, abs=0.08)
    assert [risk.total_rate, np.nansum(risk.rate.values)] == pytest.approx([risk.law.rate(6.0)] * 2)
    assert risk.total_rate == pytest.approx(total, rel=0.05)
    frame = risk.to_frame()
    assert frame["return_period"].to_numpy() == pytest.approx(1 / frame["rate"])
    assert frame["probability"].to_numpy() == pytest.approx(1 - np.exp(-50 * frame["rate"]))
    assert "not ground shaking" in repr(risk) and risk.plot(layer="return_period").collections


def test_incomplete_and_dropped_events_do_not_lower_the_rate(catalog, events, posterior, risk):
    missed = (catalog["magnitude"] < 4.3) & (np.arange(len(catalog)) % 3 > 0)
    thinned = pp.fit_poisson(pp.PointPattern.from_catalog(catalog[~missed], events.window))
    found = pp.risk_map(thinned, 4.3, mc=4.3, duration=20, posterior=posterior)
    assert found.total_rate == pytest.approx((catalog["magnitude"] >= 4.3).sum() / 20)

    twice = pp.PointPattern.from_catalog(pd.concat([catalog, catalog]), events.window, duplicates="drop")
    found = pp.risk_map(pp.fit_poisson(twice), mc=4.0, duration=20, posterior=posterior)
    assert found.total_rate == pytest.approx(2 * risk.total_rate) and "duplicates" in found.notes[0]


def test_the_same_fit_gives_the_same_map_to_the_last_bit(fit):
    first, *others = (fit.posterior_intensity(256).values for _ in range(3))
    assert all(np.array_equal(first, other, equal_nan=True) for other in others)


def test_a_given_law_sets_the_total(fit, posterior):
    law = pp.GutenbergRichter.from_parameters(5.9, 1.0, 4.0, kind="annual")
    assert pp.risk_map(fit, law=law, duration=20, posterior=posterior).total_rate == pytest.approx(10**-0.1)
    with pytest.warns(pp.DataWarning, match="this window's"):
        pp.risk_map(
            fit, law=pp.GutenbergRichter.from_parameters(8, 1.0, 4.0, kind="annual"), posterior=posterior
        )


def test_sites_match_a_sum_over_geodesic_distances(risk, fit):
    cells = risk.to_frame()
    site = cells.loc[((cells["longitude"] - 21.5) ** 2 + (cells["latitude"] - 40) ** 2).idxmin()]
    start = np.tile(site[["longitude", "latitude"]].to_numpy(), (len(cells), 1)).T
    metres = pyproj.Geod(ellps="WGS84").inv(*start, cells["longitude"], cells["latitude"])[2]
    row = risk.at_sites({"Town": tuple(start[:, 0])}, 60).loc["Town"]
    assert row["rate"] == pytest.approx(cells["rate"][metres < 60_000].sum(), rel=0.01)
    assert row["rate_lower"] < row["rate"] < row["rate_upper"]
    around = pp.risk_map(fit, duration=20, mc=4.0, radius_km=60, posterior=risk.posterior)
    assert around.rate([site[["x", "y"]]]) == pytest.approx(row["rate"], rel=1e-3)


def test_sites_in_any_form(risk, tmp_path):
    table = pd.DataFrame({"name": ["A"], "longitude": [21.0], "latitude": [40.0]})
    layer = gpd.GeoDataFrame(table[["name"]], geometry=[shapely.Point(21, 40)], crs=4326).to_crs(32634)
    table.to_csv(tmp_path / "sites.csv", index=False)
    forms = [table, layer, tmp_path / "sites.csv", [(21, 40)], (21, 40), shapely.Point(21, 40)]
    rates = [risk.at_sites(form, 0.5, level=None)["rate"].item() for form in forms]
    assert rates == pytest.approx([rates[0]] * len(forms)) and rates[0] > 0


def test_polygons_share_out_the_total(risk, catalog):
    halves = [shapely.box(20, 39, 21.37, 41), shapely.box(21.37, 39, 26, 41), shapely.box(50, 0, 51, 1)]
    with (
        pytest.warns(pp.DataWarning, match=r"polygons \(b\) reach"),
        pytest.warns(match=r"\(c\) lie outside"),
    ):
        table = risk.by_polygon(gpd.GeoDataFrame({"name": list("abc")}, geometry=halves, crs=4326))
    assert table["rate"].sum() == pytest.approx(risk.total_rate, rel=1e-3)
    assert table["rate"][0] / risk.total_rate == pytest.approx(
        (catalog["longitude"] < 21.37).mean(), abs=0.02
    )
    assert table["share_in_window"].tolist() == pytest.approx([1, 1.63 / 4.63, 0], abs=0.01)
    assert list(table["name"]) == list("abc") and table["rate"].isna().tolist() == [False, False, True]
    assert list(table.geometry) == halves and table.crs == 4326
    assert table["observed"][0] == ((catalog["longitude"] < 21.37) & (catalog["magnitude"] >= 6)).sum()
    projected = gpd.GeoSeries([shapely.box(21, 40, 22, 40.5)], crs=4326).to_crs(32634)
    assert risk.by_polygon(projected).geometry.equals(projected)


def test_a_site_outside_the_window_is_named_and_gets_no_value(risk):
    with pytest.warns(pp.DataWarning, match=r"\(Far, Near\) lie outside"):
        table = risk.at_sites({"In": (21.5, 40), "Far": (100, 0), "Near": (23.1, 40)})
    figures = table[["rate", "return_period", "probability", "rate_lower", "rate_upper"]]
    assert figures.loc["In"].notna().all() and figures.iloc[1:].isna().all(axis=None)
    with pytest.warns(pp.DataWarning, match="Far"):
        assert risk.at_sites({"Far": (100, 0)})["rate"].isna().all()


def test_figures_beyond_the_record_are_marked(fit, risk):
    plain = {"mc": 4.0, "posterior": risk.posterior, "blend": False}
    with pytest.warns(pp.DataWarning, match="only 2.4 years"):
        short = pp.risk_map(
            fit,
            5.0,
            law=pp.gutenberg_richter(fit.events.marks, 4.0, duration=10),
            duration=2.4,
            posterior=risk.posterior,
            blend=False,
        )
    assert short.at_sites([(21.5, 40)])["beyond_record"].all()
    with pytest.warns(pp.DataWarning, match="above the largest"):
        assert pp.risk_map(fit, 9.0, **plain).at_sites([(21.5, 40)])["beyond_largest"].all()
    assert not risk.cautions and risk.observed_and_expected().loc[6.0, "expected"] == pytest.approx(
        20 * risk.total_rate
    )
    assert pp.risk_map(fit, within=30, **plain).years == 30 and "<table" in risk._repr_html_()


def test_three_large_events_in_a_sequence_are_one_chance(catalog, events, posterior):
    again = [catalog.assign(time=catalog["time"] + pd.Timedelta(hours=hours)) for hours in range(3)]
    fit = pp.fit_poisson(pp.PointPattern.from_catalog(pd.concat(again), events.window))
    options = {"within": 1, "mc": 4.0, "posterior": posterior, "blend": False}
    whole = shapely.box(20, 39, 23, 41)
    risk, poisson = pp.risk_map(fit, **options), pp.risk_map(fit, clustering=False, **options)
    for found, share in (risk, 1 / 3), (poisson, 1):
        chances = -np.log1p(-found.by_polygon(whole, level=None)["probability"][0])
        assert chances == pytest.approx(share * risk.total_rate, rel=0.15)
    assert risk.probability.values == pytest.approx(poisson.probability.values, rel=0.02, nan_ok=True)


def test_deep_events_are_told_apart_and_can_be_left_out(catalog, events):
    deep = catalog["longitude"] > 21.5
    fit = pp.fit_poisson(pp.PointPattern.from_catalog(catalog.assign(depth=10 + 140 * deep), events.window))
    options = {"mc": 4.0, "duration": 20, "resolution": 32}
    every, shallow = pp.risk_map(fit, 4.5, **options), pp.risk_map(fit, 4.5, max_depth=70, **options)
    assert every.deep_share == pytest.approx(deep[catalog["magnitude"] >= 4.5].mean(), abs=0.005)
    sites = [(20.7, 40), (22.3, 40)]
    assert every.at_sites(sites)["deep_share"].tolist() == pytest.approx([0, 1], abs=0.05)
    assert shallow.total_rate == pytest.approx(every.total_rate * (1 - every.deep_share), rel=0.1)
    ratio = shallow.at_sites(sites)["rate"] / every.at_sites(sites)["rate"]
    assert ratio.tolist() == pytest.approx([1, 0], abs=0.2) and shallow.deep_share == 0


def test_colours_do_not_saturate(fit, posterior):
    risk = pp.risk_map(fit, 4.0, radius_km=50, posterior=posterior, blend=False)
    (mesh,) = (drawn for drawn in risk.plot().collections if drawn.colorbar)
    assert np.nanmedian(risk.probability.values) == 1
    assert np.ptp(np.quantile(mesh.norm(mesh.get_array().compressed()), [0.1, 0.9])) > 0.3


def test_a_large_regions_share_is_as_uncertain_as_a_binomial_one(posterior):
    mass = np.nan_to_num(posterior.values) * cells_of(posterior).area * (posterior.x < 0)
    count, total = mass.sum(), posterior.integral()
    assert share_variance(posterior, mass) == pytest.approx(1 / count - 1 / total, rel=0.15)


def test_across_the_antimeridian(catalog, risk, tmp_path):
    moved = catalog.assign(longitude=(catalog["longitude"] + 158.5 + 180) % 360 - 180)
    fit = pp.fit_lgcp(pp.PointPattern.from_catalog(moved, pp.Window.from_lonlat((178.5, 39, -178.5, 41))))
    there = pp.risk_map(fit, duration=20, mc=4.0, posterior=fit.posterior_intensity(128))
    assert there.at_sites([(-179.9, 40)])["rate"][0] == pytest.approx(
        risk.at_sites([(21.6, 40)])["rate"][0], rel=0.01
    )
    found = there.by_polygon(shapely.box(-180, 39, -179, 40))["rate"][0]
    assert found == pytest.approx(risk.by_polygon(shapely.box(21.5, 39, 22.5, 40))["rate"][0], rel=0.01)
    rows = np.loadtxt(pp.export(there, tmp_path / "forecast.dat"))
    assert (rows[:, 0].min(), rows[:, 1].max()) == (-180, 180)


def test_planar_windows():
    events = pp.PointPattern(np.random.default_rng(0).random((100, 2)), pp.Window((0, 0, 1, 1), unit_km=100))
    fit = pp.fit_poisson(events)
    with pytest.raises(pp.InputError, match="duration"):
        pp.risk_map(fit)
    with pytest.raises(pp.InputError, match="no magnitudes"):
        pp.risk_map(fit, duration=10)
    risk = pp.risk_map(fit, law=pp.GutenbergRichter.from_parameters(7, 1.0, 4.0), duration=10)
    assert risk.at_sites([(0.5, 0.5)], 20)["rate"][0] == pytest.approx(np.pi * 0.04)
    assert risk.by_polygon({"corner": shapely.box(0, 0, 0.3, 0.2)})["rate"]["corner"] == pytest.approx(0.06)


def test_bad_input(fit, risk):
    for call, message in [
        (lambda: pp.risk_map(fit.events), "Expected a fit"),
        (lambda: pp.risk_map(fit, years=0), "years"),
        (lambda: pp.risk_map(fit, years=10, within=30), "give duration"),
        (lambda: pp.risk_map(fit, blend="no"), "True or False"),
        (lambda: pp.risk_map(fit, max_depth=70), "depths"),
        (lambda: pp.risk_map(fit, historical="old.csv"), "read_catalog"),
        (lambda: pp.risk_map(fit, bursts=[1, 2]), "a weight for each"),
        (lambda: pp.risk_map(fit, law=1.0), "gutenberg_richter"),
        (lambda: pp.risk_map(fit, 9, mc=4.0, max_magnitude=8.5), "below max_magnitude"),
        (lambda: pp.risk_map(fit, posterior=fit.intensity(8)), "posterior_intensity"),
        (lambda: risk.at_sites([(40, 21)]), "swapped"),
        (lambda: risk.at_sites([(21, 40)], 50_000), "metres"),
        (lambda: risk.at_sites({}), "no sites"),
        (lambda: risk.by_polygon([shapely.Point(21, 40)]), "polygon"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            call()


def test_the_colour_bar_of_a_studys_figure_reads_in_probabilities(risk):
    (ax,) = draw_picture(Picture("map", "Map.", risk.plot), False).axes
    (mesh,) = (drawn for drawn in ax.collections if drawn.colorbar)
    labels = mesh.colorbar.ax.get_yticklabels()
    assert len(labels) > 2
    for label in labels:
        pixel = np.abs(mesh.get_array() - label.get_position()[1]).argmin()
        chance = float(label.get_text().removesuffix("%")) / 100
        assert risk.probability.values.flat[pixel] == pytest.approx(chance, rel=0.05)


def test_a_map_names_its_sites_and_draws_its_faults(risk):
    fault = pp.distance_to(shapely.LineString([(20.5, 39.5), (22, 40.5)]), crs=4326)
    ax = risk.plot(sites={"Inside": (21, 40), "Outside": (25, 40)}, covariates={"fault": fault})
    names = {text.get_text() for artist in ax.artists for text, _ in getattr(artist, "sites", ())}
    assert names == {"Inside"} and [text.get_text() for text in ax.get_legend().texts] == ["fault"]
    assert risk.subject.startswith("M ≥ 6 in a ")
    with pytest.raises(pp.InputError, match="sites maps names to places"):
        risk.plot(sites=[(21, 40)])
