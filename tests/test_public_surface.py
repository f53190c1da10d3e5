"""What has been released keeps working. Add new names to the sample; never change or remove a line of it."""

import inspect
import json
from pathlib import Path

import typer.main

import pointproc as pp
from pointproc._cli.main import build_app

RELEASED = json.loads((Path(__file__).parent / "samples" / "public_surface.json").read_text())


def arguments(function):
    """Positional names in order, and keyword-only ones after a star."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    return [("*" if p.kind >= p.VAR_POSITIONAL else "") + p.name for p in parameters]


def surface():
    found = {}
    for name in pp.__all__:
        value = getattr(pp, name)
        built_by_users = name in ("Window", "PointPattern", "Raster", "Model", "MagnitudeRelation")
        found[name] = arguments(value) if built_by_users or not inspect.isclass(value) else []
        for base in getattr(value, "__mro__", ()):
            if base.__module__.startswith("pointproc"):
                for member in {*vars(base), *inspect.get_annotations(base)}:
                    if not member.startswith("_"):
                        attribute = getattr(value, member, None)
                        is_method = inspect.isfunction(attribute) or inspect.ismethod(attribute)
                        found[f"{name}.{member}"] = arguments(attribute) if is_method else []
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = [flag for option in command.params for flag in option.opts]
        found[f"pointproc {name}"] = [("*" if flag.startswith("-") else "") + flag for flag in flags]
    return found


def test_released_names_and_arguments_are_still_there():
    current = surface()
    for name, released in RELEASED.items():
        positional = [argument for argument in released if not argument.startswith("*")]
        assert current[name][: len(positional)] == positional, name
        assert {a.lstrip("*") for a in released} <= {a.lstrip("*") for a in current[name]}, name


def test_every_public_name_is_recorded_and_documented():
    assert set(surface()) == set(RELEASED)
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in pp.__all__ if name not in manual] == []
