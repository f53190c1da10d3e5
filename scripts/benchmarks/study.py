"""Time the whole Sumatra study, report included, beside spatstat's fit and envelope alone.

Run it alone on a quiet machine. It needs R with spatstat, and the external data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sumatra import ROOT, run_spatstat, write_case

from pointproc._study.examples import write_example

TARGET_SHARE = 0.5


def write_study(catalog: Path, folder: Path) -> Path:
    """The example without its search for a better model, which the peer does not make."""
    folder.mkdir()
    path = write_example("sumatra", folder, catalog=catalog)
    with path.open("a", encoding="utf-8") as file:
        file.write("\n[search]\nenabled = false\n")
    return path


def time_study(study: Path, folder: Path) -> float:
    """Seconds for the process. The folder holds its compilation cache, so the first call finds none."""
    command = [sys.executable, "-m", "pointproc", "run", str(study)]
    environment = os.environ | {"POINTPROC_CACHE_DIR": str(folder / "cache")}
    start = time.perf_counter()
    subprocess.run([*command, "--out", str(folder / "out")], env=environment, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    results = json.loads((folder / "out/results.json").read_text())
    if results["envelope"]["nsim"] != 500 or results["left_out"]:
        raise SystemExit(f"The study was not the whole one: {results['left_out']}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--shared", type=Path, default=ROOT.parent / "shared", help="the external data's folder"
    )
    catalog = parser.parse_args().shared.resolve() / "data/external/bmkg_2008_2023.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = write_study(catalog, folder / "study")
        ours = {label: time_study(study, folder) for label in ("first run", "with the cache")}
        peer = run_spatstat(write_case("sumatra", catalog, folder), 500)
    work = peer["fit"] + peer["envelope"]
    print(f"spatstat: fit {peer['fit']:.1f} s + envelope {peer['envelope']:.1f} s = {work:.1f} s")
    for label, seconds in ours.items():
        share = seconds / work
        verdict = "met" if share < TARGET_SHARE else "MISSED"
        print(f"Whole study, {label}: {seconds:.1f} s, {share:.2f} of it (target {TARGET_SHARE}, {verdict})")


if __name__ == "__main__":
    main()
