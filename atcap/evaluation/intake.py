"""Putting one sensor's reports on one axis of time and in one plane."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from atcap.analysis.clock import MEDIAN_OF
from atcap.analysis.positions import EARTH_RADIUS, Site, Sites, on_earth
from atcap.analysis.records import NONE
from atcap.evaluation.reports import Columns, Points, Reports
from captures.arrays import Floats, Mask
from captures.times import DAY

STEP_BACK = 30.0  # seconds; a smaller one is only disorder
STALE = 120.0  # seconds between a report's time and its neighbours'
# What a step back, or a longer pause, takes on the axis: too long for anything to be chained.
BREAK = 2000.0
ASSUMED_PERIOD = 5.0  # seconds
DISORDER = 30.0  # degrees by which a report may come behind the one before


def _stereographic(lat: Floats, lon: Floats, origin: tuple[float, float]) -> Points:
    lat, lon, middle = np.radians(lat), np.radians(lon - origin[1]), np.radians(origin[0])
    sin, cos = np.sin(lat), np.cos(lat)
    towards = cos * np.cos(lon)
    scale = 2 * EARTH_RADIUS / np.maximum(1 + np.sin(middle) * sin + np.cos(middle) * towards, 1e-3)
    north = np.cos(middle) * sin - np.sin(middle) * towards
    return np.asarray(scale * (north + 1j * cos * np.sin(lon)))


def _most(mask: Mask) -> bool:
    return bool(2 * mask.sum() > len(mask))


@dataclass(frozen=True)
class Frame:
    """How a sensor's reports are put on the earth."""

    form: str
    site: Site | None

    @property
    def is_polar(self) -> bool:
        return self.form == "polar"

    @property
    def is_on_earth(self) -> bool:
        return self.form == "earth" or self.site is not None

    def on_earth(self, reports: Reports) -> tuple[Floats, Floats]:
        if self.form == "earth" or not self.site:
            return reports.lat, reports.lon
        distance, azimuth = np.abs(reports.point), np.angle(reports.point, deg=True)
        return on_earth(self.site, distance, azimuth, reports.level, self.is_polar)


class Intake:
    def __init__(self, period: float | None) -> None:
        self.form = ""  # of its positions: "polar", "cartesian" or "earth"
        self.timing = "own"  # or "arrival", or "azimuth" where there are no times at all
        self.source = NONE  # whose site its positions are counted from
        self.left_out: Counter[str] = Counter()
        self.now = -np.inf  # on the axis
        self.breaks: list[float] = []  # on the axis: between inputs, and where time stepped back
        self._period = period or ASSUMED_PERIOD
        self._origin = 0.0, 0.0
        self._clock, self._input = np.nan, NONE  # the latest
        self._turns = 0.0

    def add(self, columns: Columns, number: int) -> tuple[Reports, Floats]:
        """The reports, and the times of the service messages. `number` counts inputs."""
        is_report = ~columns["is_service"]
        clock, point = self._clocks(columns, is_report), self._points(columns, is_report)
        time = np.full(len(clock), np.nan)
        if (timed := ~np.isnan(clock)).any():
            time[timed] = self._on_axis(clock[timed], number)
        timed, placed = ~np.isnan(time), ~np.isnan(point)
        self.left_out["untimed"] += int((is_report & ~timed).sum())
        self.left_out["unplaced"] += int((is_report & timed & ~placed).sum())
        made = {"input": np.full(len(time), number), "point": point, "clock": clock, "time": time}
        reports = Reports(**{n: (columns | made)[n] for n in Reports.__dataclass_fields__})
        return reports.take(is_report & timed & placed), time[~is_report & timed]

    def frame(self, sites: Sites) -> Frame:
        return Frame(self.form, sites.known.get(self.source))

    def _points(self, columns: Columns, is_report: Mask) -> Points:
        lat, lon, slant = columns["lat"], columns["lon"], columns["slant"]
        if not self.form and is_report.any():
            self.source = int(columns["source"][is_report][0])
            if _most(slant[is_report]):
                self.form = "polar"
            elif _most(~np.isnan(lat[is_report])):
                self.form = "earth"
                middle = np.nanargmin(np.abs(lat - np.nanmedian(lat)))
                self._origin = lat[middle], lon[middle]
            else:
                self.form = "cartesian"
        if self.form == "earth":
            return _stereographic(lat, lon, self._origin)
        return np.asarray(columns["distance"] * np.exp(1j * np.radians(columns["azimuth"])))

    def _clocks(self, columns: Columns, is_report: Mask) -> Floats:
        tod, utc, arrived = columns["tod"], columns["utc"], columns["arrived"]
        if is_report.any():
            has_own, has_arrival = (_most(~np.isnan(each[is_report])) for each in (tod, arrived))
            self.timing = "own" if has_own else "arrival" if has_arrival else "azimuth"
        if self.timing == "arrival":
            return arrived
        if self.timing == "azimuth":
            return self._by_turns(columns["azimuth"] if _most(columns["slant"][is_report]) else tod)
        if not np.isnan(utc).all():
            return utc
        clock, known = tod.copy(), ~np.isnan(tod)
        before = [] if np.isnan(self._clock) else [self._clock]
        clock[known] = np.unwrap(np.append(before, tod[known]), period=DAY)[len(before) :]
        return clock

    def _by_turns(self, azimuth: Floats) -> Floats:
        """Reports come in the order in which the beam meets them."""
        turns, known = np.full(len(azimuth), np.nan), ~np.isnan(azimuth)
        if known.any():
            steps = np.diff(azimuth[known], prepend=self._turns * 360)
            turns[known] = self._turns + np.cumsum((steps + DISORDER) % 360 - DISORDER) / 360
            self._turns = turns[known][-1]
        return np.asarray(turns * self._period)

    def _on_axis(self, clock: Floats, number: int) -> Floats:
        # A running median leaves rising times and steps as they are, and passes over a wrong time.
        windows = sliding_window_view(np.pad(clock, MEDIAN_OF // 2, "edge"), MEDIAN_OF)
        steady = np.sort(windows, axis=1)[:, MEDIAN_OF // 2]
        if np.isnan(self._clock):
            self._clock, self.now, self._input = steady[0], 0.0, number
        steps = np.diff(steady, prepend=self._clock)
        is_break = steps < -STEP_BACK
        axis = self.now + np.cumsum(np.where(is_break, BREAK, np.minimum(steps, BREAK)))
        is_break[0] |= number != self._input
        self.breaks += ((np.append(self.now, axis[:-1]) + axis) / 2)[is_break].tolist()
        self._clock, self.now, self._input = steady[-1], float(axis[-1]), number
        return np.where(np.abs(clock - steady) <= STALE, axis + (clock - steady), np.nan)
