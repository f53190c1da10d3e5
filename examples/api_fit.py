"""Fit an LGCP to the published Central Sulawesi catalogue, and map it."""

import matplotlib.pyplot as plt

import pointproc as pp

catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
window = pp.Window.from_lonlat((118.5, -4, 124.5, 2))
events = pp.PointPattern.from_catalog(catalog, window)

fit = pp.fit_lgcp(events, "x + y")
print(fit.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
events.plot(left)
fit.posterior_intensity().plot(right)
figure.savefig("central_sulawesi.png", dpi=120)
print("Wrote central_sulawesi.png")
