"""How well each law predicts the number of large events in the half of a catalogue that it has not seen.

python scripts/validation/magnitude_law.py [SHARED_FOLDER] [--splits 30] [--simulations 400]

The score is the mean Poisson deviance of the other half's counts at and above the whole catalogue's 10th and
40th largest magnitudes. Lower is better.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import pointproc as pp

RANKS = (10, 40)
# Each maps the unrounded excess of a Gutenberg-Richter magnitude with b = 1 to another scale.
SCALES: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "straight": lambda excess, _: excess,
    "flatter tail": lambda excess, knee: excess + 0.35 * np.maximum(excess - knee, 0),
    "steeper tail": lambda excess, knee: excess - 0.35 * np.maximum(excess - knee, 0),
}


def split_half(catalog: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
    magnitudes = catalog["magnitude"].to_numpy()
    levels = np.sort(magnitudes)[[-rank for rank in RANKS]]
    fitted = rng.permutation(len(catalog)) < len(catalog) // 2
    seen, unseen = ((magnitudes[half, None] >= levels - 1e-6).sum(axis=0) for half in (fitted, ~fitted))
    expected = {"counting": seen + 0.5}
    for fit in (pp.gutenberg_richter, pp.magnitude_law):
        law = fit(catalog[fitted])
        expected[fit.__name__] = law.rate(levels) * law.years
    return {name: 2 * special.kl_div(unseen, counts).mean() for name, counts in expected.items()}


def summarise(scores: Iterable[dict[str, float]]) -> pd.Series:
    table = pd.DataFrame(scores)
    ours, plain = table["magnitude_law"], table["gutenberg_richter"]
    ratio = ours.mean() / plain.mean()
    return pd.Series({**table.mean(), "ratio": ratio, "error": (ours - ratio * plain).sem() / plain.mean()})


def simulated(n: int, scale: str, rng: np.random.Generator) -> pd.DataFrame:
    """The scale bends where about 200 events are left."""
    excess = SCALES[scale](rng.exponential(1 / np.log(10), n), np.log10(n / 200))
    time = pd.Timestamp("2000", tz="UTC") + pd.to_timedelta(np.sort(rng.uniform(0, 7305, n)), "D")
    return pd.DataFrame({"time": time, "magnitude": (3.95 + excess).round(1)})


def real(shared: Path) -> Iterator[tuple[str, str, pd.DataFrame]]:
    external = shared / "data" / "external"

    def world(name: str, **limits: float) -> pd.DataFrame:
        return pp.select_events(pp.read_catalog(external / "world" / f"{name}.csv.gz"), **limits)

    bmkg = pp.select_events(pp.read_catalog(external / "bmkg_2008_2023.csv.gz"), min_magnitude=4)
    yield "main", "BMKG, M ≥ 4", bmkg
    yield "main", "Italy, M ≥ 2.5, from 1981", world("italy", start=1981, min_magnitude=2.5)
    yield "main", "California, from 1981", world("california", start=1981)
    yield "main", "Japan, M ≥ 4", world("japan", min_magnitude=4)
    yield "other", "Iran", world("iran")
    yield "other", "San Jacinto", world("san_jacinto")
    yield "other", "The world, M ≥ 5", pp.read_catalog(external / "formats" / "usgs_global.csv")
    yield "other", "Central Sulawesi", pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, help="the folder that holds data/external")
    parser.add_argument("--splits", type=int, default=30, help="of each real catalogue")
    parser.add_argument("--simulations", type=int, default=400, help="of each kind and size")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.DataWarning)
    rng, rows, groups = np.random.default_rng(2024), {}, {}
    for group, name, catalog in real(options.shared) if options.shared else ():
        scores = [split_half(catalog, rng) for _ in range(options.splits)]
        rows[name] = summarise(scores)
        groups.setdefault(group, []).extend(scores)
    rows |= {f"All {group} catalogues": summarise(scores) for group, scores in groups.items()}
    cases = [("straight", n) for n in (500, 3000, 20_000)] + [("flatter tail", 3000), ("steeper tail", 3000)]
    for scale, n in cases if options.simulations else ():
        scores = [split_half(simulated(n, scale, rng), rng) for _ in range(options.simulations)]
        rows[f"Simulated, {scale}, {n:,} events"] = summarise(scores)
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
