import numpy as np
import pandas as pd
import pytest

import pointproc as pp


def catalog_of(*events):
    return pd.DataFrame(events, columns=["magnitude_type", "magnitude"], index=[7] * len(events))


def test_scordilis_by_type():
    catalog = catalog_of(("mb", 5.0), ("Mb", 6.2), ("Ms", 6.1), ("ms_20", 6.2), ("mww", 7.0))
    converted = pp.convert_to_mw(catalog)
    assert converted.magnitude.tolist() == pytest.approx([5.28, 6.3, 6.157, 6.218, 7.0])
    assert converted.conversion.tolist() == ["converted"] * 4 + ["already Mw"]
    assert converted.original_magnitude.equals(catalog.magnitude)


@pytest.mark.parametrize(
    ("outside", "expected"), [("extrapolate", [5.28, 6.98]), ("keep", [5.28, 7]), ("drop", [5.28])]
)
def test_events_out_of_range_are_reported(outside, expected):
    with pytest.warns(pp.DataWarning, match=r"outside the relations' ranges \(1 mb\)"):
        converted = pp.convert_to_mw(catalog_of(("mb", 5.0), ("mb", 7.0)), outside=outside)
    assert converted.magnitude.tolist() == pytest.approx(expected)
    assert converted.conversion.tolist() == ["converted", "out of range"][: len(expected)]


def test_types_without_a_relation_are_left_and_reported():
    with pytest.warns(pp.DataWarning, match="3 events have no relation"):
        converted = pp.convert_to_mw(catalog_of(("mB", 5.0), ("ml", 4.0), (None, 3.0), ("mb", 5.0)))
    assert converted.magnitude.tolist() == [5, 4, 3, 5.28]


def test_the_first_relation_in_range_wins():
    own = pp.MagnitudeRelation("ML", 0.9, 0.5, maximum=6)
    converted = pp.convert_to_mw(
        catalog_of(("ml", 4.0), ("mb", 5.0), ("mb", 7.0)), [own, "scordilis", "central-sulawesi"]
    )
    assert converted.magnitude.tolist() == pytest.approx([4.1, 5.28, 7.169])


def test_a_catalogue_without_types_needs_one_named():
    catalog = pd.DataFrame({"magnitude": np.float32([3.5, 6.2])})
    with pytest.raises(pp.InputError, match="magnitude_type='mb'"):
        pp.convert_to_mw(catalog)
    converted = pp.convert_to_mw(catalog, magnitude_type="mb")
    assert set(converted.conversion) == {"converted"}
    with pytest.raises(pp.InputError, match="converted already"):
        pp.convert_to_mw(converted)
