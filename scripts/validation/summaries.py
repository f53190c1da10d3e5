"""The summaries of several types and of varying intensity against spatstat's, on three of its patterns.

    python scripts/validation/summaries.py [lansing amacrine clmfires] [--keep FOLDER]

It needs Rscript with spatstat, from which the patterns are exported. FOLDER keeps R's answers between runs.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import pointproc as pp

TYPES = {"lansing": ("hickory", "maple"), "amacrine": ("on", "off"), "clmfires": ("lightning", "intentional")}


def ask_peer(name: str, folder: Path) -> dict[str, pd.DataFrame]:
    if not (folder / "bandwidths.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["Rscript", Path(__file__).with_name("summaries_peer.R"), name, folder], check=True)
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}


def gap(ours: np.ndarray, theirs: pd.Series) -> float:
    """The largest relative difference, past the first eighth of the distances, where pairs are few."""
    start = len(ours) // 8
    return float(np.abs(ours[start:] / theirs.to_numpy()[start:] - 1).max())


def differences(name: str, peer: dict[str, pd.DataFrame]) -> dict[str, float]:
    window = pp.Window(shapely.Polygon(peer["window"]))
    events = pp.PointPattern(peer["events"][["x", "y"]].to_numpy(), window, marks=peer["events"][["kind"]])
    curves, given, maps = peer["curves"], peer["intensities"], peer["maps"]
    pair, r = (events, "kind", *TYPES[name]), curves["r"]
    side = np.ptp(peer["window"].to_numpy(), axis=0).min()
    found = {}
    for correction in ("border", "translation", "isotropic"):
        constant = pp.cross_k(*pair, "constant", r, correction)
        found[f"cross K, {correction}"] = gap(constant.k, curves[correction])
        varying = pp.cross_k(*pair, given["own"], r, correction, renormalise=False)
        found[f"cross K, {correction}, given intensity"] = gap(varying.k, curves[f"given_{correction}"])
    found["cross K, kernel intensity"] = gap(pp.cross_k(*pair, r=r, renormalise=False).k, curves["kernel"])
    found["cross L"] = gap(pp.cross_l(*pair, "constant", r).l, curves["L"])
    pcf = pp.cross_pair_correlation(*pair, "constant", r, smoothing=side / 100)
    found["cross pair correlation"] = gap(pcf.g, curves["pcf"])
    for letter, function in zip("GFJ", (pp.g_function, pp.f_function, pp.j_function), strict=True):
        values = function(
            events, curves["near"], intensity=given["trend"], least_intensity=0.9 * given["trend"].min()
        ).values
        found[f"inhomogeneous {letter} (absolute)"] = float(np.abs(values - curves[letter]).max())
    first, places = events.split("kind")[TYPES[name][0]], maps[["x", "y"]].to_numpy()
    for label, ours, theirs in [
        ("relative risk", pp.relative_risk(*pair), maps["value"]),
        ("adaptive intensity", pp.adaptive_intensity(first, side / 16), maps["adaptive"]),
    ]:
        found[f"{label} (mean)"] = float(np.nanmean(np.abs(ours(places) / theirs - 1)))
    for method in ("likelihood", "cronie-van-lieshout", "scott"):
        theirs = peer["bandwidths"][method.partition("-")[0]][0]
        found[f"bandwidth, {method}"] = abs(pp.select_bandwidth(first, method) / theirs - 1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=list(TYPES))
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        table = {name: differences(name, ask_peer(name, folder / name)) for name in options.patterns}
    print(pd.DataFrame(table).to_string(float_format="{:.1e}".format))


if __name__ == "__main__":
    main()
