"""Headers and cells as people write them, and the refusals where they are ambiguous."""

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")


@pytest.fixture
def read(write):
    def read(header, *rows, **options):
        """Rows separated by semicolons, with a location added unless they have one."""
        if "lat" not in header.lower() and "lintang" not in header.lower():
            header, rows = f"{header};lat;lon", [f"{row};-0.25;119.85" for row in rows]
        return pp.read_catalog(write("\n".join([header, *rows])), **options)

    return read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2018-09-28T10:02:44Z"),
        ("Origin Time", "2018-09-28 15:32:44+05:30"),
        ("DATETIME", "2018/09/28 05:02:44 -0500"),
        ("time", "1538128964"),
        ("time", "1538128964000"),
        ("time", "20180928100244"),
        ("time", "20180928T100244"),
        ("time", "Fri, 28 Sep 2018 10:02:44 GMT"),
        ("time", "September 28, 2018 10:02:44 AM"),
        ("date", "9/28/2018 6:02:44 PM WITA"),
        ("date", "43371.41856481481"),
        ("Waktu Gempa", "Jumat, 28 September 2018 pukul 17.02.44 WIB"),
        ("Waktu (WIT)", "28/09/2018 19:02:44"),
        ("waktu_wita", "28.09.2018 18:02:44"),
        ("Time (UTC+7)", "2018-09-28 17:02:44"),
        ("Waktu (WIB);Waktu (UTC)", "2018-09-28 17:02:44;2018-09-28 10:02:44"),
        ("tgl;ot", "2018/09/28;10:02:44.000"),
        ("Tanggal;Jam", "28-Sep-18;17:02:44 WIB"),
        ("TANGGAL;WAKTU (WIB)", "28 Sep 2018;17.02.44"),
        ("Hari;Tanggal;Pukul;Zona Waktu", "Jumat;28-09-2018;18:02:44;WITA"),
        ("Hari;Tanggal;Pukul;Zona", "Jumat;28-09-2018;18:02:44;WITA"),
        ("Tanggal;Pukul;", "28-09-2018;18:02:44;WITA"),
        ("date;time", "20180928;100244"),
        ("date;time (WIB);", "20180928;5:02:44;PM"),
        ("date;time", "43371;0.418564814814"),
        ("date;time", "2018-09-28 00:00:00;1899-12-30 10:02:44"),
        ("Tahun;Bulan;Tanggal;Jam;Menit;Detik", "2018;September;28;10;2;44"),
        ("thn;bln;tgl;waktu", "2018;9;28;10:02:44"),
        ("YYYY;MM;DD;HH;MM;SS", "2018;9;28;10;2;44"),
        ("yr;mo;dy;hr;mm;ss", "2018;9;28;10;2;44"),
        ("date;hour;min;sec", "2018-09-28;10;2;44"),
        ("year;month;day;time;time_string", "2018;9;28;x;2018-09-28T10:02:44"),
    ],
)
def test_one_instant_written_in_many_ways(read, header, row):
    assert read(header, row).time[0] == pd.Timestamp("2018-09-28 10:02:44", tz="UTC")


def test_indonesian_months_and_the_day_before_in_utc(read):
    names = [
        "Januari",
        "Pebruari",
        "Maret",
        "April",
        "Mei",
        "Juni",
        "Juli",
        "Agustus",
        "Sept",
        "Okt",
        "Nopember",
        "Des",
    ]
    time = read("Tanggal;Waktu", *(f"2 {name} 2020;03:00 WIB" for name in names)).time
    assert list(time) == [pd.Timestamp(2020, month, 1, 20, tz="UTC") for month in range(1, 13)]


def test_short_years_and_ancient_years(read):
    assert read("year;month;day", "79;8;24").time[0].year >= 1979
    assert read("year;month;day", "79;8;24", "1500;1;1").time[0].year == 79
    with pytest.raises(pp.InputError, match="line 2.*BCE"):
        read("year;month;day", "-464;8;24", "2000;1;1")


def test_noon_and_midnight(read):
    clocks = ["12:05 AM", "12:05 PM", "23:59:60", "24:00"]
    time = read("date;time", *(f"2020-01-01;{clock}" for clock in clocks)).time
    assert list(time.dt.strftime("%d %H:%M")) == ["01 00:05", "01 12:05", "02 00:00", "02 00:00"]


def test_day_and_month_are_decided_from_the_whole_column(read):
    assert read("date", *["01/02/2018"] * 500, "13/02/2018").time[0].month == 2
    assert read("date", *["01/02/2018"] * 500, "02/13/2018").time[0].month == 1
    assert read("date (dd/mm/yyyy)", "01/02/2018").time[0].month == 2
    assert read("date", "01/02/2018", date_order="mdy").time[0].month == 1
    assert read("date", "02/02/2018").time[0].month == 2


def test_timezone_option_leaves_marked_cells_alone(read):
    time = read(
        "time", "2020-07-01 12:00", "2020-01-01 12:00", "2020-01-01 12:00Z", timezone="Europe/Rome"
    ).time
    assert list(time.dt.hour) == [10, 11, 12]


def test_zone_in_a_title_counts_unless_it_dates_the_export(write):
    table = "\ntime,lat,lon\n2020-01-01 12:00,1,2\n"
    with pytest.warns(pp.DataWarning, match="WITA"):
        assert pp.read_catalog(write("Waktu dalam WITA" + table)).time[0].hour == 4
    assert pp.read_catalog(write("Diunduh 3 Mei 2021 09:15 WIB" + table)).time[0].hour == 12


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Lintang;Bujur", "0,25 LS;119,5 BT", (119.5, -0.25)),
        ("LINTANG (°LS);BUJUR (°BT)", "0.25;119.5", (119.5, -0.25)),
        ("Lintang Selatan;Bujur Timur", "-0.25;119.5", (119.5, -0.25)),
        ("Lintang (LU/LS);Bujur", "0.25;70.5 BB", (-70.5, 0.25)),
        ("lat;long", "S0.25;W 70.5", (-70.5, -0.25)),
        ("lat;NS;lon;EW", "0.25;S;70.5;W", (-70.5, -0.25)),
        ("lat;;lon;", "0.25;LS;70.5;BT", (70.5, -0.25)),
        ("Latitude [deg];Longitude [deg]", "−0.25;289.5", (-70.5, -0.25)),
        ("lat;lon", "0°15'S;119°30'00\" E", (119.5, -0.25)),
        ("lat;lon", "-0°15′;119º30′", (119.5, -0.25)),
        ("lat;lon", "(0.25);70.5-", (-70.5, -0.25)),
        ("lat;lon", "-2,5E-1;119,500", (119.5, -0.25)),
    ],
)
def test_coordinates(read, header, row, expected):
    assert tuple(read(header, row).loc[0, ["longitude", "latitude"]]) == expected


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Kedalaman", ["10 km", "500 m", "7Km"], [10, 0.5, 7]),
        ("depth (m)", ["500", "20"], [0.5, 0.02]),
        ("Depth/km", ["10", "-", "-999"], [10, np.nan, np.nan]),
        ("depth", ["12,113.5", "850", "3,000"], [12.1135, 0.85, 3]),
        ("depth", ["-10", "-33", "0"], [10, 33, 0]),
        ("depth", ["-1.5", "650"], [-1.5, 650]),
    ],
)
def test_depths(read, header, cells, expected):
    np.testing.assert_allclose(read(header, *cells).depth, expected)


def test_magnitudes_and_their_types(read):
    assert list(read("Magnitudo (SR)", "5,2 SR", "M 4.1").magnitude) == [5.2, 4.1]
    assert list(read("mag", "Mw 6.1", "4.2 mb").magnitude_type) == ["Mw", "mb"]
    assert read("mag;type", "5;mb").magnitude_type[0] == "mb"
    chosen = read("magnitude;Mw", "5;5.5", columns={"magnitude": "mw"})
    assert list(chosen.loc[0, ["magnitude", "magnitude_original", "magnitude_type"]]) == [5.5, 5, "Mw"]
    with pytest.warns(pp.DataWarning, match="mag_bmkg"):
        assert read("mag_bmkg", "5").magnitude[0] == 5


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("date", ["01/02/2018", "03/04/2018"], "line 2.*day first or month first.*date_order"),
        ("date", ["13/02/2018", "02/14/2018"], "mixes.*line 2.*line 3"),
        ("date", ["28/09/18"], "day first or year first"),
        ("date", ["2018-02-28", "2018-02-30"], "line 3.*calendar"),
        ("date;time", ["2018-02-28;10:00", "2018-02-28;31:25.1"], "line 3"),
        ("time", ["10:02:44"], "no column was recognised as the date"),
        ("time", ["0.5", "17.25"], "not a date"),
        ("time", ["2018-02-28 10:00 WIB", "2018-02-28 11:00"], "line 3.*no time zone"),
        ("time", ["2018-02-28 10:00 CST"], "line 2"),
        ("Local time", ["2018-02-28 10:00"], "timezone"),
        ("time (PST)", ["2018-02-28 10:00"], "timezone"),
        ("depth", ["10", "33", "5000", "7000"], "metres or km.*depth_unit"),
        ("depth (km)", ["10", "5000"], "line 3"),
        ("mb;Ms", ["5;5.5"], "Several columns.*columns="),
        ("mag;mag", ["5;5.5"], "Several columns"),
        ("mag", ["5", "52"], "line 3"),
        ("mag", ["5", "about 5"], "line 3"),
        ("lat;lon", ["119.5;-0.25"], "swapped"),
        ("lat;lon", ["9970000;816000"], "not degrees"),
        ("lat;lon", ["1;2", "1 E;2"], "line 3"),
        ("lat;lon", ["1;2", "1.2.3;2"], "line 3"),
        ("lat;lon", ["1;2", "inf;2"], "line 3"),
        ("lat_deg;lat_min;lon_deg;lon_min", ["1;30;120;15"] * 10 + ["1;75;120;15"], "line 12.*0 to 60"),
        ("lat;east", ["1;2"], "longitude.*'east'.*columns="),
    ],
)
def test_refusals_name_the_cause(read, header, rows, message):
    with pytest.raises(pp.InputError, match=f"(?s){message}"):
        read(header, *rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"mag": "magnitude"}}, "wrong way round"),
        ({"columns": {"magnitude": "magg"}}, "Did you mean 'mag'"),
        ({"columns": ["mag"]}, "maps"),
        ({"timezone": "Mars"}, "Unknown timezone"),
        ({"date_order": "dym"}, "dmy"),
        ({"depth_unit": "ft"}, "km"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"sheet": "a"}, "no sheets"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(pp.InputError, match=message):
        read("mag", "5", **options)
