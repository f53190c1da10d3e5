"""The layouts of agencies and programs, with invented values."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
CASES = Path(__file__).parents[1] / "samples" / "catalog_cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
EVENT = {"time": "2019-04-17T06:12:44Z", "longitude": 23.5, "latitude": 38.25, "depth": 14, "magnitude": 3.6}
# Every file's first event is EVENT.
LAYOUTS = {
    path.stem: path.read_text("utf-8") for path in sorted(CASES.with_name("catalog_layouts").iterdir())
}


def assert_is(row, expected):
    if expected["time"] is None:
        assert pd.isna(row.time)
    else:
        assert abs(row.time - pd.Timestamp(expected["time"])) < pd.Timedelta(milliseconds=1)
    names = ["longitude", "latitude", "depth", "magnitude"]
    np.testing.assert_allclose(row[names].astype(float), np.array([expected[n] for n in names], float))


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "rows" in case])
def test_sample_catalogues(name):
    case = EXPECTED[name]
    options, rows = case.get("options", {}), case["rows"]
    if name == "noaa_bce.txt":
        with pytest.raises(pp.InputError, match="line 3: YEAR is '-350', a year BCE"):
            pp.read_catalog(CASES / name)
        options, rows = {"skip_bad_rows": True}, rows - 1
    catalog = pp.read_catalog(CASES / name, **options)
    assert len(catalog) == rows
    assert_is(catalog.iloc[0], case["first"])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, layout):
    assert_is(pp.read_catalog(write(LAYOUTS[layout])).iloc[0], EVENT)


@pytest.mark.parametrize(
    ("layout", "encoding"),
    [("japanese", "cp932"), ("chinese", "gbk"), ("greek", "cp1253"), ("afad", "cp1254")],
)
def test_code_pages(write, layout, encoding):
    with pytest.warns(pp.DataWarning, match="not UTF-8"):
        assert_is(pp.read_catalog(write(LAYOUTS[layout].encode(encoding))).iloc[0], EVENT)


def test_the_zone_of_the_local_columns_leaves_utc_alone(write):
    assert_is(pp.read_catalog(write(LAYOUTS["ssn"]), timezone="America/Mexico_City").iloc[0], EVENT)


def test_local_time_is_asked_about():
    with pytest.raises(pp.InputError, match="local time.*timezone"):
        pp.read_catalog(CASES / "phivolcs_time_ph.csv")
    with pytest.warns(pp.DataWarning, match="Japanese.*'JST'"):
        pp.read_catalog(CASES / "jma_japanese.csv")


def test_scedc_types():
    catalog = pp.read_catalog(CASES / "scedc_listing.txt")
    assert list(catalog.magnitude_type) == ["ML", "Mw", "ML"] and set(catalog.event_type) == {"eq"}


def test_psmeca(write):
    text = (CASES / "psmeca_xy.txt").read_text()
    for content in (text, "lon lat depth mrr mtt mpp mrt mrp mtp iexp name\n" + text):
        assert list(pp.read_catalog(write(content)).depth) == [14, 96, 21]
    # The tensor of the first event in gcmt.ndk.
    path = write("121.47 -1.26 26 2 0 -2 0 0 0 24 X Y C201504170322A\n")
    with pytest.warns(pp.DataWarning, match="If it is 'magnitude_from_moment'"):
        assert pp.read_catalog(path).magnitude_from_moment[0] == 5.47
    assert_is(pp.read_catalog(write("23.5 38.25 14 210 55 -95 3.6 0 0 a\n")).iloc[0], EVENT | {"time": None})


def test_obspy_catalogues_and_nordic(tmp_path):
    from obspy.core.event import Catalog, Event, Magnitude, Origin

    origin = Origin(time=EVENT["time"], longitude=23.5, latitude=38.25, depth=14_000)
    events = Catalog([Event(origins=[origin], magnitudes=[Magnitude(mag=3.6, magnitude_type="ML")])] * 2)
    events.write(str(tmp_path / "select.out"), format="NORDIC")
    for source in (events, tmp_path / "select.out"):
        catalog = pp.read_catalog(source)
        assert list(catalog.magnitude_type) == ["ML", "ML"]
        assert_is(catalog.iloc[0], EVENT)


def test_an_event_that_obspy_passes_over_is_a_bad_row(write):
    path = write((CASES / "gcmt.ndk").read_text().replace("2016/05/23", "2016/xx/23"))
    with pytest.raises(pp.InputError, match="1 bad row"):
        pp.read_catalog(path)


def test_binary_xls(write):
    import xlwt

    book, output = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sismos")
    for column, (name, value) in enumerate(EVENT.items()):
        sheet.write(0, column, name)
        if name == "time":
            sheet.write(
                1, 0, pd.Timestamp(value[:-1]).to_pydatetime(), xlwt.easyxf(num_format_str="d/m/yy h:mm")
            )
        else:
            sheet.write(1, column, value)
    book.save(output)
    assert_is(pp.read_catalog(write(output.getvalue())).iloc[0], EVENT)


@pytest.mark.parametrize("damage", [(b'patternType="gray125"', b'patternType="x"'), (b"</fonts>", b"")])
def test_broken_styles_keep_their_dates(write, damage):
    book, saved, output = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(list(EVENT))
    book.active.append([pd.Timestamp(EVENT["time"][:-1]).to_pydatetime(), *list(EVENT.values())[1:]])
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(*damage))
    report = pp.inspect_catalog(write(output.getvalue()))
    assert_is(report.catalog.iloc[0], EVENT)
    assert "spreadsheet's days" not in str(report)


def test_an_obspy_that_misreads_isf_depths_is_refused(monkeypatch):
    monkeypatch.setattr("obspy.__version__", "1.4.2")
    with pytest.raises(pp.InputError, match="Upgrade it"):
        pp.read_catalog(CASES / "isc_bulletin.isf")
