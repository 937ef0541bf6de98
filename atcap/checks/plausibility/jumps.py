"""Steps that no aircraft could make from one report to the next."""

from dataclasses import dataclass

import numpy as np

from atcap.checks.exchanges import MOST_WAITING
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.comparisons import Cases
from atcap.checks.plausibility.reports import (
    GEOGRAPHIC,
    POSITION_ROLES,
    REMEMBERED_SECONDS,
    Reports,
    Sensor,
    Sensors,
    Steps,
    great_circle,
    in_metres,
    length,
)
from captures.arrays import Floats, Ints, Mask, groups, places
from dissectors.vocabulary.units import FLIGHT_LEVEL, FOOT, FOOT_A_MINUTE, KNOT, NAUTICAL_MILE

# Beyond any aircraft in service.
FASTEST, FASTEST_CLIMB = 2000 * KNOT, 60_000 * FOOT_A_MINUTE
POSITION_ERROR, LEVEL_ERROR = 1000.0, 1000 * FOOT
# After a longer silence, or with another code, a track number may well be another target's.
LONGEST_TRACK_GAP = 30.0


def followed(steps: Steps) -> Mask:
    """The steps whose ends are surely one target's."""
    reports = steps.reports
    by_track = reports.by_track[1:]
    longest = np.where(by_track, LONGEST_TRACK_GAP, REMEMBERED_SECONDS)
    recoded = by_track & (np.abs(np.diff(reports.code)) > 0)
    sure: Mask = steps.joins & (np.abs(steps.seconds) <= longest) & ~recoded
    return sure


def _reach(seconds: Floats, lateness: Floats, doubt: Floats) -> Floats:
    return FASTEST * (np.abs(seconds) + lateness) + doubt + POSITION_ERROR


def too_far(steps: Steps) -> Mask:
    return steps.distance > _reach(steps.seconds, steps.reports.lateness[1:], steps.doubt)


def _within_reach(start: Reports, end: Reports) -> Mask:
    east, north = end.east - start.east, end.north - start.north
    geographic = length(*in_metres(east, north, start.north + north / 2))
    distance = np.where(end.form == GEOGRAPHIC, geographic, length(east, north))
    return distance <= _reach(end.seconds - start.seconds, end.lateness, start.doubt + end.doubt)


def _place(reports: Reports, row: int) -> str:
    east, north = reports.east[row], reports.north[row]
    if reports.form[row] == GEOGRAPHIC:
        return f"{north:.3f}, {east:.3f}"
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return f"{np.hypot(east, north) / NAUTICAL_MILE:.1f} NM at {azimuth:.1f}°"


def _jump_text(start: Reports, end: Reports, row: int, rule: str) -> str:
    corners = start.east[row], start.north[row], end.east[row], end.north[row]
    metres = np.hypot(corners[2] - corners[0], corners[3] - corners[1])
    if end.form[row] == GEOGRAPHIC:
        metres = great_circle(*corners)
    miles, seconds = metres / NAUTICAL_MILE, abs(end.seconds[row] - start.seconds[row])
    first, second = f"{_place(start, row)} (frame {start.frame[row]})", _place(end, row)
    if rule == "position-jump":
        return f"{end.name(row)} moves {miles:,.1f} NM in {seconds:.1f} s, from {first} to {second}"
    text = f"{end.name(row)} is at {first} and, within {seconds:.1f} s, {miles:,.1f} NM away"
    if abs(end.track[row] - start.track[row]) > 0:
        text += f", as tracks {start.track[row]:.0f} and {end.track[row]:.0f}"
    return text


@dataclass(frozen=True)
class _Leaps:
    """Steps that are too long, by target."""

    start: Reports
    end: Reports
    is_told: Mask  # as one of an address in two places

    def take(self, rows: Ints) -> "_Leaps":
        return _Leaps(self.start.take(rows), self.end.take(rows), self.is_told[rows])

    def then(self, later: "_Leaps") -> "_Leaps":
        both = _Leaps(
            Reports.joined([self.start, later.start]),
            Reports.joined([self.end, later.end]),
            np.append(self.is_told, later.is_told),
        )
        return both.take(np.argsort(both.end.target, kind="stable"))

    def in_two_places(self) -> Mask:
        """An address has two track numbers, or leaps there, back and there again."""
        start, end = self.start, self.end
        soon = np.abs(np.diff(end.seconds)) <= LONGEST_TRACK_GAP
        returns = _within_reach(start.take(slice(-1)), end.take(slice(1, None)))
        returns &= soon & (np.diff(end.target) == 0)
        first = places(returns[:-1] & returns[1:])
        found: Mask = np.abs(end.track - start.track) > 0
        found[first] = found[first + 1] = found[first + 2] = True
        return found & ~end.by_track


class Jumps:
    def __init__(self, ledger: Ledger, sensors: Sensors) -> None:
        self._ledger, self._sensors = ledger, sensors
        self._open: _Leaps | None = None  # each target's last two, which may begin a to and fro

    def add(self, steps: Steps) -> None:
        new, leaping = followed(steps) & steps.is_new[1:], too_far(steps)
        self._levels(steps, new & ~leaping)
        if len(rows := places(new & leaping)):
            reports = steps.reports
            leaps = _Leaps(reports.take(rows), reports.take(rows + 1), np.zeros(len(rows), bool))
            self._sort_out(self._open.then(leaps) if self._open else leaps)

    def _sort_out(self, leaps: _Leaps) -> None:
        doubled, target = leaps.in_two_places(), leaps.end.target
        self._tell("address-in-two-places", leaps.take(places(doubled & ~leaps.is_told)))
        leaps.is_told[doubled] = True
        is_open = np.ones(len(target), bool)
        is_open[:-2] = target[:-2] != target[2:]
        is_open[places(is_open)[MOST_WAITING:]] = False
        self._tell("position-jump", leaps.take(places(~is_open & ~leaps.is_told)))
        self._open = leaps.take(places(is_open))

    def _tell(self, rule: str, leaps: _Leaps) -> None:
        for key, rows in groups(leaps.end.sensor << 2 | leaps.end.form):
            sensor, its, cases = self._sensors.keys[key >> 2], leaps.take(rows), Cases()
            cases.add(its.end.frame, lambda row: _jump_text(its.start, its.end, row, rule))  # noqa: B023
            role = POSITION_ROLES[key & 3] if rule == "position-jump" else "address"
            self._add(rule, sensor, role, cases)

    def _levels(self, steps: Steps, among: Mask) -> None:
        reports = steps.reports
        most = FASTEST_CLIMB * (np.abs(steps.seconds) + reports.lateness[1:]) + LEVEL_ERROR
        rows = places(among & (np.abs(np.diff(reports.level)) > most))
        for number, its in groups(reports.sensor[rows]):
            self._level_jumps(self._sensors.keys[number], steps, rows[its])

    def _level_jumps(self, sensor: Sensor, steps: Steps, rows: Ints) -> None:
        reports, cases = steps.reports, Cases()

        def text(place: int) -> str:
            row = rows[place]
            before, after = reports.level[row : row + 2] / FLIGHT_LEVEL
            return (
                f"{reports.name(row)} goes from FL {before:g} (frame {reports.frame[row]})"
                f" to FL {after:g} in {abs(steps.seconds[row]):.1f} s"
            )

        cases.add(reports.frame[rows + 1], text)
        self._add("level-jump", sensor, "level", cases)

    def _add(self, rule: str, sensor: Sensor, role: str, cases: Cases) -> None:
        senders = filter(None, [sensor.name])
        self._ledger.add(rule, cases.text, cases.frames, sensor.item(role), senders, cases.count)

    def finish(self) -> None:
        if self._open:
            self._tell("position-jump", self._open.take(places(~self._open.is_told)))
