"""Numbers and places as they read in a sentence."""

import math
from collections.abc import Iterable


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, with an exponent only where it is shorter by far."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e9 else f"{rounded:.{max(digits, 3)}g}"


def percent(share: float) -> str:
    return "over 99%" if share > 0.99 else f"{figure(100 * share, 2)}%"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def place(longitude: float, latitude: float) -> str:
    longitude = (longitude + 180) % 360 - 180
    return f"{abs(latitude):.2f}°{'SN'[int(latitude >= 0)]}, {abs(longitude):.2f}°{'WE'[int(longitude >= 0)]}"


def interval(lower: float, upper: float, digits: int = 2, level: float = 0.95) -> str:
    return f"{100 * level:g}% interval {figure(lower, digits)} to {figure(upper, digits)}"


def ratio_digits(ratio: float) -> int:
    """A ratio near 1 needs more digits to show any change."""
    change = min(max(abs(ratio - 1), 1e-7), 0.1)
    return 1 - math.floor(math.log10(change)) + int(1 < ratio < 2)


def factor(ratio: float, lower: float, upper: float) -> str:
    digits = ratio_digits(ratio)
    return f"{figure(ratio, digits)} ({interval(lower, upper, digits)})"


def how_often(rate: float) -> str:
    """From events a year."""
    if rate == 0:
        return "never"
    if "1" in (figure(rate, 2), figure(1 / rate, 2)):
        return "once a year"
    return f"{figure(rate, 2)} times a year" if rate > 1 else f"once in {figure(1 / rate, 2)} years"
