"""The magnitude of completeness of each of many zones."""

from collections.abc import Sequence

from pointproc._base.errors import DataWarning, warn
from pointproc._seismic.recurrence.binning import Sample
from pointproc._seismic.recurrence.mc import check_mc, resolve_mc, scan

# With fewer events above it, an Mc passes its test for want of evidence against it.
_FEWEST_FOR_OWN_MC = 100
_SUSPICIOUS_DROP = 0.55


def zone_mcs(
    zones: Sequence[Sample], whole: Sample, mc: object, default: str = "stability"
) -> list[tuple[float, str]]:
    """Each zone's Mc, and its source: "given", "zone" or "catalogue".

    Among many zones a few pass the test far too low by chance, and their low b then tops the hazard map.
    So by default a zone may only raise the whole catalogue's Mc; naming a method lets it go lower too.
    """
    choice = check_mc(default if mc is None else mc)
    common, doubt = resolve_mc(whole, choice)
    own = [own_mc(zone, choice) if isinstance(choice, str) else None for zone in zones]
    if mc is None:
        own = [found if found is not None and found >= common else None for found in own]
    if doubt and any(found is None and zone.n for found, zone in zip(own, zones, strict=True)):
        warn(doubt, DataWarning)
    if low := sum(found is not None and found < common - _SUSPICIOUS_DROP for found in own):
        warn(
            f"In {low:,} of the zones Mc is over half a unit below the catalogue's {common:.4g}. "
            "Unless they are better monitored, their b is too low. Leave out mc to prevent that.",
            DataWarning,
        )
    source = "catalogue" if isinstance(choice, str) else "given"
    return [(common, source) if found is None else (found, "zone") for found in own]


def own_mc(zone: Sample, method: str) -> float | None:
    if method == "minimum":
        return float(zone.values[0]) if zone.n else None
    if zone.n < _FEWEST_FOR_OWN_MC or len(zone.values) < 2:
        return None
    found = scan(zone, method)
    return found.mc if found.method == method and zone.above(found.mc).n >= _FEWEST_FOR_OWN_MC else None
