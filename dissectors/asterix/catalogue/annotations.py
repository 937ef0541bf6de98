"""What libasterix's definitions do not say: titles of categories, roles and times."""

from typing import Any, cast

from dissectors.vocabulary.elements import Limits

LIMITS = ("minimum", "maximum", "below")

CATEGORY_TITLES = {
    1: "Monoradar Target Reports",
    2: "Monoradar Service Messages",
    4: "Safety Net Messages",
    7: "Directed Interrogation Messages",
    8: "Monoradar Derived Weather Information",
    9: "Composite Weather Reports",
    10: "Monosensor Surface Movement Data",
    11: "A-SMGCS Data",
    15: "Independent Non-Cooperative Surveillance Target Reports",
    16: "Independent Non-Cooperative Surveillance Configuration Reports",
    18: "Mode S Datalink Function Messages",
    19: "Multilateration System Status Messages",
    20: "Multilateration Target Reports",
    21: "ADS-B Target Reports",
    23: "CNS/ATM Ground Station and Service Status Reports",
    25: "CNS/ATM Ground System Status Reports",
    32: "Miniplan Reports to an SDPS",
    34: "Monoradar Service Messages",
    48: "Monoradar Target Reports",
    62: "SDPS Track Messages",
    63: "Sensor Status Reports",
    65: "SDPS Service Status Reports",
    150: "MADAP Plan Server Flight Data Messages",
    205: "Radio Direction Finder Reports",
    240: "Radar Video Transmission",
    247: "Version Number Exchange",
}

_RADAR = (
    "time=i140 track=i161.trn,i161.tn address=i220 callsign=i240 code=i070.mode3a "
    "range=i040.rho azimuth=i040.theta x=i042.x y=i042.y level=i090.fl "
    "speed=i200.gsp heading=i200.hdg"
)
_ROLES = {
    1: "time=i141 track=i161 code=i070.mode3a range=i040.rho azimuth=i040.theta "
    "x=i042.x y=i042.y level=i090.hgt speed=i200.gsp heading=i200.hdg",
    2: "time=i030 azimuth=i020",
    4: "time=i020",
    7: _RADAR + " type=i410",
    8: "time=i090",
    9: "time=i070",
    10: "time=i140 track=i161.trk address=i220 callsign=i245.chr code=i060.mode3a lat=i041.lat "
    "lon=i041.lon range=i040.rho azimuth=i040.th x=i042.x y=i042.y level=i090.fl "
    "speed=i200.gsp heading=i200.tra vx=i202.vx vy=i202.vy",
    11: "time=i140 track=i161.ftn address=i380.adr callsign=i245.tid,i390.csn code=i060.mod3a "
    "lat=i041.lat lon=i041.lon x=i042.x y=i042.y level=i090 vx=i202.vx vy=i202.vy climb=i215",
    15: "time=i145 track=i161 lat=i600.p84.latitude lon=i600.p84.longitude",
    16: "time=i140",
    18: "time=i002 address=i005 code=i032.mod3a sac=i036.sac sic=i036.sic",
    19: "time=i140",
    20: "time=i140 track=i161.trn address=i220 callsign=i245.chr code=i070.mode3a lat=i041.lat "
    "lon=i041.lon x=i042.x y=i042.y level=i090.fl vx=i202.vx vy=i202.vy",
    21: "time=i030,i071,i073,i077 track=i161.trnum address=i080 callsign=i170 code=i070.mode3a "
    "lat=i130.lat,i131.lat lon=i130.lon,i131.lon level=i145 "
    "speed=i160.gs heading=i160.ta climb=i155,i155.bvr,i157,i157.gvr",
    23: "time=i070",
    25: "time=i070",
    32: "time=i020 track=i040 callsign=i400 code=i060.mode3a",
    34: "time=i030 azimuth=i020",
    48: _RADAR,
    62: "time=i070 track=i040 address=i380.adr callsign=i245.chr,i380.id,i390.cs code=i060.mode3a "
    "lat=i105.lat lon=i105.lon x=i100.x y=i100.y level=i136 vx=i185.vx vy=i185.vy climb=i220",
    63: "time=i030",
    65: "time=i030",
    150: "callsign=i050",
    205: "time=i030 lat=i050.lat lon=i050.lon",
    240: "time=i140",
    247: "time=i140",
}
_EVERYWHERE = {"i010.sac": "sac", "i010.sic": "sic", "i000": "type"}

# Times of day beside the one that the record is about.
_OTHER_TIMES = {
    21: ("i072", "i075", "i110.tid.tov"),
    48: ("re.rtc.asi.timeofdayscn",),
    62: ("i380.tid.tov",),
}


def role(category: int, path: str) -> str:
    for entry in _ROLES.get(category, "").split():
        name, _, paths = entry.partition("=")
        if path in paths.split(","):
            return name
    return _EVERYWHERE.get(path, "")


def is_other_time(category: int, path: str) -> bool:
    return path in _OTHER_TIMES.get(category, ())


def limits(name: str, definition: dict[str, Any]) -> Limits:
    """The range that the definition states, or else one that holds in any category."""
    if stated := {key: definition[key] for key in LIMITS if key in definition}:
        return cast("Limits", stated)
    if definition.get("unit") == "°" and definition["signed"]:
        if name in ("lat", "latitude"):
            return {"minimum": -90, "maximum": 90}
        if name in ("lon", "longitude"):
            return {"minimum": -180, "maximum": 180}
    return {}
