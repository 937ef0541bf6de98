"""Where targets are: as records give it, and on the earth where the sensor's site is known."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from atcap.analysis.aircraft import role_texts
from atcap.analysis.motion import UNSCALED_XY, has_targets, in_si
from atcap.analysis.records import NONE, role_integers, times_of_day, track_numbers
from atcap.maps.earth import WGS84
from captures.arrays import Floats, Ints, Mask, groups, places
from captures.diagnoses import InputError
from dissectors.columns.table import Table
from dissectors.decoding.sources import sources
from dissectors.vocabulary.units import FLIGHT_LEVEL

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

EARTH_RADIUS = 6_371_000.0
DABS = 1 << 16  # stands for the SAC and SIC that DABS messages lack
# Other categories count x and y in a projection, or on a scale, that the record does not name.
CENTRED_ON_SENSOR = ("cat007", "cat010", "cat020", "cat048")
_NUMBER = r"([-+]?\d+(?:\.\d*)?)"


@dataclass(frozen=True)
class Site:
    lat: float
    lon: float
    height: float = 0.0  # metres


def parse_site(text: str) -> tuple[int, Site]:
    pattern = rf"(?:(\d{{1,3}})/(\d{{1,3}})|dabs)={_NUMBER},{_NUMBER}(?:,{_NUMBER})?"
    match = re.fullmatch(pattern, text.replace(" ", "").lower())
    if not match or max(int(match[1] or 0), int(match[2] or 0)) > 255:
        raise InputError(f"cannot read the site {text!r}; write it as in 25/12=45.88,16.31,220")
    site = Site(float(match[3]), float(match[4]), float(match[5] or 0))
    if abs(site.lat) > 90 or abs(site.lon) > 180 or abs(site.height) > 10_000:
        raise InputError(f"the site {text!r} is not on the earth; give latitude, longitude, metres")
    return (int(match[1]) << 8 | int(match[2])) if match[1] else DABS, site


class Sites:
    """A site that the user states outranks the cluster file's, and that outranks I034/120."""

    def __init__(self, stated: Iterable[str] = (), coverage: CoverageMap | None = None) -> None:
        stations = coverage.stations if coverage else ()
        self.known = {n.sac << 8 | n.sic: Site(n.lat, n.lon, n.height) for n in stations}
        self.known |= dict(map(parse_site, stated))

    def learn(self, tables: Iterable[Table]) -> None:
        for table in (table for table in tables if table.instances("cat034.i120.lat")):
            lat, lon, height = (table.numbers(f"cat034.i120.{n}") for n in ("lat", "lon", "hgt"))
            # A radar that has not been told where it stands sends zeros.
            rows = places((np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0)))
            for source, among in groups(sources(table)[rows]):
                row = rows[among[0]]
                if source != NONE:
                    self.known.setdefault(source, Site(lat[row], lon[row], height[row]))


def _sources(table: Table) -> Ints:
    return np.full(len(table), DABS) if table.protocol == "dabs" else sources(table)


@dataclass(frozen=True)
class Positions:
    """Of each record of a table; NaN where it has none in that form."""

    lat: Floats
    lon: Floats
    distance: Floats  # metres from the sensor
    azimuth: Floats
    slant: Mask  # whether the distance is along the slant
    source: Ints  # whose site would put it on the earth, or NONE

    @property
    def placed(self) -> Mask:
        return np.asarray(~np.isnan(self.lat) | ~np.isnan(self.distance + self.azimuth))


def positions(table: Table) -> Positions:
    lat, lon = table.role_numbers("lat"), table.role_numbers("lon")
    lat[~((np.abs(lat) <= 90) & (np.abs(lon) <= 180))] = np.nan
    distance, azimuth = in_si(table, "range"), table.role_numbers("azimuth")
    slant, source = distance > 0, _sources(table)  # a range of zero is a placeholder
    distance[~slant] = np.nan
    if table.protocol != UNSCALED_XY and not (slant | ~np.isnan(lat)).all():
        x, y = in_si(table, "x"), in_si(table, "y")
        distance = np.where(slant, distance, np.hypot(x, y))
        azimuth = np.where(slant, azimuth, np.degrees(np.arctan2(x, y)))
        if table.protocol not in CENTRED_ON_SENSOR:
            source = np.where(slant | ~np.isnan(lat), source, NONE)
    return Positions(lat, lon, distance, azimuth, slant, source)


def plots(table: Table, sensors: Ints, when: Floats, named: bool = False) -> pl.DataFrame | None:
    """A row for each record with a target's position; `named` adds call signs."""
    if not has_targets(table) or not (placed := (found := positions(table)).placed).any():
        return None
    columns = {
        "order": table.order, "sensor": sensors, "frame": table.frame,
        **{role: role_integers(table, role) for role in ("address", "code")},
        "track": track_numbers(table), "tod": times_of_day(table), "when": when, **vars(found),
        "level": in_si(table, "level") / FLIGHT_LEVEL,
    }  # fmt: skip
    frame = pl.DataFrame(columns).with_columns(category=pl.lit(table.protocol))
    if named:
        utc = pl.coalesce(table.context("utc"), table.context("time"))
        frame = frame.with_columns(callsign=role_texts(table, "callsign"), utc=utc)
    return frame.filter(placed)


def on_earth(
    site: Site, distance: Floats, azimuth: Floats, level: Floats, slant: Mask | bool
) -> tuple[Floats, Floats]:
    """Latitude and longitude. The flight level stands in for height, or else the site's does."""
    rise = np.nan_to_num(level * FLIGHT_LEVEL - site.height)
    radius = EARTH_RADIUS + site.height
    chord = np.sqrt(np.maximum(distance**2 - rise**2, 0) / (radius * (radius + rise)))
    arc = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
    here = np.ones(len(distance))
    lon, lat, _ = WGS84.fwd(
        here * site.lon, here * site.lat, azimuth, np.where(slant, arc, distance)
    )
    return lat, lon


def located(frame: pl.DataFrame, sites: Sites) -> pl.DataFrame:
    """The plots, with latitude and longitude wherever a site gives them."""
    lat, lon = (frame[name].to_numpy(writable=True) for name in ("lat", "lon"))
    unplaced = places(np.isnan(lat))
    for source, among in groups(frame["source"].to_numpy()[unplaced]):
        if site := sites.known.get(source):
            rows = unplaced[among]
            its = frame.select("distance", "azimuth", "level", "slant")[rows]
            lat[rows], lon[rows] = on_earth(site, *(column.to_numpy() for column in its))
    return frame.with_columns(lat=lat, lon=lon)
