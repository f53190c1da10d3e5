"""The API as an editor shows it: real types, a line for each argument, and an example for each function."""

import inspect
import re
from functools import cached_property

import pytest
from surface import is_called, members, parameters

MEMBERS = dict(members())


def is_vague(annotation):
    return annotation is inspect.Signature.empty or bool(re.search(r"\bAny\b", str(annotation)))


def gaps(name, value):
    text = inspect.getdoc(value) or ""
    if isinstance(value, property | cached_property):
        getter = value.fget if isinstance(value, property) else value.func
        if is_vague(inspect.signature(getter).return_annotation):
            yield "no type"
    elif is_called(name, value):
        described = {
            n.strip("* ")
            for line in re.findall(r"^([\w*, ]+?)(?: :.*)?\n {4}\S", text, re.M)
            for n in line.split(",")
        }
        if not text:
            yield "no docstring"
        for parameter in parameters(value):
            if is_vague(parameter.annotation):
                yield f"{parameter.name} has no type"
            if parameter.name not in described or "Parameters\n---" not in text:
                yield f"{parameter.name} has no line under Parameters"
        if is_vague(inspect.signature(value).return_annotation):
            yield "no return type"
        if "." not in name and ">>> " not in text:
            yield "no example"
    if inspect.isclass(value):
        for base in (base for base in value.__mro__ if base.__module__.startswith("pointproc")):
            fields = inspect.get_annotations(base).items()
            yield from (
                f"{field} has no type" for field, kind in fields if field[0] != "_" and is_vague(kind)
            )


@pytest.mark.parametrize("owner", [name for name in MEMBERS if "." not in name])
def test_is_typed_and_described(owner):
    own = {name: value for name, value in MEMBERS.items() if name.partition(".")[0] == owner}
    assert [f"{name}: {gap}" for name, value in own.items() for gap in gaps(name, value)] == []
