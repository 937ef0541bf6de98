"""The earth's shape, and aviation's units in metres."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyproj import Geod

    WGS84: Geod

NAUTICAL_MILE = 1852.0
FOOT = 0.3048
FLIGHT_LEVEL = 100 * FOOT


@cache
def __getattr__(name: str) -> Geod:
    """WGS84 is made on first use, so that the units do not cost an import of pyproj."""
    if name != "WGS84":
        raise AttributeError(name)
    from pyproj import Geod

    return Geod(ellps="WGS84")
