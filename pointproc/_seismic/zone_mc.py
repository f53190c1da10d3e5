"""The magnitude of completeness of each of many zones."""

from collections.abc import Sequence

from pointproc._base.errors import DataWarning, warn
from pointproc._seismic.binning import Sample
from pointproc._seismic.mc import resolve_mc, scan

# With fewer events above it, an Mc passes its test for want of evidence against it.
_FEWEST_FOR_OWN_MC = 100
_SUSPICIOUS_DROP = 0.55


def zone_mcs(zones: Sequence[Sample], whole: Sample, choice: float | str) -> list[tuple[float, str]]:
    """Each zone's Mc, and its source: "given", "zone", or "catalogue" if the zone cannot tell its own."""
    common, doubt = resolve_mc(whole, choice)
    own = [_own_mc(zone, choice) if isinstance(choice, str) else None for zone in zones]
    if doubt and any(mc is None and zone.n for mc, zone in zip(own, zones, strict=True)):
        warn(doubt, DataWarning)
    if low := sum(mc is not None and mc < common - _SUSPICIOUS_DROP for mc in own):
        warn(
            f"In {low:,} of the zones Mc is over half a unit below the catalogue's {common:.4g}. Unless "
            f"they are better monitored, their b is too low; mc={common:.4g} gives all the same cut.",
            DataWarning,
        )
    source = "catalogue" if isinstance(choice, str) else "given"
    return [(common, source) if mc is None else (mc, "zone") for mc in own]


def _own_mc(zone: Sample, method: str) -> float | None:
    if method == "minimum":
        return float(zone.values[0]) if zone.n else None
    if zone.n < _FEWEST_FOR_OWN_MC or len(zone.values) < 2:
        return None
    found = scan(zone, method)
    return found.mc if found.method == method and zone.above(found.mc).n >= _FEWEST_FOR_OWN_MC else None
