"""Sumatra's shallow, intermediate and deep events as one multitype model.

Usage: python examples/sumatra_by_depth.py [CATALOG] [--out DIR]
Without a catalogue, the events are simulated from an invented model.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import pointproc as pp

FORMULA = "fault + subduction"
BOUNDS = (94.16012, -5.872401, 107.47342, 6.647552)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("catalog", nargs="?", type=Path)
parser.add_argument("--out", type=Path, default=Path())
arguments = parser.parse_args()

window = pp.Window.from_lonlat(BOUNDS, projection="degrees", unit_km=100)
covariates = {
    "fault": pp.distance_to(pp.example_file("sumatra_faults.csv")),
    "subduction": pp.distance_to(pp.example_file("sumatra_subduction.csv")),
}

if arguments.catalog:
    catalog = pp.read_catalog(arguments.catalog)
    catalog = pp.select_events(catalog, start=2009, end=2019, min_magnitude=4, region=BOUNDS)
    events = pp.PointPattern.from_catalog(catalog.dropna(subset="depth"), window, duplicates="drop")
    # The usual edges are 70 and 300 km, but few of Sumatra's events lie deeper than 300.
    events = events.with_bands("depth", [60, 150], ["shallow", "intermediate", "deep"])
    title = "Sumatra, M ≥ 4, 2009-2018, cut at depths of 60 and 150 km"
else:
    coef = {"shallow": [4.5, -0.4, -0.8], "intermediate": [3.0, -1.0, -0.4], "deep": [1.2, -1.3, 0.3]}
    fields = {"loadings": [0.9, 0.8, 0.2], "shared_scales": 0.4, "own_variances": 0.7, "own_scales": 0.25}
    (events,) = pp.MultitypeModel(window, coef, FORMULA, covariates, **fields).simulate(seed=1)
    title = "Simulated Sumatra events, not real earthquakes"

fit = pp.fit_multitype(events, "kind", FORMULA, covariates)
print(title, fit.summary(), sep="\n")

figure, axes = plt.subplots(2, 2, figsize=(12, 9.5), layout="constrained")
for ax, (kind, posterior) in zip(axes.flat, fit.posterior_intensity().items(), strict=False):
    posterior.plot(ax).set_title(f"{kind.capitalize()} events")
fit.plot(axes[1, 1]).set_title("Fitted pair correlations")
figure.suptitle(title)
arguments.out.mkdir(parents=True, exist_ok=True)
figure.savefig(arguments.out / "sumatra_by_depth.png", dpi=90)
print(f"Wrote {arguments.out / 'sumatra_by_depth.png'}")
