"""Where targets are: as records give it, and on the earth where the sensor's site is known."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from atcap.analysis.aircraft import role_texts
from atcap.analysis.records import (
    NONE,
    SERVICE_MESSAGES,
    role_integers,
    times_of_day,
    track_numbers,
)
from atcap.maps.earth import FLIGHT_LEVEL, NAUTICAL_MILE, WGS84
from captures.arrays import Floats, Ints, groups, places
from captures.diagnoses import InputError
from dissectors.asterix.times import sources
from dissectors.columns.table import Table

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

EARTH_RADIUS = 6_371_000.0
METRES = {"m": 1.0, "NM": NAUTICAL_MILE, "FL": FLIGHT_LEVEL, "ft": FLIGHT_LEVEL / 100}
DABS = 1 << 16  # stands for the SAC and SIC that DABS messages lack
NOT_TARGETS = ("map", "strobe", "rtqc")  # values of dabs.type
# Other categories count x and y in a projection, or on a scale, that the record does not name.
CENTRED_ON_SENSOR = ("cat007", "cat010", "cat020", "cat048")
UNSCALED_XY = "cat001"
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
        for table in (table for table in tables if table.nodes("cat034.i120")):
            lat, lon, height = (table.numbers(f"cat034.i120.{n}") for n in ("lat", "lon", "hgt"))
            # A radar that has not been told where it stands sends zeros.
            rows = places((np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0)))
            for source, among in groups(sources(table)[rows]):
                row = rows[among[0]]
                if source != NONE:
                    self.known.setdefault(source, Site(lat[row], lon[row], height[row]))


def _metres(table: Table, role: str) -> Floats:
    values = np.full(len(table), np.nan)
    for name in table.role_names(role):
        for node in table.leaves(name)[:1]:
            scale = METRES.get(getattr(node.field, "unit", ""), np.nan)
            values = np.where(np.isnan(values), table.numbers(name) * scale, values)
    return values


def _sources(table: Table) -> Ints:
    return np.full(len(table), DABS) if table.protocol == "dabs" else sources(table)


def plots(table: Table, sensors: Ints, when: Floats, named: bool = False) -> pl.DataFrame | None:
    """A row for each record with a target's position; `named` adds call signs.

    Positions that are not in latitude and longitude are `distance` metres from the sensor, along
    the slant if `slant`. `source` is NONE where no site could put them on the earth.
    """
    if table.protocol in SERVICE_MESSAGES or getattr(table.layer, "type_name", "") in NOT_TARGETS:
        return None
    lat, lon = table.role_numbers("lat"), table.role_numbers("lon")
    lat[~((np.abs(lat) <= 90) & (np.abs(lon) <= 180))] = np.nan
    distance, azimuth = _metres(table, "range"), table.role_numbers("azimuth")
    slant, source = distance > 0, _sources(table)  # a range of zero is a placeholder
    distance[~slant] = np.nan
    if table.protocol != UNSCALED_XY and not (slant | ~np.isnan(lat)).all():
        x, y = _metres(table, "x"), _metres(table, "y")
        distance = np.where(slant, distance, np.hypot(x, y))
        azimuth = np.where(slant, azimuth, np.degrees(np.arctan2(x, y)))
        if table.protocol not in CENTRED_ON_SENSOR:
            source = np.where(slant | ~np.isnan(lat), source, NONE)
    placed = ~np.isnan(lat) | ~np.isnan(distance + azimuth)
    if not placed.any():
        return None
    tod, track = times_of_day(table), track_numbers(table)
    columns = {
        "order": table.order, "sensor": sensors, "source": source, "frame": table.frame,
        **{role: role_integers(table, role) for role in ("address", "code")}, "track": track,
        "tod": tod, "when": when, "lat": lat, "lon": lon, "distance": distance,
        "azimuth": azimuth, "slant": slant, "level": _metres(table, "level") / FLIGHT_LEVEL,
    }  # fmt: skip
    frame = pl.DataFrame(columns).with_columns(category=pl.lit(table.protocol))
    if named:
        utc = pl.coalesce(table.context("utc"), table.context("time"))
        frame = frame.with_columns(callsign=role_texts(table, "callsign"), utc=utc)
    return frame.filter(placed)


def ground_range(frame: pl.DataFrame, site_height: float) -> Floats:
    """The flight level stands in for height; a target without one is as high as the site."""
    distance = frame["distance"].to_numpy()
    rise = np.nan_to_num(frame["level"].to_numpy() * FLIGHT_LEVEL - site_height)
    radius = EARTH_RADIUS + site_height
    chord = np.sqrt(np.maximum(distance**2 - rise**2, 0) / (radius * (radius + rise)))
    arc = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
    return np.where(frame["slant"].to_numpy(), arc, distance)


def located(frame: pl.DataFrame, sites: Sites) -> pl.DataFrame:
    """The plots, with latitude and longitude wherever a site gives them."""
    lat, lon = (frame[name].to_numpy(writable=True) for name in ("lat", "lon"))
    unplaced = places(np.isnan(lat))
    for source, among in groups(frame["source"].to_numpy()[unplaced]):
        if site := sites.known.get(source):
            rows = unplaced[among]
            its, here = frame[rows], np.ones(len(rows))
            lon[rows], lat[rows], _ = WGS84.fwd(
                here * site.lon, here * site.lat, its["azimuth"].to_numpy(),
                ground_range(its, site.height),
            )  # fmt: skip
    return frame.with_columns(lat=lat, lon=lon)
