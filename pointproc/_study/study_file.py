"""Reading a study file, with errors that name the key."""

import re
import shlex
import tomllib
import typing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pointproc._base.errors import InputError, suggest
from pointproc._files.text import local_path, read_text
from pointproc._study.schema import FORMAT_VERSION, Section, Study
from pointproc._study.wording import listed

MAX_BYTES = 1_000_000
_WANTED = {
    "int_type": "a whole number without quotes",
    "float_type": "a number without quotes",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


@dataclass
class StudyFile:
    """`command` runs it as here. `inputs` gathers the files found so far, by the study's names for them.

    `choices` says what was chosen for the user, if the file was written from a catalogue.
    """

    path: Path
    text: str
    study: Study
    command: str
    inputs: dict[str, Path] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict)

    def locate(self, name: str, key: str) -> Path:
        if re.match(r"\w{2,}://", name):
            raise InputError(f"{key} is an address, not a file. Download {name} first.")
        # A study written on Windows names the same file elsewhere.
        for spelling in (name, name.replace("\\", "/")):
            path = self.path.parent / Path(spelling).expanduser()
            if path.exists():
                self.inputs[name] = path
                return path
        raise InputError(
            f"{key} names {name}, but {path} does not exist. Paths are relative to the study file's folder."
        )


def check_version(name: str, version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(
            f"{name}: format_version must be 1 or {FORMAT_VERSION}, without quotes, not {version!r}."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format_version {version}, from a newer pointproc; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade pointproc."
        )


def is_study_file(path: Path) -> bool:
    """By its ending, or else by a key that every study has. Anything else is taken for a catalogue."""
    if path.suffix.lower() == ".toml" or not local_path(path).is_file():
        return True
    with path.open("rb") as file:
        head = file.read(MAX_BYTES).replace(b"\0", b"")
    return bool(re.search(rb"(?m)^\W{0,8}(format_version|catalog|fetch|counts)(\s*[]=]|\.\w+\s*=)", head))


def read_study(
    path: Path, *, seed: int | None = None, nsim: int | None = None, fetch: bool = False
) -> StudyFile:
    """The options override the file. `fetch` chooses the download where a study has a catalogue too."""
    if local_path(path).is_dir():
        raise InputError(f"{path} is a folder. Name the study file, such as {path / 'study.toml'}.")
    text = read_text(path, max_bytes=MAX_BYTES)
    table = _parse(text, path.name)
    check_version(path.name, table.get("format_version", FORMAT_VERSION))
    study = _validate(table, path.name)
    options = ["--out", "DIR"]
    if nsim is not None:
        if not study.runs("envelope"):
            raise InputError("--nsim sets the envelope's simulations, but this study has no envelope.")
        table["envelope"] = table.get("envelope", {}) | {"nsim": nsim}
        options += ["--nsim", str(nsim)]
    if seed is not None:
        table["seed"] = seed
        options += ["--seed", str(seed)]
    if fetch:
        table.pop("catalog", None)
        table.setdefault("fetch", {})
        options.append("--fetch")
    command = shlex.join(["pointproc", "run", path.name, *options])
    return StudyFile(path, text, _validate(table, path.name), command)


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a study file.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n") if found else text.rstrip().split("\n")
        line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()[:120]
        cure = "Write key = value, with text in straight quotes, and give each key and section once."
        if re.search("[“”‘’„]", line):
            cure = "Replace the curly quotes with straight ones."
        elif re.search(r"[^\x00-\x7f]", re.sub(r'"[^"]*"', "", line)):
            cure = "Retype the spaces and signs in this line: some are not the plain ones."
        elif "\\" in line:
            cure = "Write folders with / in place of \\" + ("." if line.isascii() else ", and save as UTF-8.")
        elif re.search(r"=\s*-?\d+,\d+\s*$", line):
            cure = "Write decimals with a point."
        raise InputError(f"{name} is not valid TOML: {error}.\n  {line!r}\n{cure}") from None


def _validate(table: dict[str, Any], name: str) -> Study:
    try:
        return Study.model_validate(table)
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key is also a missing one.
        unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        sentences = [_explain(problem) for problem in (unknown or problems)[:10]]
        gap = " " if len(sentences) == 1 else "\n  "
        raise InputError(f"{name}:{gap}{gap.join(sentences)}") from None


def _explain(problem: Any) -> str:
    keys = [key for key in problem["loc"] if isinstance(key, str)]
    if not keys:
        return f"The study {problem['ctx']['error']}"
    *parents, key = keys
    place = f" in [{'.'.join(parents)}]" if parents else ""
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key!r}{place}. {_home_of(key)}{suggest(key, _section_at(parents).model_fields)}"
    if problem["type"] == "missing":
        return f"[{'.'.join(parents)}] needs the key {key!r}."
    if problem["type"] == "value_error":
        is_table = isinstance(problem["input"], dict)
        subject = f"[{'.'.join(keys)}]" if is_table else f"{key}{place}"
        message = str(problem["ctx"]["error"])
        return f"{subject}{' ' if message[0].islower() else ': '}{message}"
    if problem["type"] in ("too_short", "too_long"):
        return f"{key}{place} has too {'few' if problem['type'] == 'too_short' else 'many'} values."
    wanted = _WANTED.get(problem["type"], problem["msg"].removeprefix("Input should be "))
    return f"{key}{place} must be {wanted}, not {repr(problem['input'])[:60]}."


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)


def _section_at(keys: list[str]) -> type[Section]:
    section: type[Section] = Study
    for position, key in enumerate(keys):
        is_users_name = keys[:position] == ["covariates"]
        if not is_users_name:
            section = _section_in(section.model_fields[key].annotation) or section
    return section


def _home_of(key: str) -> str:
    """Where a key that is in the wrong section belongs."""
    if key in Study.model_fields and _section_at([key]) is Study:
        return "It belongs at the top, before the first section. "
    sections = {name: _section_at([name]) for name in Study.model_fields}
    homes = [name for name, kind in sections.items() if kind is not Study and key in kind.model_fields]
    names = [f"[{name}.NAME]" if name == "covariates" else f"[{name}]" for name in homes]
    if not 0 < len(names) <= 4:
        return ""
    return f"It is a key of {names[0]}. " + (f"It also goes in {listed(names[1:])}. " if names[1:] else "")
