"""Titles, footers, broken rows, and seeded round trips through many ways of writing a table."""

import csv
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
MONTHS = [
    "Januari",
    "Februari",
    "Maret",
    "April",
    "Mei",
    "Juni",
    "Juli",
    "Agustus",
    "September",
    "Oktober",
    "November",
    "Desember",
]
HEADER, ROW = "time,lat,lon,depth,mag,place", "2020-01-01T00:00:01,1.5,120.5,10,4.5,Palu"


def written_somehow(catalog, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    separator, mark = pick(",", ";", "\t", "|"), pick(".", ",")
    zone, hours = pick(("", 0), ("WIB", 7), ("WITA", 8), ("WIT", 9))
    in_cell, in_header = pick((f" {zone}", ""), ("", f" ({zone})")) if zone else ("", "")
    local = list(catalog.time + pd.Timedelta(hours=hours).as_unit("us"))
    form = pick("{y}-{m:02}-{d:02}", "{d}/{m}/{y}", "{m:02}/{d:02}/{y}", "{d} {name} {y}", "{y}{m:02}{d:02}")
    dates = [form.format(y=t.year, m=t.month, d=t.day, name=MONTHS[t.month - 1]) for t in local]
    clocks = [f"{t.hour}:{t.minute:02}:{t.second:02}{mark}{t.microsecond // 1000:03}{in_cell}" for t in local]

    def text(values, suffix=""):
        return [f"{value:.10g}".replace(".", mark) + suffix for value in values]

    def lettered(values, letters):
        return [f"{cell} {letters[int(v < 0)]}" for cell, v in zip(text(abs(values)), values, strict=True)]

    lon, lat = catalog.longitude, catalog.latitude
    table = pick(
        {pick("Tanggal", "date"): dates, pick("Waktu", "ot", "Jam") + in_header: clocks},
        {"Origin time" + in_header: [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]},
    ) | {
        pick("Bujur", "long"): pick(
            text(lon), text(lon % 360), lettered(lon, "EW"), lettered(lon, ("BT", "BB"))
        ),
        pick("Lintang", "Lat (°)"): pick(text(lat), lettered(lat, "NS"), lettered(lat, ("LU", "LS"))),
        pick("Magnitudo (SR)", "M"): text(catalog.magnitude),
        "Wilayah": [pick("Laut Banda", 'Selat "Sunda"; Jawa, Bali', "", "Côte") for _ in local],
    }
    table |= pick(
        {"Kedalaman": text(catalog.depth, pick("", " km"))}, {"depth_m": text(1000 * catalog.depth)}
    )
    names = list(rng.permutation(list(table)))
    case = pick(str, str.upper, str.lower)
    rows = [[case(name) for name in names], *zip(*(table[name] for name in names), strict=True)]
    rows.insert(rng.integers(1, len(rows)), pick([], [""] * len(names), ["# dicek ulang"]))
    output = io.StringIO()
    csv.writer(output, delimiter=separator, lineterminator=pick("\n", "\r\n")).writerows(
        pick([], [["Data gempa 2020"], []])
        + rows
        + pick([], [[], ["Sumber: BMKG"]], [["Jumlah", len(local)]])
    )
    return pick(bytes, gzip.compress)(
        output.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    )


@pytest.mark.parametrize("seed", range(80))
def test_any_way_of_writing_gives_the_same_events(write, simulated, seed):
    catalog = simulated(25, seed, years=(1107, 2024))
    found = pp.read_catalog(write(written_somehow(catalog, np.random.default_rng(seed))))
    pd.testing.assert_frame_equal(found[catalog.columns], catalog, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_reads_or_is_refused_in_words(write, simulated, seed):
    rng, catalog = np.random.default_rng(seed), simulated(8, seed)
    content = pd.DataFrame.to_csv if seed % 3 == 0 else None
    data = bytearray(content(catalog).encode() if content else written_somehow(catalog, rng))
    for position in rng.integers(len(data), size=3):
        data[position : position + rng.integers(3)] = rng.choice(list(b'",;\n\t-x9 ')).tobytes()[:1]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            found = pp.read_catalog(write(bytes(data)), skip_bad_rows=bool(seed % 2))
        except pp.InputError as error:
            assert "data.txt" in str(error)
        else:
            assert found.latitude.between(-90, 90).all() and found.longitude.between(-180, 180).all()


@pytest.mark.parametrize(
    "bad",
    [
        "2020-01-01T00:00:01,1,5,120.5,10,4.5,Palu",
        "2020-01-01T00:00:01,1,5,120.5,10,4.5,",
        "2020-01-01T00:00:01,1.5,10,4.5,Palu",
        "2020-01-01T00:00:01,1.5,12",
        "2020-01-01T00:00:01,,120.5,10,4.5,Palu",
        '2020-01-01T00:00:01,"1.5,120.5,10,4.5,Palu',
        "2020-01-01T00:00:01,1.5,120.5,#REF!,4.5,Palu",
    ],
)
@pytest.mark.parametrize("position", [0, 2, 4])
def test_a_bad_row_is_named_and_skipped_only_on_request(write, bad, position):
    rows = [ROW] * 4
    rows.insert(position, bad)
    path = write("\n".join(["Title", "", HEADER, *rows]))
    with pytest.raises(pp.InputError, match=rf"(?s)1 bad row.*line {position + 4}:.*skip_bad_rows"):
        pp.read_catalog(path)
    with pytest.warns(pp.DataWarning, match=f"line {position + 4}:"):
        assert list(pp.read_catalog(path, skip_bad_rows=True).longitude) == [120.5] * 4


def test_line_numbers_count_breaks_inside_cells(write):
    rows = [HEADER, ROW.replace("Palu", '"Palu\nDonggala"'), "", ROW.replace("1.5", "x")]
    with pytest.raises(pp.InputError, match="line 5"):
        pp.read_catalog(write("\n".join(rows)))


def test_stray_quotes_swallow_no_event(write):
    rows = [HEADER, ROW.replace("Palu", '"Palu'), ROW, ROW + '"', ROW]
    assert len(pp.read_catalog(write("\n".join(rows)))) == 4


def test_loose_text_at_the_end_of_a_row(write):
    rows = [HEADER, ROW, ROW + ", Sulawesi", ROW.removesuffix(",Palu"), HEADER, ROW]
    assert list(pp.read_catalog(write("\n".join(rows))).place.fillna("")) == [
        "Palu",
        "Palu, Sulawesi",
        "",
        "Palu",
    ]


def test_an_absent_number_in_spaced_text_does_not_shift_the_rest(write):
    rows = [
        "Lat Lon Dep M MT Region",
        *["0.33 S 119.94 E 26 3.8 - Banda Sea"] * 3,
        "0.33 S 119.94 E 3.8 - Banda Sea",
    ]
    with pytest.raises(pp.InputError, match="line 5"):
        pp.read_catalog(write("\n".join(rows)))


def test_a_long_cell_after_the_sampled_rows_is_not_cut(write):
    rows = [HEADER, *[ROW] * 500, ROW.replace(":01,", ":01.00000000000000+07:00,")]
    assert pp.read_catalog(write("\n".join(rows)), timezone="UTC").time[500].hour == 17


def test_units_below_and_groups_above_the_header(write):
    text = "Waktu;Koordinat;;Kedalaman\n;Lintang;Bujur;\nWIB;LS;BT;m\n2020-01-01 12:00;1,5;120;500\n"
    event = pp.read_catalog(write(text)).iloc[0]
    assert (event.time.hour, event.latitude, event.longitude, event.depth) == (5, -1.5, 120, 0.5)


def test_a_footer_is_announced(write):
    with pytest.warns(pp.DataWarning, match="line 4.*footer"):
        assert len(pp.read_catalog(write(f"{HEADER}\n{ROW}\n{ROW}\nTotal,3,241,20,9,"))) == 2


def test_columns_names_unknown_and_absent_headers(write):
    names = {"longitude": "east", "latitude": "north", "time": "when"}
    assert pp.read_catalog(write("Title\nwhen,north,east\n20200101,1,2"), columns=names).longitude[0] == 2
    names = {"longitude": "column_3", "latitude": "column_2"}
    assert list(pp.read_catalog(write(f"{ROW}\n{ROW}"), columns=names).longitude) == [120.5] * 2


def test_header_only_is_empty_with_a_warning(write):
    with pytest.warns(pp.DataWarning, match="no events"):
        catalog = pp.read_catalog(write(HEADER))
    assert catalog.empty and catalog.time.dtype == "datetime64[us, UTC]"
