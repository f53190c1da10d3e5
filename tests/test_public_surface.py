"""What has been released keeps working. Add new names to the sample; never change or remove a line of it.

`python tests/surface.py` adds them.
"""

import json
from pathlib import Path

from surface import SAMPLE, broken_promises, surface

import pointproc as pp

RELEASED = json.loads(SAMPLE.read_text(encoding="utf-8"))


def test_released_names_arguments_and_defaults_are_still_there():
    assert broken_promises(RELEASED, surface()) == []


def test_every_public_name_is_recorded_and_documented():
    assert surface() == RELEASED
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in (*pp.__all__, *pp.engine.__all__) if name not in manual] == []


def test_a_moved_argument_or_a_changed_default_is_caught():
    released = {"f": ["a", "b=1", "*c=None"]}
    assert not broken_promises(released, {"f": ["a=0", "b=1", "d=2", "c=None"]})
    for changed in (
        ["b=1", "a", "*c=None"],
        ["a", "b=2", "*c=None"],
        ["a", "b=1"],
        ["a", "b=1", "*c=None", "*d"],
    ):
        assert broken_promises(released, {"f": changed})
