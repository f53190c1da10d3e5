"""No column and no row is lost without a word."""

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
HEADER, ROW = "id,time,lat,lon,depth,mag", "ev,2020-01-01T00:00:01,1.5,120.5,10,4.5"


@pytest.mark.parametrize("seed", range(12))
def test_a_renamed_column_is_read_or_named(write, simulated, recwarn, seed):
    truth = simulated(30, seed)
    time = truth.pop("time").dt.floor("s")
    parts = [
        {name: getattr(time.dt, name) for name in ("year", "month", "day", "hour", "minute", "second")},
        {"date": time.dt.strftime("%Y/%m/%d"), "time": time.dt.strftime("%H:%M:%S")},
        {"date": time.dt.strftime("%Y%m%d"), "time": time.dt.strftime("%H%M%S")},
    ][seed % 3]
    table = pd.DataFrame(parts).join(truth)
    names = table.columns.drop(["longitude", "latitude"])
    for lost in names[seed // 3 :: 4]:
        recwarn.clear()
        try:
            found = pp.read_catalog(write(table.rename(columns={lost: "qq"}).to_csv(index=False)))
        except pp.InputError as error:
            assert "columns=" in str(error)
            continue
        is_right = (found.time == time).all() and np.allclose(found[truth.columns], truth)
        assert is_right or any("qq" in str(warning.message) for warning in recwarn), lost


def test_every_event_at_midnight_is_flagged(write):
    path = write("date,lat,lon,depth,mag\n2020-01-01,1.513,120,10,4\n2020-02-01,2.513,121,10,4")
    with pytest.warns(pp.DataWarning, match="midnight"):
        assert list(pp.inspect_catalog(path).to_frame().check) == ["no time of day"]


def test_a_guess_among_rivals_is_announced(write):
    with pytest.warns(pp.DataWarning, match="Took 'JMA Depth' as the depth, and not 'MT Depth'"):
        assert pp.read_catalog(write("lat,lon,JMA Depth,MT Depth,depth_err\n1,2,30,40,5")).depth[0] == 30


def test_a_foreign_name_needs_fitting_cells(write):
    found = pp.read_catalog(write(f"{HEADER},data,tag,et\n{ROW},raw,a,0.1"))
    assert list(found.columns[5:]) == ["id", "data", "tag", "et"]


def test_the_prompt_lists_every_likely_magnitude(write):
    with pytest.raises(pp.InputError, match="'mb', 'Ms', 'best'"):
        pp.read_catalog(write("lat,lon,mb,Ms,best\n1,2,5.1,5.3,5.3"))


def test_seconds_carry(write):
    for text in ("time\n2020-12-31 23:59:62.5", "yr,mo,dy,hr,mn,sec\n2021,1,1,0,1,-57.5"):
        header, row = text.split("\n")
        with pytest.warns(pp.DataWarning, match="Carried"):
            time = pp.read_catalog(write(f"{header},lat,lon\n{row},1,2")).time[0]
        assert time == pd.Timestamp("2021-01-01 00:00:02.5Z")


@pytest.mark.parametrize("cell", ["-0350-04-17", "17 April 350 BC"])
def test_a_date_bce_is_refused_by_name(write, cell):
    with pytest.raises(pp.InputError, match="line 3.*BCE"):
        pp.read_catalog(write(f"date,lat,lon\n1907-04-17,1,2\n{cell},1,2"))


def test_minutes_keep_the_sign_of_their_degrees(write):
    found = pp.read_catalog(write("lat_d,lat_m,lat_s,lon deg,lon min,EW\n-0,30,36,70,15,W\n-1,30,0,0,45,E"))
    np.testing.assert_allclose(found[["latitude", "longitude"]], [[-0.51, -70.25], [-1.5, 0.75]])


@pytest.mark.parametrize("lines", [1, 20, 500])
@pytest.mark.parametrize("tail", [ROW.replace(",", ";"), ROW.replace(",", " ")])
def test_records_in_another_layout_are_no_footer(write, tail, lines):
    with pytest.raises(pp.InputError, match=f"{lines} bad row") as caught:
        pp.read_catalog(write("\n".join([HEADER, *[ROW] * 30, *[tail] * lines])))
    assert ("skip_bad_rows" in str(caught.value)) == (lines < 30)


def test_a_long_tail_is_a_footer_only_if_it_is_prose(write):
    with pytest.raises(pp.InputError, match="100 bad rows"):
        pp.read_catalog(write("\n".join([HEADER, ROW, ROW, *["STA1 P 12.5"] * 100])))
    with pytest.warns(pp.DataWarning, match="100 lines.*footer"):
        assert len(pp.read_catalog(write("\n".join([HEADER, ROW, ROW, *["Some agency"] * 100])))) == 2


def test_records_above_the_header_and_odd_first_records_are_kept(write):
    assert len(pp.read_catalog(write("\n".join([ROW, ROW, HEADER, ROW])))) == 3
    names = {"longitude": "column_1", "latitude": "column_2"}
    text = "120.5 1.5 10 Banda Sea\n121.5 1.5 10 Palu\n122.5 1.5 10 Poso\n"
    assert list(pp.read_catalog(write(text), columns=names).longitude) == [120.5, 121.5, 122.5]


def test_event_types(write):
    kinds = ["Earthquake", "ke", "", "unknown", "quarry blast", "not existing", "duplicate"]
    path = write("\n".join([f"{HEADER},type", *(f"{ROW},{kind}" for kind in kinds)]))
    with pytest.warns(pp.DataWarning, match="Left out 2 rows.*keep_withdrawn"):
        assert len(pp.read_catalog(path)) == 5
    catalog = pp.read_catalog(path, keep_withdrawn=True)
    with pytest.warns(pp.DataWarning, match="Counted 2 events"):
        assert list(pp.select_events(catalog, event_types="earthquake").index) == [0, 1, 2, 3]
    assert list(pp.select_events(catalog, event_types=["confirmed earthquake", "Duplicate"]).index) == [
        0,
        1,
        6,
    ]


@pytest.mark.parametrize("flag", ["skip_bad_rows", "keep_withdrawn"])
def test_text_is_no_flag(write, flag):
    with pytest.raises(pp.InputError, match=f"{flag} must be True or False"):
        pp.read_catalog(write(f"{HEADER}\n{ROW}"), **{flag: "no"})
