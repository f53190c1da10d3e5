"""The JAX core of pointproc, as pure functions that work under your own `jit`, `vmap` and `grad`.

`prepare`, `prepare_etas` and `stack` run on the host. The rest compute in the precision of their arguments,
and report a failure as a flag in the result.
"""

from pointproc._core.families import (
    Cauchy,
    Covariance,
    Exponential,
    Family,
    Gaussian,
    Matern,
    MaternCluster,
    Sum,
    Thomas,
)
from pointproc._core.triggering.etas import EtasData
from pointproc._seismic.etas.preparing import prepare_etas
from pointproc.engine._data import Data, stack
from pointproc.engine._etas import etas_log_likelihood
from pointproc.engine._fitting import Fitted, fit
from pointproc.engine._likelihoods import composite_log_likelihood, poisson_log_likelihood
from pointproc.engine._preparing import prepare
from pointproc.engine._simulation import Simulated, envelope, simulate
from pointproc.engine._summaries import intensity, k_function

__all__ = [
    "Cauchy",
    "Covariance",
    "Data",
    "EtasData",
    "Exponential",
    "Family",
    "Fitted",
    "Gaussian",
    "Matern",
    "MaternCluster",
    "Simulated",
    "Sum",
    "Thomas",
    "composite_log_likelihood",
    "envelope",
    "etas_log_likelihood",
    "fit",
    "intensity",
    "k_function",
    "poisson_log_likelihood",
    "prepare",
    "prepare_etas",
    "simulate",
    "stack",
]
