"""Priors: weak by default, or as the user gives them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from pointproc._base.errors import InputError, check_choice, check_fraction, check_positive, suggest
from pointproc._models.counts.table import CountTable

# The name of a prior, or the user's settings.
Prior: TypeAlias = str | Mapping[str, object]
COEFFICIENT_KEYS = ("mean", "sd", "precision")


@dataclass(frozen=True)
class CoefficientPrior:
    """`whitener[k] @ coef[k]` is Normal(`target[k]`, I), for coefficients of the standardised design."""

    whitener: np.ndarray  # (component, term, term)
    target: np.ndarray  # (component, term)

    @property
    def exchangeable(self) -> bool:
        return bool((self.whitener == self.whitener[0]).all() and (self.target == self.target[0]).all())


def prior_settings(prior: Prior, keys: Collection[str]) -> Mapping[str, object]:
    """The user's settings; the named priors have none."""
    if isinstance(prior, str):
        check_choice("prior", prior, ("weak", "pseudo"))
        return {}
    if not isinstance(prior, Mapping):
        raise InputError(f"prior is 'weak', 'pseudo' or a dict with any of: {', '.join(keys)}.")
    for key in prior:
        if key not in keys:
            raise InputError(f"This model's prior has no setting {key!r}. {suggest(key, keys)}")
    return prior


def weak_prior(table: CountTable, components: int, sd: float) -> CoefficientPrior:
    """Centred on the overall rate with no covariate effects, and free of the covariates' units."""
    p = len(table.terms)
    top = table.offset.max()
    target = np.zeros((components, p))
    target[:, 0] = (np.log(table.counts.sum() / np.exp(table.offset - top).sum()) - top) / sd
    return CoefficientPrior(np.tile(np.eye(p) / sd, (components, 1, 1)), target)


def normal_prior(table: CountTable, mean: np.ndarray, sd: np.ndarray) -> CoefficientPrior:
    """Independent normals on the user's coefficients, each array (component, term)."""
    return CoefficientPrior(table.to_user / sd[..., None], mean / sd)


def given_prior(
    table: CountTable, settings: Mapping[str, object], weak: CoefficientPrior
) -> CoefficientPrior:
    """The user's normal priors; a term with no deviation or precision keeps its weak prior."""
    if "sd" in settings and "precision" in settings:
        raise InputError("Give the prior's sd or its precision, not both.")
    key = "precision" if "precision" in settings else "sd"
    mean, spread = (_by_term(name, settings.get(name), table, len(weak.target)) for name in ("mean", key))
    if (spread <= 0).any():
        raise InputError(f"The prior's {key} must be positive.")
    given = ~np.isnan(spread)
    for _, term in np.argwhere(~np.isnan(mean) & ~given)[:1]:
        raise InputError(f"The prior has a mean for {table.terms[term]!r} but no sd or precision. Add one.")
    user = normal_prior(table, np.nan_to_num(mean), spread if key == "sd" else spread**-0.5)
    return CoefficientPrior(
        np.where(given[..., None], user.whitener, weak.whitener), np.where(given, user.target, weak.target)
    )


def _by_term(key: str, value: object, table: CountTable, components: int) -> np.ndarray:
    """(component, term), with NaN where nothing is given."""
    values = np.full((components, len(table.terms)), np.nan)
    if value is None:
        return values
    parts: list[tuple[slice | int, object]] = [(slice(None), value)]
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.inferred_type == "string"):
        for name, _ in value.items():
            check_choice(f"term in the prior's {key}", name, table.terms)
        parts = [(table.terms.index(name), numbers) for name, numbers in value.items()]
    for place, numbers in parts:
        try:
            values[:, place] = np.asarray_chkfinite(numbers, dtype=float)
        except (TypeError, ValueError):
            each = f", for all {components} components or as one list for each" if components > 1 else ""
            raise InputError(
                f"The prior's {key} must be one finite number, a dict by term, or one number for each of "
                f"{', '.join(table.terms)}{each}."
            ) from None
    return values


def _statement(
    settings: Mapping[str, object], key: str, side: str, default: tuple[float, float]
) -> tuple[float, float]:
    """Read {side: value, "probability": p}."""
    given = settings.get(key, {side: default[0], "probability": default[1]})
    if not isinstance(given, Mapping) or set(given) != {side, "probability"}:
        other = " or {'median': 2, 'log_sd': 1}" if key == "scale" else ""
        form = f"{{{side!r}: {default[0]:.3g}, 'probability': {default[1]:.2g}}}"
        raise InputError(f"The prior on {key} has the form {form}{other}.")
    check = check_fraction if key == "share" else check_positive
    return check(f"{key}: {side}", given[side]), check_fraction(f"{key}: probability", given["probability"])


def field_prior(settings: Mapping[str, object], diameter: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The constants of `log_hyperprior`, and the median of theta. The lattice field has no `diameter`.

    The penalised-complexity priors are exponential on sd (Simpson et al. 2017) and, in the plane, on
    1 / scale (Fuglstad et al. 2019).
    """
    above, probability = _statement(settings, "field_sd", "above", (1.0, 0.1))
    constants = np.array([-np.log(probability) / above, 0, 0, 0, 0])
    scale = settings.get("scale")
    if diameter is None:
        below, probability = _statement(settings, "share", "below", (0.5, 2 / 3))
        constants[4] = np.log1p(-probability) / np.log1p(-below)
        median = np.log(np.expm1(min(np.log(2) / constants[4], 5)))
    elif isinstance(scale, Mapping) and set(scale) == {"median", "log_sd"}:
        constants[2] = median = np.log(check_positive("scale: median", scale["median"]))
        constants[3] = check_positive("scale: log_sd", scale["log_sd"]) ** -2
    else:
        below, probability = _statement(settings, "scale", "below", (diameter / 10, 0.5))
        constants[1] = -np.log(probability) * below
        median = np.log(constants[1] / np.log(2))
    return constants, np.array([np.log(np.log(2) / constants[0]), median])


def log_hyperprior(theta: Float[Array, "2"], constants: Float[Array, "5"]) -> Float[Array, ""]:
    """Log density of (log sd, log scale or logit share). A prior that is not in use has zero constants."""
    sd_rate, scale_rate, log_median, log_precision, beta = constants
    first, second = theta
    return (
        first
        - sd_rate * jnp.exp(first)
        - (scale_rate > 0) * second
        - scale_rate * jnp.exp(-second)
        - log_precision * (second - log_median) ** 2 / 2
        + (beta > 0) * (second - (1 + beta) * jnp.logaddexp(0, second))
    )
