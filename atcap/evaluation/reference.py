"""Where another sensor saw the same aircraft, read in step with the sensor under test."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from atcap.analysis.clock import FIRST_TRUE_TIME
from atcap.analysis.positions import EARTH_RADIUS
from atcap.analysis.records import NONE, Numbering, SensorId
from atcap.evaluation.chains import Stretch
from atcap.evaluation.feed import Feed, Stream
from atcap.evaluation.intake import Frame
from atcap.evaluation.linking import LEVEL_NOISE
from atcap.evaluation.reports import Reports
from captures.arrays import Floats, Ints, Mask, places
from captures.times import DAY
from dissectors.decoding.chunk import Chunk

MARGIN = 60.0  # seconds of reference kept on each side of the reports
LONGEST_STEP = 5.0  # seconds that may be interpolated over, or else one and a half periods
PROBE_EVERY = 16  # reports of a flight, which are all matched as one of them is
PROBES_AT_ONCE = 512
GATE, GATE_ANGLE = 2000.0, 0.035  # metres, and radians more for a radar
OTHER_CODE = 2000.0  # metres that a different code counts for, among several candidates
MOST_SOURCES = 4096
NEAR_MIDNIGHT = 600.0  # seconds

_FIX = np.dtype(
    [(name, "i8") for name in ("flight", "address", "code")]
    + [(name, "f8") for name in ("clock", "lat", "lon", "level", "longest_step")]
)


@dataclass(frozen=True)
class Truth:
    """The reference at the times of some reports. Rates are for a second."""

    rows: Ints
    lat: Floats
    lon: Floats
    level: Floats
    lat_rate: Floats
    lon_rate: Floats
    level_rate: Floats
    address: Ints
    code: Ints

    def shares_identity(self, reports: Reports) -> Mask:
        """False where only their places tie a report to its fix."""
        same_address = (self.address == reports.address) & (self.address != NONE)
        return np.asarray(same_address | (self.code == reports.discrete_code) & (self.code != NONE))


def turned(degrees: Floats) -> Floats:
    return np.asarray((degrees + 180) % 360 - 180)


def _metres(lat: Floats, lon: Floats, truth: Truth) -> Floats:
    east = turned(lon - truth.lon) * np.cos(np.radians(lat))
    return np.asarray(EARTH_RADIUS * np.radians(np.hypot(lat - truth.lat, east)))


def _days_between(reference: float, sensor: float) -> float:
    """Seconds to add to the reference's clock, from the first time on each."""
    if min(reference, sensor) >= FIRST_TRUE_TIME:
        return 0.0
    shift = ((sensor + NEAR_MIDNIGHT) // DAY - (reference + NEAR_MIDNIGHT) // DAY) * DAY
    apart = sensor - reference - shift  # they begin on one day, or close either side of midnight
    return float(shift + np.sign(apart) * DAY * (abs(apart) > 22 / 24 * DAY))


class Flights:
    """Fixes by flight and time."""

    def __init__(self, fixes: np.ndarray) -> None:
        order = np.lexsort((fixes["clock"], fixes["flight"]))
        self._fix = {name: fixes[name][order] for name in _FIX.names or ()}
        clock, begins = self._fix["clock"], np.diff(self._fix["flight"], prepend=NONE) != 0
        self._firsts = places(begins)
        self._lasts = np.append(self._firsts[1:], len(clock)) - 1
        self._origin, self._span = clock.min(), np.ptp(clock) + 1
        self._keys = (np.cumsum(begins) - 1) * self._span + (clock - self._origin)

    def at(self, rows: Ints, flight: Ints, clock: Floats) -> Truth:
        """For those of the rows whose flight has fixes around their time."""
        fix, keys = self._fix, flight * self._span + (clock - self._origin)
        b = np.clip(np.searchsorted(self._keys, keys), self._firsts[flight], self._lasts[flight])
        a = np.maximum(b - 1, self._firsts[flight])
        step, into = fix["clock"][b] - fix["clock"][a], clock - fix["clock"][a]
        known = places((step > 0) & (into >= 0) & (into <= step) & (step <= fix["longest_step"][a]))
        a, b, step, into = a[known], b[known], step[known], into[known]
        lat, lon, level = (fix[name][b] - fix[name][a] for name in ("lat", "lon", "level"))
        lat, lon, level = lat / step, turned(lon) / step, level / step
        values = fix["lat"][a] + lat * into, fix["lon"][a] + lon * into
        rates, identity = (lat, lon, level), (fix["address"][a], fix["code"][a])
        return Truth(rows[known], *values, fix["level"][a] + level * into, *rates, *identity)

    def nearest(
        self, probes: Reports, lat: Floats, lon: Floats, gate: Floats, usable: Mask
    ) -> Ints:
        """The flight that each report is of, or NONE."""
        fix, clock, address = self._fix, probes.clock[:, None], probes.address[:, None]
        theirs = np.maximum.reduceat(fix["address"], self._firsts)
        flying = (fix["clock"][self._firsts] <= clock) & (clock <= fix["clock"][self._lasts])
        agree = (address == theirs) | (address == NONE) | (theirs == NONE)
        probe, flight = np.nonzero(flying & agree & usable)
        truth = self.at(np.arange(len(probe)), flight, probes.clock[probe])
        probe, flight = probe[truth.rows], flight[truth.rows]
        metres = _metres(lat[probe], lon[probe], truth)
        is_named = (probes.address[probe] != NONE) & (theirs[flight] != NONE)
        elsewhere = np.abs(truth.level - probes.level[probe]) > LEVEL_NOISE
        fits = np.where(is_named, metres <= 10 * gate[probe], (metres <= gate[probe]) & ~elsewhere)
        costs = metres + OTHER_CODE * (truth.code != probes.code[probe])
        order = places(fits)[np.argsort(-costs[fits])]
        found = np.full(len(probes), NONE)
        found[probe[order]] = flight[order]  # the cheapest is written last
        return found

    @property
    def sources(self) -> Ints:
        return np.asarray(self._fix["flight"][self._firsts] % MOST_SOURCES)


class Reference:
    def __init__(self, feed: Feed, is_also_input: bool) -> None:
        self.feed, self.is_also_input = feed, is_also_input
        self.first, self.last = np.inf, -np.inf  # on the clock of the sensors under test
        self.is_read = False
        self.unplaced: set[int] = set()  # sources whose site is not known
        self._chunks: Iterator[Chunk] = iter(feed.reader)
        self._sources = Numbering[tuple[SensorId, str]](MOST_SOURCES)
        self._fixes = np.zeros(0, _FIX)
        self._flights: Flights | None = None
        self._shift: float | None = None
        self._reached = -np.inf

    def cover(self, since: float, until: float) -> None:
        """Reads on as far as `until`, and forgets what lies before `since`."""
        while True:
            self._fixes = self._fixes[self._fixes["clock"] >= since - MARGIN]
            if self.is_read or self._reached >= until + MARGIN:
                break
            chunk = next(self._chunks, None)
            self.is_read = chunk is None
            if chunk is not None:
                self.feed.add(chunk)
            if self.is_read or self.feed.is_due:
                parts = [self._fixes_of(*each, since) for each in self.feed.stretches(self.is_read)]
                self._fixes = np.concatenate([self._fixes, *parts])
                self._reached = max(parts, key=len, default=self._fixes)["clock"].max(
                    initial=-np.inf
                )
        near = self._fixes[self._fixes["clock"] <= until + MARGIN]
        self._flights = Flights(near) if len(near) else None

    def _fixes_of(self, stream: Stream, stretch: Stretch, sensor_began: float) -> np.ndarray:
        rows, intake = places(stretch.fresh & stretch.is_chained), self.feed.chains[stream].intake
        reports, frame = stretch.reports.take(rows), intake.frame(self.feed.sites)
        source = self._sources((self.feed.register.sensors.keys[stream[0]], stream[1]))
        if not frame.is_on_earth:
            self.unplaced.add(intake.source)
        if not len(rows) or source == NONE or not frame.is_on_earth:
            return np.zeros(0, _FIX)
        if self._shift is None:
            self._shift = _days_between(reports.clock.min(), sensor_began)
        fixes = np.empty(len(rows), _FIX)
        fixes["flight"] = stretch.flight[rows] * MOST_SOURCES + source
        fixes["clock"], fixes["level"] = reports.clock + self._shift, reports.level
        fixes["address"], fixes["code"] = reports.address, reports.code
        fixes["longest_step"] = max(LONGEST_STEP, 1.5 * stretch.rhythm.period)
        fixes["lat"], fixes["lon"] = frame.on_earth(reports)
        if frame.is_polar and reports.has_level.any():  # no height, no ground position
            fixes = fixes[~np.isnan(reports.level)]
        self.first = min(self.first, fixes["clock"].min(initial=np.inf))
        self.last = max(self.last, fixes["clock"].max(initial=-np.inf))
        return fixes

    def truth(
        self, stretch: Stretch, rows: Ints, whose: tuple[SensorId, str], frame: Frame
    ) -> Truth | None:
        """For those of the rows that the reference saw too."""
        if not (flights := self._flights) or not len(rows):
            return None
        begins = (np.diff(stretch.flight[rows], prepend=NONE) != 0) | (
            np.diff(stretch.place[rows] // PROBE_EVERY, prepend=NONE) != 0
        )
        firsts = places(begins)
        probes = stretch.reports.take(rows[(firsts + np.append(firsts[1:], len(rows))) // 2])
        lat, lon = frame.on_earth(probes)
        gate = GATE + GATE_ANGLE * np.abs(probes.point) * frame.is_polar
        usable = flights.sources != (self._sources(whose) if self.is_also_input else NONE)
        parts = (slice(n, n + PROBES_AT_ONCE) for n in range(0, len(probes), PROBES_AT_ONCE))
        found = [flights.nearest(probes.take(n), lat[n], lon[n], gate[n], usable) for n in parts]
        flight = np.concatenate(found)[np.cumsum(begins) - 1]
        rows, flight = rows[flight != NONE], flight[flight != NONE]
        return flights.at(rows, flight, stretch.reports.clock[rows])
