"""Writing a study file from a template, with a copy of its inputs beside it."""

import datetime as dt
import json
import re
import shutil
import textwrap
from itertools import count
from pathlib import Path

import jinja2

from pointproc._base.errors import InputError
from pointproc._files.text import local_path
from pointproc._study.schema import FORMAT_VERSION

STUDY = "study.toml"
# Formats that keep one layer in several files.
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
}


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, dt.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _comment(text: str) -> str:
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return textwrap.fill(plain, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def write_study(template: Path, folder: Path, **values: object) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent), trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"toml": _toml, "key": _key, "comment": _comment}
    text = environment.get_template(template.name).render(version=FORMAT_VERSION, **values)
    (folder / STUDY).write_bytes(text.encode(errors="replace"))
    return folder / STUDY


def copy_input(path: Path, data: Path) -> str:
    """Returns the copy's name, which no other file in `data` has."""
    source = local_path(path)
    if source.is_dir():
        raise InputError(f"{path} is a folder. Give a file; a folder of layers can be zipped.")
    prefixes = (f"{number}_" if number > 1 else "" for number in count(1))
    prefix = next(prefix for prefix in prefixes if not (data / f"{prefix}{source.name}").exists())
    suffixes = _COMPANIONS.get(source.suffix.lower(), ())
    companions = [
        source.with_suffix(suffix.upper() if source.suffix.isupper() else suffix) for suffix in suffixes
    ]
    for part in (source, *filter(Path.exists, companions)):
        shutil.copyfile(part, data / f"{prefix}{part.name}")
    return f"{prefix}{source.name}"
