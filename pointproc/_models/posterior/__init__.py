"""The intensity of a log-Gaussian Cox process, given its events."""

from pointproc._models.posterior.inference import posterior_intensity
from pointproc._models.posterior.result import PosteriorIntensity

__all__ = ["PosteriorIntensity", "posterior_intensity"]
