"""Aftershocks and background in Central Sulawesi, and the month after the Palu earthquake of 2018.

python examples/central_sulawesi_etas.py [--out DIR]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import pointproc as pp

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--out", type=Path, default=Path("central_sulawesi_etas"))
out = parser.parse_args().out

catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
# BMKG's largest event in September 2017 was M 5.7; the three far larger ones in this table are false.
false = pp.select_events(catalog, start="2017-09-01", end="2017-10-01", min_magnitude=7)
events = pp.PointPattern.from_catalog(catalog.drop(false.index), pp.Window.from_lonlat((118.5, -4, 124.5, 2)))

# The early decades hold only large events, and from 2009 the times are on a 12-hour clock, which can put an
# aftershock before its mainshock. So the fit keeps to the years between, and the earlier events only trigger.
fit = pp.fit_etas(events, mc=5.3, start=1975, end=2009)
print(fit.summary(), end="\n\n")
print(f"From 2009, with times off by up to 12 hours: {fit.score(events)}\n")

# The first forecast cannot know of the M 7.5 that came that day; the second does.
for day in ("2018-09-28", "2018-09-29"):
    forecast = fit.forecast(30, day, seed=1, nsim=2000)
    print(
        f"The 30 days from {day}: a chance of {forecast.probability(6):.0%} of M ≥ 6. {forecast.test(events)}"
    )

figure, ((background, residuals), (where, counts)) = plt.subplots(2, 2, figsize=(12, 9), layout="constrained")
fit.plot(background)
fit.residuals().plot(residuals)
forecast.plot(where)
forecast.plot_counts(counts)
out.mkdir(parents=True, exist_ok=True)
figure.savefig(out / "etas.png", dpi=150)
pp.export(forecast, out / "simulated_catalogs.csv")
print(f"\nWrote etas.png and simulated_catalogs.csv into {out}")
