"""Units as files spell them, and the same scale in another unit."""

import math
import re

from dissectors.vocabulary.units import LENGTHS, SPEEDS

SPELLINGS = {
    "°": "deg degree degrees",
    "°/s": "deg/s deg/sec",
    "°C": "c degc deg_c",
    "s": "sec seconds",
    "m": "meters metres",
    "ft": "feet",
    "FL": "fl",
    "NM": "nm",
    "NM/s": "nm/s",
    "kt": "kt kts knot knots",
    "m/s": "m/sec",
    "m/s²": "m/s2 m/s^2",
    "ft/min": "ft/mn feet/minute",
    "hPa": "hpa mb mbar",
    "Mach": "mach",
    "%": "percent",
}
# The size of each unit, among those that measure the same thing.
SIZES: list[dict[str, float]] = [
    LENGTHS,
    SPEEDS,
    {"s": 1, "ms": 1e-3, "ns": 1e-9},
]
# Files write 0.22 for 0.2197265625, and 0.007825 for 1/128.
ROUNDING = 0.0025


def spelt(unit: str) -> str:
    word = re.sub(r"[\s.]", "", unit.lower())
    return next((ours for ours, theirs in SPELLINGS.items() if word in theirs.split()), unit)


def converted(lsb: float, unit: str, ours: float, our_unit: str, rounded: bool) -> float | None:
    """A file's scale in our unit, or None if its own is of another kind or cannot be told.

    Without a unit, a scale must be ours in some unit, or differ from ours by whole bits.
    """
    sizes = next((sizes for sizes in SIZES if our_unit in sizes), {our_unit: 1})
    for each in [spelt(unit)] if unit else [our_unit, *sizes]:
        if each in sizes or each == spelt(our_unit):
            scale = lsb * (sizes[each] / sizes[our_unit]) if each in sizes else lsb
            nearest = ours * 2.0 ** round(math.log2(abs(scale / ours)))
            if math.isclose(scale, nearest, rel_tol=ROUNDING if rounded else 1e-12):
                return nearest
            if unit:
                return scale
    return None
