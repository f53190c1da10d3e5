"""The ETAS log-likelihood, in the parameters that seismologists name."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Float

from pointproc._base.errors import InputError
from pointproc._core.arrays import fresh
from pointproc._core.triggering.etas import NAMES, EtasData, log_likelihood


def etas_log_likelihood(
    parameters: Mapping[str, Float[ArrayLike, ""]] | Float[ArrayLike, "9"],
    data: EtasData,
    coef: Float[ArrayLike, " column"] | None = None,
) -> Float[Array, ""]:
    """The log-likelihood of the space-time ETAS model, as a pure function for `jit`, `vmap` and `grad`.

    It is the sum of log λ over the fitted events, less the integral of λ over the window and the period. In
    days and km, λ is the background plus, for each earlier event at the lag t and the distance r,

        k0 exp(a Δm) · exp(-t / tau) (t + c)^-(1 + omega) · (r² + d exp(gamma Δm))^-(1 + rho).

    Every pair of events is summed, so the time grows as the square of their number. The pairs are taken in
    tiles, which the gradient computes again, so the memory grows only as their number. The integral comes
    from the table that `fit_etas` uses, whose relative error is about 1e-5.

    At the parameters of `fit_etas(..., background="trend", exact=True)` the value is that fit's
    `log_likelihood`, and the gradient is zero for each parameter that is not at a limit.

    Parameters
    ----------
    parameters
        `log10_mu`, `log10_k0`, `a`, `log10_c`, `omega`, `log10_tau`, `log10_d`, `gamma` and `rho`, as in
        `EtasFit.parameters`: a dict, an array in that order or, outside JAX's transformations, a Series.
        The whole computation is in their precision.
    data
        The catalogue, from `prepare_etas`.
    coef
        The coefficients of the background's trend, in the units and order of `EtasFit.coef`; needed only
        with a formula. The intercept has no effect, because `log10_mu` sets the mean over the window.

    Returns
    -------
    The log-likelihood, with rates per km² and day. It is NaN unless `omega` is above -1, `rho` above 0 and
    `log10_c` above -8.5.

    Raises
    ------
    InputError
        If a name or a shape is wrong. That is found while tracing, and never depends on a value.

    See Also
    --------
    prepare_etas : Chooses the events and lays them out.
    fit_etas : Finds the maximum, with standard errors.

    References
    ----------
    Mizrahi, L., Nandan, S. and Wiemer, S. (2021). The effect of declustering on the size distribution of
    mainshocks. Seismological Research Letters 92, 2333-2342.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> parameters = dict(log10_mu=-5.0, log10_k0=-2.6, a=1.6, log10_c=-2.5, omega=0.0, log10_tau=3.0,
    ...                   log10_d=-0.3, gamma=1.0, rho=0.6)
    >>> model = pp.EtasModel(pp.Window((0, 0, 200, 200), unit_km=1), parameters, mc=3)
    >>> data = engine.prepare_etas(model.simulate(seed=1, start=2000, end=2002)[0], mc=3)
    >>> slope = jax.grad(engine.etas_log_likelihood)(parameters | {"log10_mu": -4.0}, data)
    >>> bool(slope["log10_mu"] < 0)
    True
    """
    if hasattr(parameters, "keys"):
        if set(parameters.keys()) != set(NAMES):
            wrong = ", ".join(sorted(map(str, set(parameters.keys()) ^ set(NAMES))))
            raise InputError(f"parameters must have just the names {', '.join(NAMES)}. Check {wrong}.")
        values = jnp.asarray([parameters[name] for name in NAMES])  # type: ignore[index, call-overload]
    else:
        values = jnp.asarray(fresh(parameters))
    if values.shape != (len(NAMES),):
        raise InputError(
            f"parameters must be one number for each of {', '.join(NAMES)}, but have the shape "
            f"{values.shape}. For many sets of them, use jax.vmap."
        )
    columns, slopes = data.design.shape[1], jnp.zeros(1) if coef is None else jnp.asarray(fresh(coef))
    if slopes.shape != (columns,):
        raise InputError(
            f"The background's trend has {columns} columns, with the intercept. Give coef, with a number for "
            "each in the order of EtasFit.coef."
        )
    if not jnp.issubdtype(values.dtype, jnp.floating):
        values = values.astype(float)
    return log_likelihood(values, slopes, fresh(data))
