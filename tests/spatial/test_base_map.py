import itertools

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._base.earth import great_circle_km
from pointproc._files.base_map.outlines import outlines_in
from pointproc._files.base_map.towns import describe_place, largest_towns
from pointproc._spatial.drawing.labels import label_places


@pytest.mark.parametrize(
    ("bounds", "land", "sea"),
    [
        ((94, -6, 107, 6), (101, 0), (96, -3)),
        ((170, -22, 190, -12), (178, -17.8), (183, -14)),
        ((-190, 60, -165, 72), (-179, 67), (-175, 62)),
        ((60, 20, 70, 40), (65, 35), (62, 22)),
    ],
)
def test_land_is_where_it_is(bounds, land, sea):
    rings = [shapely.Polygon(ring) for ring in outlines_in(bounds).land if len(ring) > 3]
    assert [sum(shapely.contains_xy(rings, *place)) % 2 for place in (land, sea)] == [1, 0]


def test_no_line_jumps_across_the_map_and_an_island_has_no_border():
    outlines = outlines_in((170, -22, 190, -12))
    assert max(np.abs(np.diff(line[:, 0])).max() for line in outlines.coasts) < 1
    assert not outlines.borders and outlines_in((5, 43, 15, 48)).borders


def test_towns_and_places():
    assert [town.name for town in largest_towns((5, 36, 19, 46), 3, 50)] == ["Rome", "Milan", "Naples"]
    across = largest_towns(pp.Window.from_lonlat((175, -23, -170, -12)).region, 6, 50)
    assert {np.sign(town.longitude) for town in across} == {-1, 1}
    assert describe_place(119.87, -0.9) == "at Palu"
    assert describe_place(100.0, -0.95) == "40 km west of Padang"
    assert describe_place(-120, -50) is None


def test_labels_never_overlap_and_the_scale_bar_is_true():
    ax = pp.Window.from_lonlat((5, 36, 19, 47)).plot()
    label_places(
        ax, [f"Site ${n}$" for n in range(30)], np.random.default_rng(0).normal((12, 42), 0.7, (30, 2))
    )
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) > 12 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    (bar,) = (line.get_xydata() for line in ax.lines if len(line.get_xdata()) == 2)
    (stated,) = (text.get_text() for text in ax.texts if text.get_text().endswith(" km"))
    assert great_circle_km(*bar[0], bar[1:])[0] == pytest.approx(float(stated[:-3]), rel=1e-3)


def test_events_are_sized_by_magnitude():
    catalog = pd.DataFrame({"longitude": [120.2, 120.5, 120.7], "latitude": 0.5, "magnitude": [4, 7, np.nan]})
    ax = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((120, 0, 121, 1))).plot()
    (sizes,) = (c.get_sizes() for c in ax.collections if len(c.get_offsets()) == 3)
    assert 0 < sizes[0] <= sizes[1] < sizes[2] / 5
