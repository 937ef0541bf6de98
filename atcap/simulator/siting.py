"""Where the radar stands, so that it sees the user's flights."""

import cmath
import math
from collections.abc import Sequence

from atcap.console.terminal import say
from atcap.simulator.antenna import Antenna
from atcap.simulator.radar import LONGEST_RANGE, SITE
from atcap.simulator.routes import Route
from captures.diagnoses import InputError
from captures.text import counted

Place = tuple[float, float, float]  # latitude, longitude, metres
LOWEST, HIGHEST = 0, 9000  # metres
EASTMOST = 179.9999  # I034/120 does not hold 180


def parse_place(text: str) -> Place:
    try:
        lat, lon, metres = map(float, (f"{text},0" if text.count(",") == 1 else text).split(","))
    except ValueError:
        raise InputError(f"cannot read the site {text!r}; write it as in 45.88,16.31,220") from None
    if not (abs(lat) <= 90 and abs(lon) <= 180 and LOWEST <= metres <= HIGHEST):
        raise InputError(f"the site {text!r} is not on the earth; give latitude, longitude, metres")
    return lat, min(lon, EASTMOST), metres


def _unseen(place: Place, routes: Sequence[Route]) -> int:
    antenna = Antenna(*place, period=1)
    points = (waypoint.position for route in routes for waypoint in route.waypoints)
    return sum(antenna.polar(point)[0] > LONGEST_RANGE for point in points)


def place_for(routes: Sequence[Route], stated: Place | None) -> Place:
    """The usual site, unless the middle of the waypoints sees more of them."""
    place = stated or SITE
    unseen = _unseen(place, routes)
    if unseen and not stated:
        points = [waypoint.position for route in routes for waypoint in route.waypoints]
        lat = round(sum(point.lat for point in points) / len(points), 1)
        lon = math.degrees(cmath.phase(sum(cmath.rect(1, math.radians(p.lon)) for p in points)))
        middle = lat, min(round(lon, 1), EASTMOST), 0.0
        if (fewer := _unseen(middle, routes)) < unseen:
            place, unseen = middle, fewer
            say(f"the radar stands amid the waypoints, at {lat},{middle[1]}; --site moves it")
    if unseen:
        say(f"the radar sees to {LONGEST_RANGE} NM, which leaves out {counted(unseen, 'waypoint')}")
    return place
