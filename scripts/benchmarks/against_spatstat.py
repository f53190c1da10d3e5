#!/usr/bin/env python3
"""Time pointproc beside spatstat on the same work. Run it alone on a quiet Linux machine.

It needs R with spatstat and RandomFields (Debian: r-cran-spatstat, r-cran-randomfields) and the external
data. Beside each figure is its floor: what no tuning of ours could remove.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sumatra import REGIONS, ROOT, run_spatstat, write_case

PARTS = ("script", "fit", "envelope", "process", "batch", "verdict", "islands", "national", "scale")
HERE = Path(__file__).parent


class Benchmark:
    def __init__(self, shared: Path, folder: Path, device: str, quick: bool, peer: bool) -> None:
        self.shared, self.folder, self.device, self.quick = shared, folder, device, quick
        self.nsim = 48 if quick else 500
        catalog = shared / "data/external/bmkg_2008_2023.csv.gz"
        self.cases = {name: write_case(name, catalog, folder) for name in REGIONS}
        self.spatstat = cache(
            lambda name, nsim, repeats=1: (
                run_spatstat(self.cases[name], nsim, repeats) if peer else defaultdict(lambda: math.nan)
            )
        )

    def python(self, *arguments: Any, store: str = "warm") -> tuple[str, float]:
        """The output and the seconds of a process, which keeps its compiled programs in the named `store`."""
        # Python's bytecode is kept, as it is in any ordinary installation.
        unwanted = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
        environment = {name: value for name, value in os.environ.items() if name not in unwanted} | {
            "POINTPROC_CACHE_DIR": str(self.folder / store),
            "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode"),
        }
        start = time.perf_counter()
        output = subprocess.check_output(
            [sys.executable, *map(str, arguments)], cwd=HERE, env=environment, text=True
        )
        return output, time.perf_counter() - start

    def ours(self, job: str, *arguments: Any) -> dict[str, Any]:
        return json.loads(self.python("jobs.py", job, *arguments, self.device)[0])

    @property
    def peer_fit(self) -> float:
        return self.spatstat("sumatra", 0, 2)["fit"]

    def whole_process(self, work: str, nsim: int, targets: tuple[float, float]) -> None:
        command = "user_script.py", self.cases["sumatra"], nsim
        self.python(*command)  # It writes the bytecode.
        first, *later = (self.python(*command, store=f"first-{nsim}")[1] for _ in range(4))
        bare = min(self.python("-c", "import jax; jax.devices()")[1] for _ in range(2))
        peer = self.spatstat("sumatra", nsim)["process"]
        report(f"{work}, first ever", first, peer, targets[0], f"{bare:.2f} s to import JAX")
        report(f"{work}, later", statistics.median(later), peer, targets[1], f"{bare:.2f} s to import JAX")

    def script(self) -> None:
        self.whole_process("A script with one Sumatra fit", 0, (1.5, 4))

    def fit(self) -> None:
        ours = self.ours("fit", self.cases["sumatra"])
        report(
            "Sumatra fit with standard errors, warm", ours["seconds"], self.peer_fit, 250, pair_floor(ours)
        )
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
            ours, peer = self.ours("envelope", case, self.nsim), self.spatstat(name, self.nsim)["envelope"]
            report(
                f"{self.nsim}-simulation envelope, {name}, warm", ours["seconds"], peer, 35, pair_floor(ours)
            )

    def process(self) -> None:
        self.whole_process("A script with the fit and its envelope", self.nsim, (12, 20))

    def batch(self) -> None:
        count = 128 if self.quick else 1000
        ours = self.ours("batch", self.cases["sumatra"], count)
        work = f"{count:,} fits in a batch ({ours['converged']} converged), per fit"
        report(work, ours["seconds"], self.peer_fit, 1000, pair_floor(ours))

    def verdict(self) -> None:
        ours = self.ours("verdict", self.cases["sumatra"], self.nsim)
        report_beside("goodness_of_fit", ours["goodness_of_fit"], "our K envelope", ours["envelope"], 2)

    def islands(self) -> None:
        for count in (2000,) if self.quick else (2000, 5000):
            ours = self.ours("islands", count)
            work = f"Isotropic K of {count:,} simulated events on 500 islands with 50,000 vertices"
            report_beside(work, ours["isotropic"], "translation", ours["translation"], 5)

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
        for count in (10**4, 10**5) if self.quick else (10**4, 10**5, 10**6):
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


def pair_floor(ours: dict[str, Any]) -> str:
    return f"{ours['floor']:.2g} s to add up the {ours['pairs']:.2g} pairs that count"


def report(work: str, ours: float, peer: float, target: float, floor: str = "") -> None:
    verdict = "met" if peer / ours >= target else "MISSED"
    beside = (
        ""
        if math.isnan(peer)
        else f", spatstat {peer:.4g} s: {peer / ours:.1f} × (target {target} ×, {verdict})"
    )
    print(f"{work}: {ours:.4g} s{beside}" + (f"; floor {floor}" if floor else ""), flush=True)


def report_beside(work: str, seconds: float, floor: str, floor_seconds: float, limit: float) -> None:
    verdict = "met" if seconds <= limit * floor_seconds else "MISSED"
    print(
        f"{work}: {seconds:.3g} s, {seconds / floor_seconds:.2f} × the floor (at most {limit} ×, {verdict}); "
        f"floor {floor_seconds:.3g} s for {floor}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", "--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--quick", action="store_true", help="less work, to which the targets do not apply")
    parser.add_argument("--no-peer", action="store_true", help="time pointproc alone, without R")
    parser.add_argument(
        "--shared", type=Path, default=ROOT.parent / "shared", help="the external data's folder"
    )
    parser.add_argument("--device", default="", help="for example gpu; the default is what JAX offers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(
            options.shared.resolve(), Path(scratch), options.device, options.quick, not options.no_peer
        )
        for part in options.parts:
            getattr(benchmark, part)()
