"""Types from marks and from bands."""

import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._spatial.types import types_of


def pattern(**marks):
    count = len(next(iter(marks.values())))
    return pp.PointPattern(np.random.default_rng(0).random((count, 2)), pp.Window((0, 0, 1, 1)), marks=marks)


def test_split_parts_the_events_and_keeps_their_marks():
    kind = np.random.default_rng(1).integers(3, size=50)
    events = pattern(kind=kind, number=np.arange(50))
    parts = events.split("kind")
    assert list(parts) == [0, 1, 2]
    for name, part in parts.items():
        np.testing.assert_array_equal(part.xy, events.xy[kind == name])
        assert list(part.marks.number) == list(np.flatnonzero(kind == name))


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_an_event_on_an_edge_is_in_the_band_above(dtype):
    events = pattern(magnitude=np.array([4.0, 4.6 + 0.1, 4.7, 5.9, 6.0], dtype))
    banded = events.with_bands("magnitude", [4.7, 6])
    assert list(banded.marks.kind) == ["below 4.7", *["4.7 to 6"] * 3, "6 and above"]
    assert "kind" not in events.marks
    assert list(banded.split("kind")) == list(events.split("magnitude", [4.7, 6]))


def test_an_empty_or_tiny_type_is_named():
    events = pattern(depth=[5, 10, 100]).with_bands("depth", [70, 300], ["shallow", "middle", "deep"])
    with pytest.warns(pp.DataWarning, match="'deep' of 'kind' has no events"):
        assert len(events.split("kind")["deep"]) == 0
    with pytest.raises(pp.InputError, match="'middle' of 'kind' has only 1 event: cross K needs at least 2"):
        types_of(events.marks, "kind").code_of("middle", 2, "cross K")


@pytest.mark.parametrize(
    ("marks", "arguments", "message"),
    [
        ({"kind": ["a", "b"]}, ["knid"], "no mark 'knid'. Did you mean 'kind'"),
        ({"kind": ["a", None]}, ["kind"], "missing for 1 of 2"),
        ({"kind": ["a", "b"], "depth": [1, 2]}, [], "Name the column"),
        ({"depth": np.arange(100.0)}, ["depth"], "limit is 64 types. Cut it into bands"),
        ({"kind": ["a", "b"]}, ["kind", [1]], "Bands need numbers"),
        ({"depth": [1, 2]}, ["depth", [3, 2]], "increasing"),
        ({"depth": [1, 2]}, ["depth", [2], ["one"]], "give 2 different names"),
        ({"kind": pd.Series([[1], [2]])}, ["kind"], "names or numbers"),
    ],
)
def test_bad_marks_are_refused(marks, arguments, message):
    with pytest.raises(pp.InputError, match=message):
        pattern(**marks).split(*arguments)


def test_events_without_marks_have_no_types():
    with pytest.raises(pp.InputError, match="no marks"):
        pp.PointPattern([[0.5, 0.5]], pp.Window((0, 0, 1, 1))).split("kind")
