import pytest

import pointproc as pp


def test_points_are_found_below_a_title_and_the_reading_is_told(tmp_path):
    path, notes = tmp_path / "trees.csv", []
    path.write_text("A plot of trees\nEast;North;kind\n1,5;2;oak\n3,25;4;ash\n", encoding="utf-8")
    points = pp.read_points(path, columns={"x": "east", "y": "north"}, on_note=notes.append)
    assert points.to_dict("list") == {"x": [1.5, 3.25], "y": [2, 4], "kind": ["oak", "ash"]}
    assert notes[0].endswith("x from East, y from North.")


def test_a_stray_word_among_counts_is_refused(tmp_path):
    path = tmp_path / "cells.csv"
    path.write_text("column,row,count\n0,0,1\n1,0,few\n2,0,3\n", encoding="utf-8")
    with pytest.raises(pp.InputError, match="few"):
        pp.read_cells(path)
