"""What an optimum of the second step is worth, and when the default turns to another method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pointproc._core.fitting.clustering import ClusterSolution, level_noise
from pointproc._core.kinds import FamilyKind
from pointproc._models.fitting.estimate import AT_LIMIT, NOT_CONVERGED, Estimate
from pointproc._models.fitting.settings import METHODS
from pointproc._spatial.formula import FormulaValues

NO_CLUSTERING_FOUND = (
    "No clustering was found: the optimum is at the boundary (a Poisson model), where the scale "
    "is not identified. The standard errors are the Poisson ones."
)
_LEAST_SCALE_RATIO = 1.5
# Past this gain, the shape of g alone gives its parameters to about a quarter of their size.
_AMPLE_GAIN = 100.0
_MOST_EXPECTED = 1.5


@dataclass(frozen=True)
class PairEvidence:
    """What the pairs within R say. Each `expected` is the pairs that a model expects, over those found."""

    method: str
    gain: float
    pairs: float
    events: int

    @property
    def _level_noise(self) -> float:
        return float(level_noise(self.pairs, self.events))

    def _level_gain(self, expected: float) -> float:
        """What a likelihood that sees the level of g would gain by putting that right."""
        return self.pairs * (expected - 1 - math.log(expected)) if expected > 0 else 0.0

    def hides_clustering(self, expected: float) -> bool:
        """Whether there are too many pairs for the Poisson model that the shape of g allowed."""
        total = self._level_gain(expected) + max(self.gain, 0.0)
        return self.method == "composite" and expected < 1 and total > 1 + self._level_noise

    def is_flat(self, expected: float) -> bool:
        """Whether the optimum lies far along a ridge, or rests on less than the level that it ignores."""
        outweighed = self._level_gain(expected) > max(self.gain, self._level_noise)
        return expected > _MOST_EXPECTED or (outweighed and self.gain < _AMPLE_GAIN)


def judge_optimum(kind: FamilyKind, solution: ClusterSolution, reach: float) -> dict[str, object]:
    """The status and message of an optimum that is not an estimate."""
    on_bound, too_tight = np.asarray(solution.on_bound), bool(solution.too_tight)
    scales = np.asarray(solution.values)[kind.is_length] / reach
    alike = kind.is_interchangeable and (scales[1:] < _LEAST_SCALE_RATIO * scales[:-1]).any()
    if (
        kind.scales > 1
        and (alike or kind.vanished(on_bound).any())
        and not too_tight
        and (on_bound <= 0).all()
    ):
        message = (
            "The events show one scale of clustering, so the two are not estimates of their own. The "
            "model is in effect that of covariance='exponential': use that."
            if kind.is_built_in
            else "The events need fewer covariances than the sum has: one has vanished, or two have nearly "
            "the same scale. They are not estimates of their own, so leave one out."
        )
        return {"status": AT_LIMIT, "message": message, "is_reduced": True}
    if on_bound.any() or too_tight:
        too_wide = bool((scales > 1).any() and not too_tight)
        cure = "Events that share a location cause this: use duplicates='drop', or lower max_distance."
        if too_wide:
            cure = (
                "The clustering reaches past the pairs used: raise max_distance, or add terms to the trend."
            )
        elif (loose := (on_bound != 0) & ~kind.is_length & ~kind.is_strength).any():
            name = kind.parameter_names[loose.argmax()]
            cure = f"The events do not settle {name}: hold it fixed, or start it elsewhere."
        message = f"The cluster parameters ran to the boundary of the search and are not estimates. {cure}"
        return {"status": AT_LIMIT, "message": message, "is_flat": too_wide}
    if not solution.converged:
        message = "The cluster parameters did not converge. Try another max_distance or family."
        message += " Check too that no field can undo another, as two variances in a product do." * (
            not kind.is_built_in
        )
        return {"status": NOT_CONVERGED, "message": message, "is_flat": True}
    return {}


def second_methods(estimate: Estimate, at_events: FormulaValues) -> list[str]:
    """Those to try in turn. Minimum contrast weights events by 1/ρ, so a steep trend leaves it to a few."""
    log_weights = -(at_events.matrix @ estimate.coef + at_events.offset)
    weights = np.exp(log_weights - log_weights.max())
    return ["contrast", "pairwise"] if weights.std() < weights.mean() else ["pairwise", "contrast"]


def turned(second: Estimate) -> Estimate:
    note = (
        f"The composite likelihood is too flat on these events to give the cluster parameters, so they come "
        f"from {METHODS[second.method]} (method={second.method!r})."
    )
    return replace(second, notes=(note, *second.notes))


def unrescued(flat: Estimate) -> Estimate:
    message = (
        "The composite likelihood is too flat on these events to give the cluster parameters, and no other "
        f"method converged. {flat.message or 'Try another max_distance, or add terms to the trend.'}"
    )
    return replace(
        flat, status=AT_LIMIT if flat.status == AT_LIMIT else NOT_CONVERGED, message=message, is_reduced=False
    )
