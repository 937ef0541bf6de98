"""The earth's shape, and aviation's units in metres."""

from pyproj import Geod

WGS84 = Geod(ellps="WGS84")
NAUTICAL_MILE = 1852.0
FOOT = 0.3048
FLIGHT_LEVEL = 100 * FOOT
