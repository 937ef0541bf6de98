"""Running the rules of plausibility over the chunks of one input."""

from collections.abc import Sequence

import numpy as np

from atcap.analysis.motion import (
    FOOT_A_MINUTE,
    KNOT,
    field_in_si,
    has_targets,
    in_si,
    polar_velocity,
)
from atcap.analysis.positions import UNSCALED_XY
from atcap.analysis.records import role_integers, track_numbers
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.clocks import DISORDER, Clocks
from atcap.checks.plausibility.comparisons import Comparisons
from atcap.checks.plausibility.jumps import FASTEST, FASTEST_CLIMB, Jumps
from atcap.checks.plausibility.movement import LEAST_ERROR, SHARE, Movement, spelt_velocity
from atcap.checks.plausibility.reports import (
    BY_TRACK,
    CARTESIAN,
    FORM_SHIFT,
    GEOGRAPHIC,
    POLAR,
    POSITION_ROLES,
    SENSOR_SHIFT,
    Reports,
    Sensor,
    Sensors,
    Trails,
    ground_range,
    item_of,
    length,
    trusted_level,
)
from atcap.checks.plausibility.strays import Strays
from atcap.maps.earth import NAUTICAL_MILE
from captures.arrays import Floats, Ints, places
from dissectors.columns.table import Table

NAMED_ROLES = (*POSITION_ROLES, "address", "level", "speed", "vx", "climb")
TIME_ERROR = 0.5  # of a record's own time
# A calculated position may lie this far from the measured one, and by this share of the range.
SMOOTHING, SMOOTHING_SHARE = 500.0, 0.03
# Below these, rounding spoils a ratio.
LEAST_RANGE, LEAST_SPEED = 100.0, 3.0


class _Stated:
    """What the records of one table say, in metres and seconds."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.items = {role: item for role in NAMED_ROLES if (item := item_of(table, role))}
        self.nothing = nothing = np.full(len(table), np.nan)
        self.level = trusted_level(table)
        self.lat = self.lon = self.x = self.y = nothing
        self.ground = self.doubt = self.east = self.north = nothing
        if "lat" in self.items:
            lat, self.lon = table.role_numbers("lat"), table.role_numbers("lon")
            self.lat = np.where((np.abs(lat) <= 90) & (np.abs(self.lon) <= 180), lat, np.nan)
        if "x" in self.items and table.protocol != UNSCALED_XY:
            self.x, self.y = in_si(table, "x"), in_si(table, "y")
        if "range" in self.items:
            slant, azimuth = in_si(table, "range"), np.radians(table.role_numbers("azimuth"))
            slant[slant == 0] = np.nan  # a placeholder
            self.slant = slant
            self.ground, self.doubt = ground_range(slant, self.level)
            self.east, self.north = self.ground * np.sin(azimuth), self.ground * np.cos(azimuth)
        self.polar = polar_velocity(table) if "speed" in self.items else (nothing, nothing)
        self.cartesian = (in_si(table, "vx"), in_si(table, "vy")) if "vx" in self.items else None

    def reports(self, sensors: Ints, seconds: Floats) -> Reports:
        """Of the records whose target can be followed."""
        table, items = self.table, self.items
        form, east, north = np.full(len(table), CARTESIAN), self.x, self.y
        for better, its in ((POLAR, (self.east, self.north)), (GEOGRAPHIC, (self.lon, self.lat))):
            if POSITION_ROLES[better] in items:
                has = ~np.isnan(its[1])
                form[has] = better
                east, north = np.where(has, its[0], east), np.where(has, its[1], north)
        address, track = role_integers(table, "address"), track_numbers(table)
        number = np.where(address > 0, address, BY_TRACK | track)
        usable = (number >= 0) & (sensors >= 0) & ~np.isnan(seconds + east + north)
        # Capture times are late by whatever lies between the sensor and the capture.
        lateness = TIME_ERROR if table.role_names("time") else DISORDER
        vx, vy = self.cartesian if self.cartesian and "speed" not in items else self.polar
        reports = Reports(
            sensors << SENSOR_SHIFT | form << FORM_SHIFT | number & 2 * BY_TRACK - 1,
            table.order, table.frame, seconds, np.full(len(table), lateness), east, north,
            np.where(form == POLAR, self.doubt, 0), self.x, self.y, self.level, vx, vy,
            in_si(table, "climb"), np.where(track < 0, np.nan, track), table.role_numbers("code"),
        )  # fmt: skip
        return reports if usable.all() else reports.take(places(usable))


class Plausibility:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._sensors = ledger, Sensors()
        self._clocks, self._strays = Clocks(ledger), Strays(ledger)
        self._comparisons = Comparisons(ledger)
        self._trails = Trails(1)
        self._jumps = Jumps(ledger, self._sensors)
        self._movement = Movement(self._comparisons, self._sensors)

    def add(self, tables: Sequence[Table]) -> None:
        """The tables of one chunk."""
        self._clocks.begin_chunk()
        parts = [part for table in tables if (part := self._table(table))]
        if not parts:
            return
        reports = Reports.joined(parts)
        if len(parts) > 1:
            reports = reports.take(np.argsort(reports.order, kind="stable"))
        steps = self._trails.add(reports, self._clocks.now)
        self._jumps.add(steps)
        self._movement.add(steps, self._clocks.now)

    def _table(self, table: Table) -> Reports | None:
        self._rates(table)
        is_of_targets = has_targets(table) and bool(item_of(table, *POSITION_ROLES, "speed"))
        if not len(table) or not (is_of_targets or table.role_names("time")):
            return None
        sensors = self._sensors.of(table)
        seconds = self._clocks.seconds(table, sensors)
        if not is_of_targets:
            return None
        stated, numbers = _Stated(table), np.full(len(table), -1)
        for number, rows in sensors:
            sensor, numbers[rows] = self._sensors.keys[number], number
            sensor.items.update(stated.items | sensor.items)
            if "lat" in stated.items and len(its := rows[~np.isnan(stated.lat[rows])]):
                self._strays.add(sensor, stated.lat[its], stated.lon[its], table.frame[its])
            if "range" in stated.items and "x" in stated.items:
                self._positions(sensor, stated, rows)
            if "speed" in stated.items and "vx" in stated.items:
                self._velocities(sensor, stated, rows)
        return stated.reports(numbers, seconds)

    def _rates(self, table: Table) -> None:
        for name in filter(table.instances, table.role_names("speed")):
            self._limit("impossible-speed", table, name, field_in_si(table, name))
        if item := item_of(table, "vx"):
            speed = length(in_si(table, "vx"), in_si(table, "vy"))
            self._limit("impossible-speed", table, item, speed)
        for name in filter(table.instances, table.role_names("climb")):
            self._limit("impossible-climb", table, name, field_in_si(table, name))

    def _limit(self, rule: str, table: Table, name: str, values: Floats) -> None:
        most, size, unit = FASTEST, KNOT, "kt"
        if rule == "impossible-climb":
            most, size, unit = FASTEST_CLIMB, FOOT_A_MINUTE, "ft/min"

        def text(row: int) -> str:
            return f"{name} is {values[row] / size:,.0f} {unit}"

        self._ledger.records(rule, table, np.abs(values) > most, name, text)

    def _positions(self, sensor: Sensor, stated: _Stated, rows: Ints) -> None:
        """The Cartesian position may be on the ground, or in the plane of slant ranges."""
        item, other, frames = stated.items["x"], stated.items["range"], stated.table.frame[rows]
        comparison = self._comparisons.of(sensor, item, other, "position-mismatch")
        x, y, slant, ground = (v[rows] for v in (stated.x, stated.y, stated.slant, stated.ground))
        azimuth = stated.table.role_numbers("azimuth")[rows]
        distance = length(x, y)
        nearest = np.clip(distance, ground - stated.doubt[rows], slant)
        far = (slant > LEAST_RANGE) & (distance > 0)
        comparison.add_ratios(distance[far], np.fmax(nearest, LEAST_RANGE)[far], frames[far])
        angle = np.radians(azimuth)
        apart = length(x - nearest * np.sin(angle), y - nearest * np.cos(angle))
        wrong = places(apart > SMOOTHING + SMOOTHING_SHARE * slant)

        def text(place: int) -> str:
            row = wrong[place]
            bearing = np.degrees(np.arctan2(x[row], y[row])) % 360
            return (
                f"{item} gives {distance[row] / NAUTICAL_MILE:.2f} NM at {bearing:.1f}°,"
                f" and {other} {slant[row] / NAUTICAL_MILE:.2f} NM at {azimuth[row]:.1f}°"
            )

        comparison.mismatches.add(frames[wrong], text)

    def _velocities(self, sensor: Sensor, stated: _Stated, rows: Ints) -> None:
        assert stated.cartesian
        item, other, frames = stated.items["vx"], stated.items["speed"], stated.table.frame[rows]
        comparison = self._comparisons.of(sensor, item, other, "velocity-mismatch")
        vx, vy, east, north = (values[rows] for values in (*stated.cartesian, *stated.polar))
        speed, polar = length(vx, vy), length(east, north)
        moving = polar > LEAST_SPEED
        comparison.add_ratios(speed[moving], polar[moving], frames[moving])
        allowed = np.fmax(SHARE * np.fmax(speed, polar), LEAST_ERROR)
        wrong = places(length(vx - east, vy - north) > allowed)

        def text(place: int) -> str:
            row = wrong[place]
            first, second = spelt_velocity(vx[row], vy[row]), spelt_velocity(east[row], north[row])
            return f"{item} gives {first}, and {other} {second}"

        comparison.mismatches.add(frames[wrong], text)

    def finish(self) -> None:
        self._jumps.finish()
        self._strays.finish()
        self._comparisons.finish()
