"""Each format, recognised without its suffix; limits; XML entities."""

import bz2
import gzip
import io
import json
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pointproc as pp
from pointproc._files import text


def zipped(data):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/events.csv", data)
        archive.writestr("__MACOSX/._events.csv", "x")
    return output.getvalue()


def as_csv(catalog):
    return catalog.to_csv(index=False).encode()


def as_zmap(catalog):
    return "".join(
        f"{e.longitude}\t{e.latitude} {t.year + (t.day_of_year - 0.5) / 365.25:.2f} "
        f"{t.month} {t.day} {e.magnitude} {e.depth} {t.hour} {t.minute} {t.second + t.microsecond / 1e6}\n"
        for e in catalog.itertuples()
        for t in [e.time]
    )


def as_fdsn_text(catalog):
    header = "#EventID | Time | Latitude | Longitude | Depth/km | Author | MagType | Magnitude | Place\n"
    return header + "".join(
        f"id{e.Index}|{e.time.isoformat()[:-6]}|{e.latitude}|{e.longitude}|{e.depth}||mb"
        f"|{e.magnitude}|Sea, north\n"
        for e in catalog.itertuples()
    )


def as_geojson(catalog):
    features = [
        {
            "type": "Feature",
            "id": f"id{e.Index}",
            "properties": {
                "mag": e.magnitude,
                "time": round(e.time.timestamp() * 1000),
                "tz": 420,
                "magType": "mb",
            },
            "geometry": {"type": "Point", "coordinates": [e.longitude, e.latitude, e.depth]},
        }
        for e in catalog.itertuples()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def as_quakeml(catalog):
    def value(tag, number):
        return f"<{tag}><value>{number}</value></{tag}>"

    events = "".join(
        f'<event publicID="e{e.Index}"><origin publicID="old">{value("latitude", 0)}</origin>'
        f'<origin publicID="new">{value("time", e.time.isoformat())}{value("latitude", e.latitude)}'
        f"{value('longitude', e.longitude)}{value('depth', e.depth * 1000)}</origin>"
        f'<magnitude publicID="a">{value("mag", 1)}</magnitude>'
        f'<magnitude publicID="b">{value("mag", e.magnitude)}</magnitude>'
        "<preferredOriginID> new </preferredOriginID><preferredMagnitudeID>b</preferredMagnitudeID></event>"
        for e in catalog.itertuples()
    )
    return f'<quakeml xmlns="http://quakeml.org/xmlns/bed/1.2"><eventParameters>{events}</eventParameters></quakeml>'


def as_workbook(catalog, sheets=("Data",)):
    book = openpyxl.Workbook()
    book.active.append(["Catatan: data simulasi"])
    for title in sheets:
        sheet = book.create_sheet(title)
        sheet.append(["Katalog gempa"])
        sheet.append([None, "Tanggal", "Waktu (WIB)", "Bujur", "Lintang", "Kedalaman", "Magnitudo"])
        for e in catalog.itertuples():
            local = (e.time + pd.Timedelta(hours=7)).to_pydatetime()
            sheet.append([None, local.date(), local.time(), e.longitude, e.latitude, e.depth, e.magnitude])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def as_points(catalog):
    points = geopandas.points_from_xy(catalog.longitude, catalog.latitude)
    return geopandas.GeoDataFrame(catalog.drop(columns=["longitude", "latitude"]), geometry=points, crs=4326)


WRITERS = {
    "zmap": as_zmap,
    "fdsn": as_fdsn_text,
    "geojson": as_geojson,
    "quakeml": as_quakeml,
    "quakeml utf-16": lambda c: ('<?xml version="1.0" encoding="UTF-16"?>' + as_quakeml(c)).encode("utf-16"),
    "xlsx": as_workbook,
    "parquet": lambda c: c.to_parquet(),
    "json records": lambda c: c.to_json(orient="records", date_format="iso"),
    "spaces": lambda c: c.assign(time=[t.isoformat(" ") for t in c.time]).to_string(index=False),
    "zip": lambda c: zipped(as_csv(c)),
    "bzip2": lambda c: bz2.compress(as_csv(c)),
    "unmarked utf-16": lambda c: as_csv(c).decode().encode("utf-16-le"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("writer", WRITERS)
def test_round_trip(write, simulated, writer, seed):
    catalog = simulated(30, seed, years=(1950, 2024))
    catalog.loc[29, "time"] = pd.Timestamp("2023-12-31 23:00", tz="UTC")
    found = pp.read_catalog(write(WRITERS[writer](catalog), "events"))
    pd.testing.assert_frame_equal(found[catalog.columns], catalog, rtol=0, atol=1e-9)


def test_frames_and_point_layers(simulated, tmp_path):
    catalog = simulated(box=(96, -5, 102, 5))
    points = as_points(catalog).to_crs(32647)
    points.to_file(tmp_path / "events.gpkg")
    points.to_file(tmp_path / "events.geojson")
    points.to_parquet(tmp_path / "events.parquet")
    local = catalog.assign(time=catalog.time.dt.tz_convert("Asia/Jakarta")).set_index("time")
    for source in (
        points,
        local,
        catalog.astype(str),
        catalog.astype({"magnitude": "float32"}),
        *tmp_path.iterdir(),
    ):
        pd.testing.assert_frame_equal(pp.read_catalog(source), catalog, rtol=0, atol=1e-8)


def test_a_frame_is_left_as_it_was():
    frame = pd.DataFrame(
        {"Tahun": [2020], "Bulan": ["Mei"], "Tgl": [3], "lat": [1.0], "lon": [359.0]}, index=[7]
    )
    before = frame.copy()
    with pytest.warns(pp.DataWarning, match="midnight"):
        assert pp.read_catalog(frame).longitude[0] == -1
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(pp.InputError, match="row 7"):
        pp.read_catalog(frame.assign(lat=np.nan))


def test_several_sheets_need_a_choice(write, simulated):
    path = write(as_workbook(simulated(3), ("2019", "2020")))
    with pytest.raises(pp.InputError, match="'2019', '2020'.*sheet="):
        pp.read_catalog(path)
    assert len(pp.read_catalog(path, sheet="2020")) == 3


@pytest.mark.parametrize("writer", ["geojson", "quakeml", "xlsx", "parquet", "zip", "bzip2"])
def test_a_file_cut_short_is_refused(write, simulated, writer):
    content = WRITERS[writer](simulated())
    with pytest.raises(pp.InputError, match="data.txt"):
        pp.read_catalog(write(content[: len(content) // 2]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\0\0\xff", "binary"),
        (b"\xd0\xcf\x11\xe0", "Excel"),
        ("<html></html>", "web page"),
    ],
)
def test_other_files_are_refused(write, content, message):
    with pytest.raises(pp.InputError, match=message):
        pp.read_catalog(write(content))


def test_missing_files_folders_and_other_objects(tmp_path):
    for source, message in ((tmp_path / "none.csv", "does not exist"), (tmp_path, "folder"), (3, "not int")):
        with pytest.raises(pp.InputError, match=message):
            pp.read_catalog(source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("root", "reader"), [("quakeml", "read_catalog"), ("kml", "read_geometry")])
def test_xml_entities_are_not_expanded(write, root, reader, encoding):
    for entity in ('"many words"', f'SYSTEM "{write("private", "other.txt").as_uri()}"'):
        document = f"<!DOCTYPE {root} [<!ENTITY e {entity}>]><{root}>&e;</{root}>".encode(encoding)
        for content in (document, zipped(document)):
            with pytest.raises(pp.InputError, match="entities"):
                getattr(pp, reader)(write(content))


def test_entities_in_a_workbook_are_not_expanded(write, simulated):
    source, output = zipfile.ZipFile(io.BytesIO(as_workbook(simulated(2)))), io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            data = source.read(name)
            if b"Lintang" in data:
                data = b'<!DOCTYPE a [<!ENTITY e "Lintang">]>' + data.replace(b"Lintang", b"&e;")
            archive.writestr(name, data)
    with pytest.raises(pp.InputError, match="not a readable xlsx"):
        pp.read_catalog(write(output.getvalue()))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    for reader in (pp.read_catalog, pp.read_geometry):
        with pytest.raises(pp.InputError, match="limit of 500 MB"):
            reader(tmp_path / "huge.csv")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_the_limit_applies_after_unpacking(write, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    with pytest.raises(pp.InputError, match="limit"):
        pp.read_catalog(write(pack(b"lat,lon\n" + b"1,2\n" * 5000)))


def test_read_text_decodes(write):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert text.read_text(write("é = 1\r\nb\r".encode(encoding))) == "é = 1\nb\n"
    with pytest.warns(pp.DataWarning, match="line 2.*Windows-1252"):
        assert text.read_text(write("a\né".encode("cp1252"))) == "a\né"
    assert text.read_text(write("Жук".encode("cp1251")), encoding="cp1251") == "Жук"
