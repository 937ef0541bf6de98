"""The interlace of DABS weather (FAA-RD-80-14, 4.6.2).

A series of one intensity takes three scans, which carry the azimuth intervals that leave 2, 1
and 0 when divided by three: their phase. Clear sky sends nothing, so scans cannot be counted;
what shows is that the phase only falls within a series.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.structure import Losses
from captures.arrays import groups
from captures.batch import Flow
from dissectors.columns.table import Table

TURN = 4096  # azimuth change pulses
SCANS = 3
# The report does not say which map variations are weather. Others count once they mark a boundary.
WEATHER_VARIATIONS = frozenset({2, 3})
# Nor does it give the width of an interval: that is found from this many different azimuths.
TELLING_AZIMUTHS = 6
MOST_HELD = 1000
MOST_LINES = 1024


class Radial(NamedTuple):
    variation: int
    azimuth: int
    is_marker: bool  # range start equals range stop
    frame: int


@dataclass
class _Series:
    variation: int
    first_frame: int
    is_whole: bool  # it began inside the capture
    intervals: set[int] = field(default_factory=set)
    latest: Radial | None = None  # with weather in it
    reaches_north: bool = False
    may_restart: bool = False  # a variation that may be the other intensity came between


class _Line:
    """The weather of one flow."""

    def __init__(self, ledger: Ledger, losses: Losses, flow: Flow) -> None:
        self._ledger, self._losses = ledger, losses
        self._senders = [flow.source] if flow.source else []
        self._variations = set(WEATHER_VARIATIONS)
        self._azimuths: set[int] = set()
        self._held: list[Radial] = []
        self._width = 0
        self._series: _Series | None = None

    def add(self, radials: list[Radial]) -> None:
        self._variations |= {r.variation for r in radials if r.is_marker and r.azimuth > 0.9 * TURN}
        self._held += radials
        weather = [
            r.azimuth for r in self._held if r.variation in self._variations and not r.is_marker
        ]
        self._azimuths.update(weather)
        lowest = min(self._azimuths, default=0)
        width = math.gcd(*(azimuth - lowest for azimuth in self._azimuths))
        # One scan alone shows every third interval.
        one_scan = width % SCANS == 0 and (np.diff(weather) < 0).sum() < 2
        if not self._width and (len(self._azimuths) < TELLING_AZIMUTHS or one_scan):
            del self._held[:-MOST_HELD]
            return
        self._width = width
        for radial in self._held:
            self._follow(radial)
        self._held = []

    def _phase(self, radial: Radial) -> int:
        return radial.azimuth // self._width % SCANS

    def _follow(self, radial: Radial) -> None:
        series = self._series
        if radial.variation not in self._variations:
            if series:
                series.may_restart = True
            return
        if series is None or series.variation != radial.variation:
            if series:
                self._close(series, radial.frame)
            series = self._series = _Series(radial.variation, radial.frame, series is not None)
        if not radial.is_marker:
            if series.latest and (fault := self._step(series.latest, radial)):
                if not series.may_restart:
                    self._report("interlace", fault, series.latest.frame, radial.frame)
                series = self._series = _Series(radial.variation, radial.frame, is_whole=False)
            series.latest, series.may_restart = radial, False
            series.intervals.add(radial.azimuth // self._width)
        series.reaches_north |= radial.azimuth >= TURN - SCANS * self._width

    def _step(self, before: Radial, radial: Radial) -> str:
        """What is wrong with one radial after another in a series, if anything."""
        rise = self._phase(radial) - self._phase(before)
        if rise < 0 or (rise == 0 and radial.azimuth >= before.azimuth):
            return ""
        now, then = radial.azimuth // self._width, before.azimuth // self._width
        why = "its scan is sent again" if rise == 0 else "it belongs to an earlier scan"
        return f"interval {now} follows {then} in variation {radial.variation}: {why}"

    def _close(self, series: _Series, frame: int) -> None:
        if not series.is_whole:
            return
        what, sent = f"a series of variation {series.variation}", series.intervals
        # Weather across three intervals of one scan lies across the other scans' too.
        is_wide = any({n + SCANS, n + 2 * SCANS} <= sent for n in sent)
        if is_wide and (scans := len({n % SCANS for n in sent})) < SCANS:
            text = f"{what} has only {scans} of its {SCANS} scans"
            self._report("interlace", text, series.first_frame, frame)
        elif not series.reaches_north:
            text = f"{what} ends without weather or a marker in its last interval"
            self._report("boundary", text, series.first_frame, frame)

    def _report(self, fault: str, text: str, since: int, frame: int) -> None:
        if not self._losses.in_frames("dabs", since, frame):
            text += f" (intervals of {self._width} ACP)"
            self._ledger.add(f"dabs-weather-{fault}", text, [frame], "dabs.azimuth", self._senders)


class Weather:
    """Follows the map messages of one input."""

    def __init__(self, ledger: Ledger, losses: Losses) -> None:
        self._ledger, self._losses = ledger, losses
        self._lines: dict[tuple[Flow, int], _Line] = {}

    def add(self, table: Table) -> None:
        columns = (
            table.numbers("dabs.variation").astype(np.int64),
            np.rint(table.numbers("dabs.azimuth") * TURN / 360).astype(np.int64),
            table.numbers("dabs.range") == table.numbers("dabs.range_stop"),
            table.frame,
        )
        batch = table.batch
        for key, rows in groups(batch.flow[table.payload] << 16 | batch.line[table.payload] + 1):
            flow = batch.flows[key >> 16]
            path = flow, key & 0xFFFF
            line = self._lines.pop(path, None) or _Line(self._ledger, self._losses, flow)
            self._lines[path] = line
            line.add(list(map(Radial, *(column[rows].tolist() for column in columns))))
            if len(self._lines) > MOST_LINES:
                del self._lines[next(iter(self._lines))]
