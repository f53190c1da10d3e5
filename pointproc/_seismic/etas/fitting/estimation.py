"""Maximum likelihood in stages, each on more pairs than the last and starting from its result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._models.trend import Trend
from pointproc._seismic.etas.background import Background, trend_level
from pointproc._seismic.etas.fitting.backgrounds import FieldFitter, TrendFitter
from pointproc._seismic.etas.fitting.uncertainty import Uncertainty, assess
from pointproc._seismic.etas.likelihood.backgrounds import LogLinear, Mixture
from pointproc._seismic.etas.likelihood.exposure import Exposure, Outline
from pointproc._seismic.etas.likelihood.field import NEIGHBOURS
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.likelihood.newton import maximise
from pointproc._seismic.etas.likelihood.objective import KERNEL_SIZE, Likelihood, Point
from pointproc._seismic.etas.likelihood.pairs import count_earlier, every_pair
from pointproc._seismic.etas.likelihood.sampling import SourceTrees, rough_intensities
from pointproc._seismic.etas.parameters import search_bounds
from pointproc._seismic.etas.periods import total_days
from pointproc._seismic.etas.record import km_a_unit

MOST_EXACT_PAIRS = 10_000_000
STAGES = 5
# No drawn pair gives more than these shares of its target's intensity.
_ROUGH, _FAIR, FINE = 0.2, 0.05, 0.01
_ROUGH_TARGETS = 4000
_FIELD_ROUNDS = 40
# The field has settled once the background probabilities move this little on average.
_FIELD_TOLERANCE = 1e-3


@dataclass(frozen=True)
class EtasEstimate:
    """`at_targets` is the background that the likelihood saw at each fitted event, and `shares` its share."""

    kernel: TriggeringKernel
    background: Background
    at_targets: np.ndarray
    shares: np.ndarray
    log_likelihood: float
    uncertainty: Uncertainty


class Search:
    def __init__(
        self, sources: Events, targets: Events, periods: np.ndarray, outline: Outline, trend: Trend
    ) -> None:
        self.sources, self.targets, self.trend, self.days = sources, targets, trend, total_days(periods)
        self.trees, self.draws = SourceTrees(sources), 2
        self.fitter = TrendFitter(trend, trend_level(trend), targets, self.days)
        exposure = Exposure.of(sources, outline, periods)
        self.likelihood = Likelihood([], exposure, self.fitter.model, *search_bounds())

    def run(self, smooth: bool, exact: bool | None, report: Callable[[int], object]) -> EtasEstimate:
        if exact is None:
            exact = bool(count_earlier(self.sources, self.targets).sum() <= MOST_EXACT_PAIRS)
        x = self._rough_maximum()
        report(1)
        level = trend_level(self.trend, self.fitter.coef(x[KERNEL_SIZE:]))
        if level > self.fitter.level:
            self.fitter = TrendFitter(self.trend, level, self.targets, self.days)
            self._use(self.fitter.model)
        kernel, background = self.likelihood.kernel_at(x)[0], self.fitter.model.terms(x[KERNEL_SIZE:]).rate
        self._draw(kernel, _FAIR * rough_intensities(self.trees, self.targets, kernel, background))
        point = maximise(self.likelihood, x, 5.0 if smooth else 0.01)[0]
        report(2)
        field = FieldFitter(self.fitter, self.targets, point.x[KERNEL_SIZE:]) if smooth else None
        point, settled = self._fit_background(field, point)
        if self.fitter.choose_smoothness(
            point.shares, field.values if field else point.x[KERNEL_SIZE:], smooth
        ):
            self._use(self.fitter.model)
            point, settled = self._fit_background(field, point if field else self.likelihood(point.x))
        report(3)
        if exact:
            self.likelihood = replace(self.likelihood, pairs=every_pair(self.sources, self.targets))
        else:
            self._draw(point.kernel, FINE * point.intensity)
        samples = point, self.likelihood(point.x)
        point, converged = maximise(self.likelihood, samples[1], 1e-4)
        report(4)
        estimate = self._conclude(point, field, None if exact else samples, converged and settled)
        report(STAGES)
        return estimate

    def _rough_maximum(self) -> np.ndarray:
        """From every nth target. Those have the same intensity as all of them, but for the factor 1 / n."""
        step, model, window = -(-self.fitter.count // _ROUGH_TARGETS), self.fitter.model, self.trend.window
        some, model = (
            self.targets.take(slice(None, None, step)),
            model._replace(design=model.design[::step], factor=model.factor[::step]),
        )
        spread = window.area * km_a_unit(window) ** 2 / self.fitter.count / 100
        guess = TriggeringKernel(
            math.log(len(some.time) / 2), 1.6, -5.3, 0.0, 1 / self.days, math.log(spread), 1.0, 0.6
        )
        values = self.fitter.regress(
            np.full(self.fitter.count, 0.5 / step), np.zeros(len(self.trend.columns))
        )
        x = np.clip(np.r_[self.likelihood.coordinates(guess), values], *self.likelihood.limits()[:2])
        kernel = self.likelihood.kernel_at(x)[0]
        limits = _ROUGH * rough_intensities(self.trees, some, kernel, model.terms(values).rate)
        thinned = replace(self.likelihood, pairs=self.trees.sample(some, kernel, limits, 2), background=model)
        x = maximise(thinned, x, 0.5, 20)[0].x.copy()
        x[[0, KERNEL_SIZE]] += math.log(step)
        return np.clip(x, *self.likelihood.limits()[:2])

    def _draw(self, kernel: TriggeringKernel, limits: np.ndarray) -> None:
        self.draws += 1
        # The last draw is let go first, so that memory never holds two.
        self.likelihood = replace(self.likelihood, pairs=[])
        pairs = self.trees.sample(self.targets, kernel, limits, self.draws)
        self.likelihood = replace(self.likelihood, pairs=pairs)

    def _use(self, background: LogLinear | Mixture) -> None:
        self.likelihood = replace(self.likelihood, background=background)

    def _fit_background(self, field: FieldFitter | None, point: Point) -> tuple[Point, bool]:
        """The field and the parameters by turns, and whether they settled."""
        if field is None:
            return maximise(self.likelihood, point, 0.01)[0], True
        parts = len(NEIGHBOURS) + 1
        x = np.r_[point.x[:KERNEL_SIZE], np.full(parts, point.background_count / self.fitter.count / parts)]
        for _ in range(_FIELD_ROUNDS):
            weights = point.shares
            self._use(field.learn(weights))
            point = maximise(self.likelihood, x, 1e-3, 2)[0]
            if np.abs(point.shares - weights).mean() < _FIELD_TOLERANCE:
                return point, self.fitter.converged
            x = point.x
        return point, False

    def _conclude(
        self, point: Point, field: FieldFitter | None, samples: tuple[Point, Point] | None, converged: bool
    ) -> EtasEstimate:
        fitter, values, extra = self.fitter, point.x[KERNEL_SIZE:], None
        if field is None:
            background, model = Background(self.trend, fitter.coef(values), fitter.level), fitter.model
        else:
            background, model, values = field.settle(values)
            self._use(model)
            point = self.likelihood(np.r_[point.x[:KERNEL_SIZE], values])
            if len(values) > 1:
                extra = fitter.patch_covariance(point.shares, values)
        value = float(point.value + values @ model.penalty @ values / 2)
        uncertainty = assess(self.likelihood, point, samples, fitter.unwhiten, extra, converged)
        return EtasEstimate(point.kernel, background, point.background, point.shares, value, uncertainty)
