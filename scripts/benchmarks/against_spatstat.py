#!/usr/bin/env python3
"""Time pointproc beside spatstat on the same work. Run it alone on a quiet Linux machine.

It needs R with spatstat and RandomFields (Debian: r-cran-spatstat, r-cran-randomfields) and the external
data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sumatra import REGIONS, ROOT, run_spatstat, write_case

PARTS = ("fit", "envelope", "process", "batch", "national", "scale")


class Benchmark:
    def __init__(self, shared: Path, folder: Path, device: str) -> None:
        self.shared, self.folder, self.device = shared, folder, device
        catalog = shared / "data/external/bmkg_2008_2023.csv.gz"
        self.cases = {name: write_case(name, catalog, folder) for name in REGIONS}
        self.spatstat = cache(lambda name, nsim, repeats=1: run_spatstat(self.cases[name], nsim, repeats))

    def ours(self, job: str, argument: Any) -> dict[str, Any]:
        command = [sys.executable, str(Path(__file__).with_name("jobs.py")), job, str(argument), self.device]
        environment = os.environ | {"POINTPROC_CACHE_DIR": str(self.folder / "cache")}
        start = time.perf_counter()
        output = subprocess.check_output(command, cwd=ROOT / "scripts", env=environment)
        return json.loads(output) | {"process": time.perf_counter() - start}

    @property
    def peer_fit(self) -> float:
        return self.spatstat("sumatra", 0, 2)["fit"]

    def fit(self) -> None:
        ours = self.ours("fit", self.cases["sumatra"])
        report("Sumatra fit with standard errors, warm", ours["seconds"], self.peer_fit, 50)
        direct = json.loads((self.shared / "reference/sumatra.json").read_text())["direct"]
        coef = np.abs((np.array(ours["coef"]) - direct["coef"]) / direct["stderr"]).max()
        errors = {
            name: np.abs(np.divide(ours[name], direct[name]) - 1).max()
            for name in ("stderr", "variance", "scale")
        }
        print(
            f"    off the reference: coef {coef:.4f} s.e.,",
            ", ".join(f"{k} {v:.2%}" for k, v in errors.items()),
        )

    def envelope(self) -> None:
        for name, case in self.cases.items():
            ours = self.ours("envelope", case)
            report(
                f"500-simulation envelope, {name}, warm",
                ours["seconds"],
                self.spatstat(name, 500)["envelope"],
                12,
            )

    def process(self) -> None:
        peer = self.spatstat("sumatra", 500)["process"]
        for label, target in (("first run", 4), ("with the cache", 7)):
            ours = self.ours("process", self.cases["sumatra"])
            report(f"Fit and envelope as a process, {label}", ours["process"], peer, target)

    def batch(self) -> None:
        ours = self.ours("batch", self.cases["sumatra"])
        report(
            f"1,000 fits in a batch ({ours['converged']} converged), per fit",
            ours["seconds"],
            self.peer_fit,
            300,
        )

    def national(self) -> None:
        ours = self.ours("national", self.shared / "data/external")
        report(
            f"{ours['events']:,} BMKG events ({ours['status']}), against Sumatra",
            ours["seconds"],
            self.peer_fit,
            1,
        )
        print(f"    {ours['first']:.2f} s with compilation; peak {ours['peak_gb']:.2f} GB (target 1.5)")

    def scale(self) -> None:
        last = None
        for count in (10**4, 10**5, 10**6):
            ours = self.ours("scale", count)
            times = np.array([ours["seconds"], ours["k_seconds"]])
            growth = (
                "" if last is None else "; growth {:.1f} × and {:.1f} × (target 15)".format(*times / last)
            )
            print(
                f"{ours['events']:,} simulated events ({ours['status']}): fit "
                f"{times[0]:.3f} s, K {times[1]:.3f} s"
                f"{growth}; peak {ours['peak_gb']:.2f} GB (target 4)",
                flush=True,
            )
            last = times


def report(work: str, ours: float, peer: float, target: float) -> None:
    verdict = "met" if peer / ours >= target else "MISSED"
    print(
        f"{work}: {ours:.4g} s, spatstat {peer:.4g} s: {peer / ours:.1f} × (target {target} ×, {verdict})",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--shared", type=Path, default=ROOT.parent / "shared", help="the external data's folder"
    )
    parser.add_argument("--device", default="", help="for example gpu; the default is what JAX offers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options.shared.resolve(), Path(scratch), options.device)
        for part in options.only:
            getattr(benchmark, part)()
