"""Sample the slopes of Sumatra's trend with NumPyro, and see that a composite likelihood is overconfident.

It needs the `bayes` extra.
"""

import jax
import matplotlib.pyplot as plt
import numpy as np
import numpyro
from numpyro.distributions import Normal
from numpyro.infer import MCMC, NUTS

import pointproc as pp
from pointproc import engine

catalog = pp.read_catalog(pp.example_file("sumatra_usgs.csv.gz"))
window = pp.Window.from_lonlat((95, -5.872401, 107.47342, 6), projection="degrees", unit_km=100)
rows = pp.select_events(catalog, start=2009, end=2019, min_magnitude=4.5, region=window)
covariates = {
    "fault": pp.distance_to(pp.example_file("sumatra_faults.csv")),
    "subduction": pp.distance_to(pp.example_file("sumatra_subduction.csv")),
}
events = pp.PointPattern.from_catalog(rows, window, duplicates="drop")
data = engine.prepare(events, "fault + subduction", covariates)


def model(data: engine.Data) -> None:
    coef = numpyro.sample("coef", Normal(0, 10).expand([len(data.columns)]).to_event(1))
    numpyro.factor("events", engine.poisson_log_likelihood(coef, data))


sampler = MCMC(NUTS(model, dense_mass=True), num_warmup=300, num_samples=1000, progress_bar=False)
sampler.run(jax.random.key(1), data)
draws = np.asarray(sampler.get_samples()["coef"])

# The earthquakes cluster, so this likelihood is a composite one, and its posterior is too narrow.
# Stretch the draws until their covariance is that of the fit, which allows for the clustering.
found = engine.fit(engine.Exponential(), data)
stretch = np.linalg.cholesky(found.covariance) @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T)))
widened = draws.mean(axis=0) + (draws - draws.mean(axis=0)) @ stretch.T

for name, mean, narrow, wide in zip(data.columns, draws.mean(0), draws.std(0), found.stderr, strict=True):
    print(f"{name}: {mean:.3f}, with a posterior spread of {narrow:.3f}, but a standard error of {wide:.3f}")

figure, ax = plt.subplots(figsize=(6, 4.5), layout="constrained")
ax.plot(*widened[:, 1:].T, ".", markersize=3, label="Widened to allow for clustering")
ax.plot(*draws[:, 1:].T, ".", markersize=3, label="As sampled: too narrow")
ax.set(xlabel="Slope on fault distance, per 100 km", ylabel="Slope on trench distance, per 100 km")
ax.set_title("Posterior draws for Sumatra, 2009-2018")
ax.legend(markerscale=3)
figure.savefig("numpyro_model.png", dpi=120)
