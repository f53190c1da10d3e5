"""How often M ≥ 6.5 occurs around Central Sulawesi, from its catalogue since 1975 (BMKG and USGS).

python examples/risk_map.py [--out DIR]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import pointproc as pp

CATALOG = pp.example_file("central_sulawesi_catalog.tsv")
TOWNS = {"Palu": (119.87, -0.90), "Poso": (120.75, -1.40), "Luwuk": (122.79, -0.95)}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--out", type=Path, default=Path("risk_map"))
out = parser.parse_args().out

catalog = pp.select_events(pp.read_catalog(CATALOG), start=1975)
# The table's three great earthquakes of September 2017 are misprints: BMKG's largest that month was M 5.7.
misprinted = (catalog.time.dt.strftime("%Y-%m") == "2017-09") & (catalog.magnitude > 7)
events = pp.PointPattern.from_catalog(catalog[~misprinted], pp.Window.from_lonlat((118.5, -4, 124.5, 2)))

risk = pp.risk_map(pp.fit_lgcp(events), 6.5, within=50, mc=5.3, radius_km=50)
print(risk, risk.at_sites(TOWNS, radius_km=50).round(3).to_string(), sep="\n\n", end="\n\n")

test = pp.backtest(events, split=2010)
print(test)

figure, (chart, curves) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
risk.plot(chart)
test.plot(curves)
out.mkdir(parents=True, exist_ok=True)
figure.savefig(out / "risk_map.png", dpi=150)
pp.export(risk, out / "risk_map.csv")
pp.export(risk, out / "risk_map.dat")
print(f"\nWrote risk_map.png, risk_map.csv and the CSEP forecast risk_map.dat into {out}")
