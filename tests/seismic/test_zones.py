import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp


@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
@pytest.mark.slow
def test_national_fits(bmkg, published):
    fits = pd.read_csv(published / "indonesia_cell_fits.csv", index_col="cell")
    events = pp.select_events(bmkg, end="2022-03-01")
    zones = pp.recurrence_by_zone(
        events, (5, 3), bounds=(95, -12, 145, 6), method="least-squares", mc="minimum", min_events=2
    ).loc[fits.index]
    np.testing.assert_array_equal(zones[["west", "south", "east", "north"]], fits.iloc[:, :4])
    error = np.maximum(abs(zones.a_cumulative - fits.a), abs(zones.b - fits.b))
    assert error.index[~(error < 1e-4)].tolist() == [1, 5, 7, 11, 21]


@pytest.mark.parametrize("method", ["binned", "positive"])
def test_a_zone_is_the_fit_of_its_events(simulate_catalog, method):
    catalog = simulate_catalog(2000)
    zones = pp.recurrence_by_zone(catalog, 1, mc=4.1, method=method, magnitude=6.5, within=30, years=10)
    law = pp.gutenberg_richter(
        catalog.query("longitude > 101 and latitude >= 1"), 4.1, method=method, years=10
    )
    expected = law.recurrence(6.5, 30).iloc[0]
    assert zones.crs == 4326 and zones.n_events.sum() == 2000
    assert zones.loc[2, expected.index].tolist() == pytest.approx(expected.tolist())


def test_weichert_and_declustering_by_zone(simulate_catalog):
    catalog, periods = simulate_catalog(1500, (100, 0, 104, 4)), {2000: 4.5, 2005: 4.0}
    zones = pp.recurrence_by_zone(
        catalog, 4, method="weichert", mc=periods, end=2010, declustering="uhrhammer"
    )
    law = pp.weichert(pp.decluster(catalog, "uhrhammer").query("mainshock"), periods, end=2010)
    assert (zones.b.item(), zones.rate.item()) == pytest.approx((law.b, law.rate(6)))


def test_small_zones_say_so(simulate_catalog):
    catalog = pd.concat([simulate_catalog(500, (100, 0, 101, 1)), simulate_catalog(7, (102, 0, 103, 1))])
    with pytest.warns(pp.DataWarning, match="1 of 3 zones have too few"):
        zones = pp.recurrence_by_zone(catalog, 1, mc=4.0)
    assert zones.status.tolist() == ["ok", "no events", "too few events"]
    assert zones.b.isna().tolist() == [False, True, True]
    for column in ("b", "rate", "return_period", "probability"):
        ax = pp.plot_zones(zones, column)
    values = [text for text in ax.texts if text.get_text().strip(">*").replace(".", "").isdigit()]
    assert len(values) == 1 and ax.get_legend().texts[0].get_text() == "Too few events"


@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
def test_a_zone_lowers_mc_only_on_request(simulate_catalog):
    catalog = pd.concat(
        [simulate_catalog(600, (100, 0, 101, 1), mc=3), simulate_catalog(3000, (101, 0, 102, 1))]
    )
    default, own = (pp.recurrence_by_zone(catalog, 1, mc=mc) for mc in (None, "stability"))
    assert default.mc.min() >= 4 and default.mc_source[1] == "catalogue"
    assert own.mc[1] < 3.3 and own.mc_source[1] == "zone"


@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
def test_events_on_edges_are_counted_once(simulate_catalog):
    catalog = simulate_catalog(3000).round({"longitude": 1, "latitude": 1})
    cells = pp.recurrence_by_zone(catalog, 0.2, mc=4.0, min_events=10**6)
    for cell in cells.itertuples():
        inside = catalog.longitude.between(cell.west, cell.east, "right")
        assert cell.n_events == (inside & catalog.latitude.between(cell.south, cell.north, "left")).sum()
    halves = [shapely.box(100, 0, 101, 2), shapely.box(101, 0, 102, 2)]
    assert cells.n_events.sum() == pp.recurrence_by_zone(catalog, halves, mc=4.0).n_events.sum() == 3000


def test_zones_across_180(simulate_catalog):
    catalog = simulate_catalog(900, (177, -20, 183, -18))
    middle = (catalog.longitude.abs() > 179).sum()
    assert len(pp.recurrence_by_zone(catalog, 2, mc=4.0)) == 4
    cells = pp.recurrence_by_zone(catalog, 2, bounds=(177, -20, -177, -18), mc=4.0)
    assert cells.n_events[2] == middle and cells.total_bounds.tolist() == [-180, -20, 180, -18]
    assert pp.plot_zones(cells).get_xlim() == (177, 183)
    spellings = [shapely.box(179, -20, 181, -18), shapely.box(179, -20, -179, -18), cells.geometry[2]]
    with pytest.warns(pp.DataWarning, match="in no zone"):
        assert pp.recurrence_by_zone(catalog, spellings, mc=4.0).n_events.tolist() == [middle] * 3


def test_users_polygons_keep_their_columns(simulate_catalog, tmp_path):
    frame = gpd.GeoDataFrame(
        {"name": ["all"], "b": ["mine"]}, geometry=[shapely.box(99, -1, 103, 3)], crs=4326
    )
    frame.to_file(tmp_path / "zones.geojson")
    for source in (frame.to_crs(3857), tmp_path / "zones.geojson"):
        zone = pp.recurrence_by_zone(simulate_catalog(200), source, mc=4.0).iloc[0]
        assert (zone["name"], zone["zone_b"], zone["n"]) == ("all", "mine", 200)


@pytest.mark.parametrize(
    ("zones", "settings", "message"),
    [
        (0, {}, "positive"),
        (1e-4, {}, "limit"),
        ((1, 2, 3), {}, "A grid is"),
        (1, {"bounds": (0, 0, 5, 5)}, "No event lies"),
        ([shapely.Point(100, 0)], {}, "polygon"),
        (1, {"method": "weichert"}, "start: Mc"),
    ],
)
def test_bad_input(simulate_catalog, zones, settings, message):
    with pytest.raises(pp.InputError, match=message):
        pp.recurrence_by_zone(simulate_catalog(50), zones, **settings)
