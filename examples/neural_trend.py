"""Train a small neural network as the trend of Sumatra's earthquakes, and judge it on later ones.

It needs Optax: pip install optax
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import pointproc as pp
from pointproc import engine

FORMULA = "fault + subduction"

catalog = pp.read_catalog(pp.example_file("sumatra_usgs.csv.gz"))
window = pp.Window.from_lonlat((95, -5.872401, 107.47342, 6), projection="degrees", unit_km=100)
covariates = {
    "fault": pp.distance_to(pp.example_file("sumatra_faults.csv")),
    "subduction": pp.distance_to(pp.example_file("sumatra_subduction.csv")),
}


def prepared(start: int, end: int) -> engine.Data:
    rows = pp.select_events(catalog, start=start, end=end, min_magnitude=4.5, region=window)
    return engine.prepare(pp.PointPattern.from_catalog(rows, window, duplicates="drop"), FORMULA, covariates)


def network(weights: tuple[jax.Array, jax.Array, jax.Array], terms: jax.Array) -> jax.Array:
    """The log intensity at one place, from its terms: 1, then the two distances."""
    linear, hidden, output = weights
    return terms @ linear + jnp.tanh(terms @ hidden) @ output


def log_likelihood(weights: tuple[jax.Array, jax.Array, jax.Array], data: engine.Data) -> jax.Array:
    return engine.poisson_log_likelihood(lambda terms: network(weights, terms), data)


earlier, later = prepared(2009, 2014), prepared(2014, 2019)

# The network starts as the log-linear fit. Weight decay keeps it from chasing single sequences.
coef = engine.fit(None, earlier).coef
weights = coef, jax.random.normal(jax.random.key(1), (3, 12)), jnp.zeros(12)
optimiser = optax.adamw(0.02, weight_decay=0.05)
state = optimiser.init(weights)


@jax.jit
def step(weights: optax.Params, state: optax.OptState) -> tuple[optax.Params, optax.OptState]:
    gradient = jax.grad(lambda weights: -log_likelihood(weights, earlier))(weights)
    updates, state = optimiser.update(gradient, state, weights)
    return optax.apply_updates(weights, updates), state


for _ in range(600):
    weights, state = step(weights, state)

for name, data in (("2009-2013, used in training", earlier), ("2014-2018, held out", later)):
    gain = (log_likelihood(weights, data) - engine.poisson_log_likelihood(coef, data)) / len(data.xy)
    print(f"{name}: the network's log-likelihood is {gain:+.2f} an event above the log-linear trend's")

west, south, east, north = window.bounds
x, y = np.meshgrid(np.linspace(west, east, 200), np.linspace(south, north, 200))
figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained", sharey=True)
trends = {"Log-linear trend": coef, "Neural network": lambda terms: network(weights, terms)}
for ax, (title, trend) in zip(axes, trends.items(), strict=True):
    rate = engine.intensity(trend, earlier, np.dstack([x, y]))
    image = ax.pcolormesh(x, y, rate, norm="log", vmin=0.05, vmax=50)
    ax.plot(*later.xy.T, ".", color="black", markersize=2, label="Earthquakes of 2014-2018")
    ax.set(title=f"{title}, from 2009-2013", xlabel="East [100 km]", aspect="equal")
axes[0].set_ylabel("North [100 km]")
axes[1].legend(loc="upper right", markerscale=3)
figure.colorbar(image, ax=axes, label="Events of M ≥ 4.5 per (100 km)² in five years", extend="both")
figure.savefig("neural_trend.png", dpi=120)
