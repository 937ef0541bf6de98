"""The earth's shape."""

from pyproj import Geod

WGS84 = Geod(ellps="WGS84")
