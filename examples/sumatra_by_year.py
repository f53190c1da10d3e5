"""Fit Sumatra year by year in one batch, and plot the coefficients.

Usage: python examples/sumatra_by_year.py [CATALOG]
Without a catalogue, ten years are simulated from the published model.
"""

import math
import sys

import pointproc as pp

FORMULA = "fault + subduction"
BOUNDS = (94.16012, -5.872401, 107.47342, 6.647552)

window = pp.Window.from_lonlat(BOUNDS, projection="degrees", unit_km=100)
covariates = {
    "fault": pp.distance_to(pp.example_file("sumatra_faults.csv")),
    "subduction": pp.distance_to(pp.example_file("sumatra_subduction.csv")),
}

if len(sys.argv) > 1:
    catalog = pp.select_events(pp.read_catalog(sys.argv[1]), min_magnitude=4, region=BOUNDS)
    years = catalog.groupby(catalog["time"].dt.year)
    patterns = {year: pp.PointPattern.from_catalog(rows, window, duplicates="drop") for year, rows in years}
    title = "Sumatra, M ≥ 4, year by year"
else:
    coef = [4.6894 - math.log(10), -0.5236, -0.6361]
    model = pp.Model(window, coef, FORMULA, covariates, family="lgcp", variance=1.5614, scale=0.2536)
    patterns = dict(zip(range(1, 11), model.simulate(10, seed=1), strict=True))
    title = "Simulated Sumatra events, year by year"

fits = pp.fit_batch(patterns, FORMULA, covariates)
print(title, fits.to_frame().drop(columns="message").round(3).to_string(), sep="\n")

ax = fits.plot()
ax.set(title=title, xlabel="Year", ylabel="Change in log rate per 100 km, with 95% interval")
ax.figure.savefig("sumatra_by_year.png", dpi=120)
print("Wrote sumatra_by_year.png")
