"""Return periods in Central Sulawesi from a century of M ≥ 5 events (BMKG and USGS).

python examples/central_sulawesi_recurrence.py [--out DIR]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import pointproc as pp

CATALOG = pp.example_file("central_sulawesi_catalog.tsv")
PUBLISHED_INCREMENTAL_A_AND_B = [(5.785, 0.70), (6.365, 0.84), (5.765, 0.81), (6.574, 0.93)]

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--out", type=Path, default=Path("central_sulawesi_recurrence"))
out = parser.parse_args().out

print("The study's four laws, as events of M ≥ 4 a year:")
for a, b in PUBLISHED_INCREMENTAL_A_AND_B:
    published = pp.GutenbergRichter.from_parameters(a, b, 4.0, kind="incremental", years=100)
    print(f"  a = {a}, b = {b:.2f}: {published.rate(4.0):.3f}")

# The table names no magnitude types, so the study's conversion can be shown but not applied again.
mb_to_mw = pp.MagnitudeRelation("mb", 1.1993, -1.2261)
print(f"By the study's relation, mb 5.5 is Mw {mb_to_mw(5.5):.2f}.\n")

catalog = pp.read_catalog(CATALOG)
# BMKG's largest event in September 2017 was M 5.7; the three far larger ones in this table are false.
false = pp.select_events(catalog, start="2017-09-01", end="2017-10-01", min_magnitude=7)
flagged = pp.decluster(catalog.drop(false.index), "reasenberg")
mainshocks = flagged[flagged.mainshock]
print(f"Removed {len(false)} false events; {len(mainshocks)} of the other {len(flagged)} are mainshocks.\n")

# The early decades hold only large events, as the first panel shows. The law finds those periods itself.
law = pp.magnitude_law(mainshocks)
print(law, end="\n\n")
# M 8.2 is an assumed upper limit, a little above the largest event here.
table = law.recurrence([6.0, 6.5, 7.0, 7.5], within=50, max_magnitude=8.2)
shown = ["rate", "return_period", "return_period_lower", "return_period_upper", "probability"]
print(table[[*shown, "observed", "expected"]].round(3).to_string())

zones = pp.recurrence_by_zone(mainshocks, 2, method="adaptive", magnitude=7, max_magnitude=8.2, min_events=20)
figure, ((history, counts), (distribution, chart)) = plt.subplots(2, 2, figsize=(12, 9), layout="constrained")
history.plot(flagged.time, flagged.magnitude, ".", color="0.3")
history.set(xlabel="Time (UTC)", ylabel="Magnitude")
pp.plot_declustering(flagged, counts)
law.plot(distribution)
pp.plot_zones(zones, "return_period", chart)
out.mkdir(parents=True, exist_ok=True)
figure.savefig(out / "recurrence.png", dpi=150)
print(f"\nWrote recurrence.png into {out}")
