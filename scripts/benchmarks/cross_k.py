"""Cross K with its envelope under random labelling, against spatstat's on the same work.

    python scripts/benchmarks/cross_k.py [--nsim 999] [--quick] [--no-peer]

Both use 513 distances on spatstat's `lansing` (2,251 trees of six types), which is exported from R. Only
the call is timed. Ours is timed twice: the first call also loads or compiles its programs.
"""

import argparse
import io
import subprocess
import time

import numpy as np
import pandas as pd

import pointproc as pp

TYPES = ("hickory", "maple")
# Our intensity and correction; spatstat's function and correction.
CASES = [
    ("constant", "border", "Kcross", "border"),
    ("kernel", "border", "Kcross.inhom", "border"),
]
PEER = """
suppressMessages({{library(spatstat.explore); library(spatstat.random)}})
X <- spatstat.data::lansing
run <- function(nsim) envelope(X, {function}, i="{types[0]}", j="{types[1]}", correction="{correction}",
    r=seq(0, 0.25, length.out=513), nsim=nsim, simulate=expression(rlabel(X)), savefuns=TRUE, verbose=FALSE)
invisible(run(5))
times <- system.time(run({nsim}))
cat(times[["elapsed"]], times[["user.self"]] + times[["sys.self"]])
"""


def in_r(program: str) -> str:
    return subprocess.run(["Rscript", "-e", program], check=True, stdout=subprocess.PIPE, text=True).stdout


def timed(events: pp.PointPattern, nsim: int, intensity: str, correction: str) -> tuple[float, float]:
    """Seconds on the clock, and of the processors."""
    began, used = time.perf_counter(), time.process_time()
    options = {"intensity": intensity, "correction": correction, "r": np.linspace(0, 0.25, 513)}
    pp.cross_envelope(events, "marks", *TYPES, nsim, 1, **options)
    return time.perf_counter() - began, time.process_time() - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nsim", type=int, default=999)
    parser.add_argument("--quick", action="store_true", help="only the first case")
    parser.add_argument("--no-peer", action="store_true", help="time only pointproc")
    options = parser.parse_args()
    export = "suppressMessages(library(spatstat.geom)); write.csv(as.data.frame(spatstat.data::lansing))"
    trees = pd.read_csv(io.StringIO(in_r(export)))
    events = pp.PointPattern(trees[["x", "y"]].to_numpy(), pp.Window((0, 0, 1, 1)), marks=trees[["marks"]])
    for intensity, correction, function, theirs in CASES[:1] if options.quick else CASES:
        (first, _), (warm, used) = (timed(events, options.nsim, intensity, correction) for _ in range(2))
        line = f"{intensity}, {correction}: first call {first:.2f} s, warm {warm:.2f} s (CPU {used:.2f} s)"
        if not options.no_peer:
            program = PEER.format(function=function, types=TYPES, correction=theirs, nsim=options.nsim)
            peer, peer_used = map(float, in_r(program).split())
            line += (
                f"; spatstat {peer:.1f} s (CPU {peer_used:.1f} s); {peer / warm:.0f} times as fast when warm "
                f"({peer_used / used:.0f} by CPU), {peer / first:.0f} at first"
            )
        print(line, flush=True)


if __name__ == "__main__":
    main()
