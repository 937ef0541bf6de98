"""What the records of one table say of their targets, and whether each agrees with itself."""

import numpy as np

from atcap.analysis.motion import UNSCALED_XY, east_and_north, field_in_si, in_si
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.comparisons import Comparison
from atcap.checks.plausibility.jumps import FASTEST, FASTEST_CLIMB
from atcap.checks.plausibility.movement import LEAST_ERROR, SHARE, spelt_velocity
from atcap.checks.plausibility.reports import (
    BY_TRACK,
    CARTESIAN,
    FORM_SHIFT,
    GEOGRAPHIC,
    POLAR,
    POSITION_ROLES,
    SENSOR_SHIFT,
    Reports,
    item_of,
    length,
)
from captures.arrays import Floats, Ints, places
from dissectors.columns.table import Table
from dissectors.vocabulary.units import FOOT_A_MINUTE, KNOT, NAUTICAL_MILE

NAMED_ROLES = (*POSITION_ROLES, "address", "level", "speed", "vx", "climb")
# A slant range gives the ground range only as well as the target's height above the site is known.
HIGHEST_SITE, HIGHEST_FLIGHT, PRESSURE_ERROR = 3000.0, 16_000.0, 600.0
AZIMUTH_ERROR = float(np.radians(0.5))
# A calculated position may lie this far from the measured one, and by this share of the range.
SMOOTHING, SMOOTHING_SHARE = 500.0, 0.03
# Below these, rounding spoils a ratio.
LEAST_RANGE, LEAST_SPEED = 100.0, 3.0


def _single(values: Floats) -> Floats:
    """Single precision places a target to within two metres, and halves the work."""
    return values.astype(np.float32)


def _ground_range(slant: Floats, level: Floats) -> tuple[Floats, Floats]:
    """The likeliest, and by how much a position at that range may be off."""
    highest, lowest = level + PRESSURE_ERROR, np.fmax(level - HIGHEST_SITE, 0)
    highest[np.isnan(highest)] = HIGHEST_FLIGHT
    square = slant * slant
    near = np.sqrt(np.maximum(square - highest * highest, 0))
    far = np.sqrt(np.maximum(square - lowest * lowest, 0))
    return (near + far) / 2, (far - near) / 2 + slant * AZIMUTH_ERROR


class Stated:
    """In metres and seconds, with NaN for what a record lacks."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.items = {role: item for role in NAMED_ROLES if (item := item_of(table, role))}
        if table.protocol == UNSCALED_XY:
            self.items.pop("x", None)
        self._nothing = nothing = _single(np.full(len(table), np.nan))
        self.level, self.climb = self._trusted_level(), self._in_si("climb", "climb")
        self.x, self.y = self._in_si("x", "x"), self._in_si("y", "x")
        self.vx, self.vy = self._in_si("vx", "vx"), self._in_si("vy", "vx")
        self.speed, self.slant = self._in_si("speed", "speed"), self._in_si("range", "range")
        self.lat = self.lon = self.azimuth = self.ground = self.doubt = nothing
        self.polar_velocity = nothing, nothing
        if "lat" in self.items:
            self.lat, self.lon = (_single(table.role_numbers(role)) for role in ("lat", "lon"))
            self.lat[~((np.abs(self.lat) <= 90) & (np.abs(self.lon) <= 180))] = np.nan
        if "range" in self.items:
            self.slant[self.slant == 0] = np.nan  # a placeholder
            self.azimuth = _single(table.role_numbers("azimuth"))
            self.ground, self.doubt = _ground_range(self.slant, self.level)
        if "speed" in self.items:
            self.polar_velocity = east_and_north(self.speed, table.role_numbers("heading"))

    def _in_si(self, role: str, beside: str) -> Floats:
        return _single(in_si(self.table, role)) if beside in self.items else self._nothing

    def _trusted_level(self) -> Floats:
        """Without the levels that their item marks as not validated, or as garbled."""
        level = self._in_si("level", "level")
        for flag in ("v", "g") if "level" in self.items else ():
            for found in self.table.instances(f"{self.items['level']}.{flag}"):
                level[found.records[found.raw == 1]] = np.nan
        return level

    def _position(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Each record's best form, with east, north and doubt."""
        form, east, north = np.full(len(self.table), CARTESIAN), self.x, self.y
        doubt = np.zeros_like(east)
        if "range" in self.items:
            has, polar = ~np.isnan(self.ground), east_and_north(self.ground, self.azimuth)
            form[has], doubt = POLAR, np.where(has, self.doubt, doubt)
            east, north = np.where(has, polar[0], east), np.where(has, polar[1], north)
        if "lat" in self.items:
            has = ~np.isnan(self.lat)
            form[has], doubt[has] = GEOGRAPHIC, 0
            east, north = np.where(has, self.lon, east), np.where(has, self.lat, north)
        return form, east, north, doubt

    def reports(self, sensors: Ints, seconds: Floats, lateness: float) -> Reports:
        """Of the records whose target can be followed."""
        table, (form, east, north, doubt) = self.table, self._position()
        address, track, code = (
            _single(table.role_numbers(r)) for r in ("address", "track", "code")
        )
        if table.protocol == "dabs":
            track[track == 0] = np.nan  # it belongs to no surveillance file
        by_track = ~(address > 0)
        number = np.where(by_track, track, address)
        unusable = np.isnan(number + east + north) | np.isnan(seconds) | (sensors < 0)
        number[unusable] = 0
        target = sensors << SENSOR_SHIFT | form << FORM_SHIFT | by_track * BY_TRACK
        target |= number.astype(np.int64) & BY_TRACK - 1
        vx, vy = self.polar_velocity if "speed" in self.items else (self.vx, self.vy)
        reports = Reports(
            target, table.order, table.frame, seconds, np.full_like(east, lateness), east, north,
            doubt, self.x, self.y, self.level, vx, vy, self.climb, track, code,
        )  # fmt: skip
        return reports.take(places(~unusable)) if unusable.any() else reports

    def check_rates(self, ledger: Ledger) -> None:
        table, items = self.table, self.items

        def limit(
            rule: str, name: str, values: Floats, most: float, size: float, unit: str
        ) -> None:
            def text(row: int) -> str:
                return f"{name} is {values[row] / size:,.0f} {unit}"

            ledger.records(rule, table, np.abs(values) > most, name, text)

        if "speed" in items:
            limit("impossible-speed", items["speed"], self.speed, FASTEST, KNOT, "kt")
        if "vx" in items:
            limit("impossible-speed", items["vx"], length(self.vx, self.vy), FASTEST, KNOT, "kt")
        for name in filter(table.instances, table.role_names("climb")):
            climb = field_in_si(table, name)
            limit("impossible-climb", name, climb, FASTEST_CLIMB, FOOT_A_MINUTE, "ft/min")

    def compare_positions(self, comparison: Comparison, rows: Ints) -> None:
        """The Cartesian position may be on the ground, or in the plane of slant ranges."""
        if not len(rows := rows[~np.isnan(self.x[rows])]):
            return
        x, y, slant, azimuth = (v[rows] for v in (self.x, self.y, self.slant, self.azimuth))
        distance, frames = length(x, y), self.table.frame[rows]
        nearest = np.minimum(np.maximum(distance, self.ground[rows] - self.doubt[rows]), slant)
        far = nearest > LEAST_RANGE
        comparison.add_ratios(distance[far], nearest[far], frames[far])
        east, north = east_and_north(nearest, azimuth)
        wrong = places(length(x - east, y - north) > SMOOTHING + SMOOTHING_SHARE * slant)

        def text(place: int) -> str:
            row = wrong[place]
            bearing = np.degrees(np.arctan2(x[row], y[row])) % 360
            return (
                f"{self.items['x']} gives {distance[row] / NAUTICAL_MILE:.2f} NM at {bearing:.1f}°,"
                f" and {self.items['range']} {slant[row] / NAUTICAL_MILE:.2f} NM"
                f" at {azimuth[row]:.1f}°"
            )

        comparison.mismatches.add(frames[wrong], text)

    def compare_velocities(self, comparison: Comparison, rows: Ints) -> None:
        vx, vy, east, north = (v[rows] for v in (self.vx, self.vy, *self.polar_velocity))
        speed, polar, frames = length(vx, vy), self.speed[rows], self.table.frame[rows]
        moving = polar > LEAST_SPEED
        comparison.add_ratios(speed[moving], polar[moving], frames[moving])
        allowed = np.fmax(SHARE * np.fmax(speed, polar), LEAST_ERROR)
        wrong = places(length(vx - east, vy - north) > allowed)

        def text(place: int) -> str:
            row = wrong[place]
            first, second = spelt_velocity(vx[row], vy[row]), spelt_velocity(east[row], north[row])
            return f"{self.items['vx']} gives {first}, and {self.items['speed']} {second}"

        comparison.mismatches.add(frames[wrong], text)
