"""What reports state of a target's movement, against where they put it a little later."""

import numpy as np

from atcap.checks.plausibility.comparisons import Comparison, Comparisons
from atcap.checks.plausibility.jumps import FASTEST_CLIMB, followed, too_far
from atcap.checks.plausibility.reports import GEOGRAPHIC, Sensor, Sensors, Steps, Trails, length
from captures.arrays import Floats, Ints, Mask, groups, places
from dissectors.vocabulary.units import FOOT, KNOT

# Single steps are mostly noise, so a leg runs from a target's first report in one period to its
# first in the next.
PERIOD = 10.0
SHORTEST_LEG, LONGEST_LEG = 4.0, 25.0
# A tracker lags in a turn. A velocity is wrong if it is this far off on so many legs in a row.
LEGS, SHARE, LEAST_ERROR = 3, 0.5, 20 * KNOT
# A leg gives a ratio if the target moves this far; in position, also beyond all doubt.
LEAST_MOVE, LEAST_RISE = 50.0, 300 * FOOT
MOVEMENT = "the targets' movement"


def _mean(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2


def spelt_velocity(east: float, north: float) -> str:
    knots, heading = round(np.hypot(east, north) / KNOT), round(np.degrees(np.arctan2(east, north)))
    return f"{knots:,} kt on {heading % 360:03}°" if knots else "0 kt"


def _in_a_row(flags: Mask, count: int) -> Mask:
    """Which end a run of that many."""
    ends = flags.copy()
    for back in range(1, count):
        ends[back:] &= flags[:-back]
    ends[: count - 1] = False
    return ends


class _Legs:
    def __init__(self, steps: Steps) -> None:
        self.steps, reports = steps, steps.reports
        timely = (steps.seconds >= SHORTEST_LEG) & (steps.seconds <= LONGEST_LEG)
        self.sound = followed(steps) & timely & ~too_far(steps)
        self.frame = reports.frame[1:]
        self.east, self.north = _mean(reports.vx), _mean(reports.vy)
        self.stated = length(self.east, self.north) * steps.seconds
        self.moving = steps.distance > LEAST_MOVE + steps.doubt
        error = length(
            self.east * steps.seconds - steps.east, self.north * steps.seconds - steps.north
        )
        allowed = np.fmax(SHARE * np.fmax(self.stated, steps.distance), LEAST_ERROR * steps.seconds)
        self.wrong = _in_a_row(self.sound & (error > allowed + steps.doubt), LEGS)

    def compare_velocity(self, comparison: Comparison, rows: Ints) -> None:
        steps, moving, wrong = self.steps, rows[self.moving[rows]], rows[self.wrong[rows]]
        comparison.add_ratios(self.stated[moving], steps.distance[moving], self.frame[moving])

        def text(place: int) -> str:
            row = wrong[place]
            seconds, since = steps.seconds[row], steps.reports.frame[row + 1 - LEGS]
            stated = spelt_velocity(self.east[row], self.north[row])
            moved = spelt_velocity(steps.east[row] / seconds, steps.north[row] / seconds)
            return (
                f"{steps.reports.name(row)} states {stated} and moves at {moved};"
                f" they have differed since frame {since}"
            )

        comparison.mismatches.add(self.frame[wrong], text)
        comparison.rare_rule = "velocity-lapse"  # any tracker is wrong at times

    def compare_climb(self, comparison: Comparison, rows: Ints) -> None:
        reports = self.steps.reports
        rise = np.abs(reports.level[rows + 1] - reports.level[rows])
        climb = np.abs(reports.climb[rows + 1] + reports.climb[rows]) / 2
        its = (rise >= LEAST_RISE) & (climb <= FASTEST_CLIMB)
        rows = rows[its]
        comparison.add_ratios(climb[its] * self.steps.seconds[rows], rise[its], self.frame[rows])

    def compare_plane(self, comparison: Comparison, rows: Ints) -> None:
        reports = self.steps.reports
        rows = rows[self.moving[rows] & (reports.form[rows] == GEOGRAPHIC)]
        moved = length(reports.x[rows + 1] - reports.x[rows], reports.y[rows + 1] - reports.y[rows])
        comparison.add_ratios(moved, self.steps.distance[rows], self.frame[rows])


class Movement:
    def __init__(self, comparisons: Comparisons, sensors: Sensors) -> None:
        self._comparisons, self._sensors = comparisons, sensors
        self._trails = Trails(LEGS)

    def add(self, steps: Steps, now: Floats) -> None:
        reports = steps.reports
        begins = steps.is_new.copy()
        begins[1:] &= ~steps.joins | (np.diff(np.floor(reports.seconds / PERIOD)) != 0)
        if not begins.any():
            return
        legs = _Legs(self._trails.add(reports.take(places(begins)), now))
        rows = places(legs.sound & legs.steps.is_new[1:])
        for number, its in groups(legs.steps.reports.sensor[rows]):
            self._compare(self._sensors.keys[number], legs, rows[its])

    def _compare(self, sensor: Sensor, legs: _Legs, rows: Ints) -> None:
        of, items = self._comparisons.of, sensor.items
        if velocity := items.get("speed") or items.get("vx"):
            legs.compare_velocity(of(sensor, velocity, MOVEMENT, "velocity-mismatch"), rows)
        if "climb" in items and "level" in items:
            legs.compare_climb(of(sensor, items["climb"], f"the change of {items['level']}"), rows)
        if "x" in items and "lat" in items:
            legs.compare_plane(of(sensor, items["x"], items["lat"]), rows)
