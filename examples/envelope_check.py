"""A scripted check on simulated events: exit 3 unless the LGCP passes and the Poisson model fails."""

import sys

import matplotlib.pyplot as plt
import shapely

import pointproc as pp

window = pp.Window(shapely.Polygon([(0, 0), (500, 50), (450, 500), (50, 400)]), unit_km=1)
covariates = {"fault": pp.distance_to(shapely.LineString([(0, 100), (500, 400)]))}
truth = pp.Model(window, [-4.5, -0.01], "fault", covariates, family="lgcp", variance=1.5, scale=15)
(events,) = truth.simulate(1, seed=1)

checks = {}
for name, fit_model in (("Poisson", pp.fit_poisson), ("LGCP", pp.fit_lgcp)):
    checks[name] = pp.goodness_of_fit(fit_model(events, "fault", covariates), nsim=199, seed=1)
    print(f"{name} fit to {len(events)} simulated events\n{checks[name]}\n")

checks["Poisson"].plot()
plt.savefig("envelope_check.png", dpi=120)
print("Wrote envelope_check.png, the verdict on the Poisson fit")

sys.exit(0 if checks["Poisson"].rejected and not checks["LGCP"].rejected else 3)
