"""Each type's intensity given the events of all types.

The centre of type i's field is Σⱼ Kᵢⱼ dⱼ, where dⱼ is type j's dual: its counts less those expected. With the
other types' duals held, their terms are an offset and the rest is a one-type problem. Solving the types in
turn is block coordinate ascent on the joint problem, which is concave.
"""

from dataclasses import replace

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, warn
from pointproc._base.programs import compiled
from pointproc._core.families import Exponential
from pointproc._core.latent.posterior_solver import stationary_times
from pointproc._models.components import FieldComponent
from pointproc._models.multitype.estimation import FAINT
from pointproc._models.multitype.fields.structure import Fields
from pointproc._models.multitype.process import FittedMultitype
from pointproc._models.posterior.bursts import event_weights
from pointproc._models.posterior.field import Counts, Field, inner, regrid
from pointproc._models.posterior.inference import cautions, prepared_counts
from pointproc._models.posterior.prior import spectrum_of
from pointproc._models.posterior.result import PosteriorIntensity, Solution
from pointproc._models.posterior.start import Start
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.types import TypeName

_MAX_SWEEPS = 60
# In nats a type: how far a sweep still moves the expected counts.
_SETTLED = 0.02
_LARGEST_OFFSET = 30.0
_BORROWED = "This type shows no clear clustering of its own, so the map's detail rests on uncertain loadings."


def posterior_maps(
    process: FittedMultitype, events: PointPattern, resolution: int, bursts: str, device: Device
) -> dict[TypeName, PosteriorIntensity]:
    cells, codes, trend = map_cells(process.window, resolution), process.codes(events), process.trend
    doubts = (
        [] if process.settled else [f"The map starts from a fit that did not converge. {process.message}"]
    )
    for doubt in doubts:
        warn(doubt, ConvergenceWarning)
    members = []
    for code, (coef, penalties) in enumerate(zip(process.coef, process.estimate.penalties, strict=True)):
        part, penalty = events[codes == code], trend.penalty(penalties) if trend.smooth_terms else None
        start = Start(trend, coef, process.fields.components(code), process.settled, penalty)
        members.append((start, part, *event_weights(part, bursts if start.parts else "keep")))
    counts, rough = zip(
        *(prepared_counts(s, part, cells, weights) for s, part, weights, _ in members), strict=True
    )
    with on_device(device):
        coarse = solve_jointly(list(rough), process.fields)
        fine = solve_jointly(list(counts), process.fields, coarse)
    maps = {}
    for code, (start, part, weights, remarks) in enumerate(members):
        scales = [each.scale for each in process.fields.components(code, FAINT)]
        if code in process.estimate.unclear and scales:
            remarks = [*remarks, _BORROWED]
        notes = [*doubts, *remarks, *cautions(fine[code], scales[:1])]
        found = Solution(
            start, part, bursts, weights, list(start.parts), cells, fine[code], coarse[code], device
        )
        maps[process.names[code]] = PosteriorIntensity._from_solution(found, notes)
    return maps


def solve_jointly(counts: list[Counts], fields: Fields, rough: list[Field] | None = None) -> list[Field]:
    """One `Field` a type, whose counts carry the other types' offset. `rough` are those of another grid."""
    grid, used = counts[0].grid, fields.weights.any(axis=0)
    # Every type lists every scale, so that all have one torus.
    solved = [
        Field(own, [FieldComponent(Exponential(), *row) for row in fields.between(code, code)[used]])
        for code, own in enumerate(counts)
    ]
    units = [
        spectrum_of([FieldComponent(Exponential(), 1.0, s)], grid, solved[0].torus)
        for s in fields.shared_scales
    ]
    duals = np.array(
        [field.dual for field in solved] if rough is None else [regrid(f.dual, grid) for f in rough]
    )
    for sweep in range(_MAX_SWEEPS):
        moved = 0.0
        for code, field in enumerate(solved):
            others = fields.loadings * fields.loadings[code] * (np.arange(len(solved)) != code)[:, None]
            pulls = np.einsum("tk,tij->kij", others, duals)
            offset = sum(
                np.asarray(compiled(stationary_times)(*pair)) for pair in zip(units, pulls, strict=True)
            )
            factor = np.exp(np.clip(offset, -_LARGEST_OFFSET, _LARGEST_OFFSET))
            field.counts, before = (
                replace(counts[code], expected=counts[code].expected * factor),
                field.weight,
            )
            if rough is not None and sweep == 0:
                field.start_from(rough[code])
            field.settle()
            duals[code], change = field.dual, np.sqrt(field.weight) - np.sqrt(before)
            moved = max(moved, 2 * inner(change, change))
        if moved < _SETTLED:
            return solved
    for field in solved:
        field.converged = False
    return solved
