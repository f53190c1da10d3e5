"""The public surface, as names with their arguments and defaults. Run this file to record new ones."""

import inspect
import json
import sys
from pathlib import Path

import typer.main

import pointproc as pp
from pointproc._cli.main import build_app

SAMPLE = Path(__file__).parent / "samples" / "public_surface.json"
BUILT_BY_USERS = ("Window", "PointPattern", "Raster", "Model", "MagnitudeRelation")
BUILT_BY_USERS += tuple(
    f"engine:{name}"
    for name in ("Exponential", "Gaussian", "Matern", "Sum", "Thomas", "Cauchy", "MaternCluster")
)


# Defaults that gave wrong results: the argument, its old value (which still works) and its new one.
CORRECTED = {("method", "'composite'", "'auto'"), ("--statistic", "'K'", "None")}


def members():
    """Each public name with its object; a field has none."""
    named = {name: getattr(pp, name) for name in pp.__all__ if name != "engine"}
    for name, value in (
        named | {f"engine:{name}": getattr(pp.engine, name) for name in pp.engine.__all__}
    ).items():
        yield name, value
        bases = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("pointproc")]
        for member in sorted({m for base in bases for m in (*vars(base), *inspect.get_annotations(base))}):
            if not member.startswith("_"):
                yield f"{name}.{member}", getattr(value, member, None)


def is_called(name, value):
    return name in BUILT_BY_USERS or inspect.isfunction(value) or inspect.ismethod(value)


def parameters(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]


def written(parameter):
    """Keyword-only names follow a star."""
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return f"*{parameter.name}=..."
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return "*" * (parameter.kind == parameter.KEYWORD_ONLY) + parameter.name + default


def surface():
    found = {
        name: list(map(written, parameters(value))) if is_called(name, value) else []
        for name, value in members()
    }
    app = typer.main.get_command(build_app())
    for name, command in {"": app, **app.commands}.items():
        found[f"pointproc {name}".strip()] = [
            "*" * flag.startswith("-") + flag + ("" if option.required else f"={option.default!r}")
            for option in command.params
            for flag in option.opts
        ]
    return found


def split(arguments):
    """The positional names in order, and every name's default, which is empty if there is none."""
    pairs = [argument.partition("=")[::2] for argument in arguments]
    return [name for name, _ in pairs if name[0] != "*"], {name.lstrip("*"): value for name, value in pairs}


def broken_promises(released, current):
    broken = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        (order, defaults), (new_order, new_defaults) = split(released[name]), split(current[name])
        if new_order[: len(order)] != order:
            broken.append(f"{name}: positional arguments moved")
        for argument, default in defaults.items():
            if argument not in new_defaults or (
                default not in ("", new_defaults[argument])
                and (argument, default, new_defaults[argument]) not in CORRECTED
            ):
                broken.append(f"{name}: {argument} is gone or has another default")
        broken += [
            f"{name}: {a} is new and required"
            for a in new_defaults
            if a not in defaults and not new_defaults[a]
        ]
    return broken


if __name__ == "__main__":
    now = surface()
    if problems := broken_promises(json.loads(SAMPLE.read_text(encoding="utf-8")), now):
        sys.exit("\n".join(problems))
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(now[name])}" for name in sorted(now))
    SAMPLE.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
