"""The main job and a quick part of the tests, at the lowest declared versions and at the newest releases.

    python scripts/validation/dependency_bounds.py lowest
    python3.13 scripts/validation/dependency_bounds.py newest

Each run builds a fresh environment with the Python that runs it. The newest JAX needs a recent Python.
"""

import argparse
import os
import re
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
QUICK_TESTS = (
    "tests/readers",
    "tests/spatial",
    "tests/risk/test_exports.py",
    "tests/storage/test_round_trip.py",
    "tests/study/test_study_file.py",
    "tests/bayes/test_count_models.py::test_matches_long_reference_runs[poisson]",
)


def lowest_pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (
        needs
        for name, needs in project["optional-dependencies"].items()
        if name not in ("cuda", "dev", "docs")
    )
    declared = [*project["dependencies"], *(need for needs in extras for need in needs)]
    return [f"{found[1]}=={found[2]}" for need in declared if (found := re.match(r"(.+?)>=([\d.]+)", need))]


def check(which: str, folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment |= dict.fromkeys(("POINTPROC_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), str(folder / "cache"))

    def run(*arguments: object, where: Path = folder) -> None:
        subprocess.run([python, "-m", *map(str, arguments)], cwd=where, env=environment, check=True)

    wanted = lowest_pins() if which == "lowest" else ["--upgrade", "--upgrade-strategy=eager"]
    run("pip", "install", "-q", "--no-compile", "-e", f"{ROOT}[test]", *wanted)
    run("pointproc", "info")
    run("pointproc", "example", "sumatra", "--nsim", 39, "--out", "out")
    run("pytest", "-q", "--tb=short", "--disable-warnings", *QUICK_TESTS, where=ROOT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("which", choices=["lowest", "newest"])
    parser.add_argument("--keep", type=Path, help="build in this folder, and leave it there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        check(options.which, (options.keep or Path(scratch)).resolve())
