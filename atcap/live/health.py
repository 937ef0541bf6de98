"""`listen --stats`: each sensor's rate and latency, and which have fallen silent."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from atcap.analysis.measures import Distribution
from captures.arrays import Floats
from captures.text import counted
from captures.times import SECOND
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.sources import sources
from replay.timeline import wrapped

MOST_SENSORS = 256
LONGEST_SCAN = 15.0  # seconds; a longer gap is never a sensor's habit
SHORTEST_SILENCE = 1.0
GAPS_IN_A_SILENCE = 2.5
REMEMBERED = 60.0  # seconds for which a gap counts as usual


@dataclass
class _Sensor:
    heard: float  # seconds since 1970
    is_silent: bool = False
    records: int = 0  # since the last report, as is `latency`
    latency: Distribution = field(default_factory=Distribution)
    gaps: deque[tuple[float, float]] = field(default_factory=deque)  # longest first, with its end

    def hear(self, arrived: Floats) -> None:
        gap = float(np.diff(arrived, prepend=self.heard).max())
        self.heard, self.records = float(arrived.max()), self.records + len(arrived)
        while self.gaps and self.gaps[0][1] < self.heard - REMEMBERED:
            self.gaps.popleft()
        if gap <= LONGEST_SCAN:
            while self.gaps and self.gaps[-1][0] <= gap:
                self.gaps.pop()
            self.gaps.append((gap, self.heard))

    @property
    def usual_gap(self) -> float:
        return self.gaps[0][0] if self.gaps else 0


def _name(table: Table, key: int) -> str:
    if key >= 0:
        return f"{key >> 8}/{key & 255}"
    # Without its port, since a sender that restarts gets a new one.
    flow = table.batch.flows[-1 - key]
    return f"{table.protocol.upper()} {flow.src} to port {flow.dport}"


class Health:
    """Times are seconds since 1970, as those of arrivals are."""

    def __init__(self, interval: float, now: float, say: Callable[[str], None]) -> None:
        self._interval, self._say = interval, say
        self._began = self._reported = now
        self._sensors: dict[str, _Sensor] = {}

    def add(self, chunk: Chunk) -> None:
        parts: dict[str, list[tuple[Floats, Floats]]] = {}
        for table in chunk.tables:
            arrived, source = table.batch.time[table.payload] / SECOND, sources(table)
            latency = wrapped(arrived - (np.nan if table.tod is None else table.tod))
            keys = np.where(source < 0, -1 - table.batch.flow[table.payload], source)
            for key in np.unique(keys).tolist():
                rows = keys == key
                parts.setdefault(_name(table, key), []).append((arrived[rows], latency[rows]))
        for name, its in parts.items():
            arrived, latency = map(np.concatenate, zip(*its, strict=True))
            self._hear(name, np.sort(arrived), latency[~np.isnan(latency)])

    def _hear(self, name: str, arrived: Floats, latency: Floats) -> None:
        if name not in self._sensors and len(self._sensors) >= MOST_SENSORS:
            del self._sensors[min(self._sensors, key=lambda each: self._sensors[each].heard)]
        sensor = self._sensors.setdefault(name, _Sensor(float(arrived[0])))
        if sensor.is_silent:
            self._tell(arrived[0], f"{name} is back after {arrived[0] - sensor.heard:,.1f} s")
        sensor.is_silent = False
        sensor.hear(arrived)
        sensor.latency.add(latency)

    def _tell(self, now: float, text: str) -> None:
        self._say(f"{now - self._began:,.1f} s: {text}")

    def look(self, now: float, packets: int) -> None:
        """Call often, when all that came until `now` has been added."""
        least = min(max(self._interval, SHORTEST_SILENCE), LONGEST_SCAN)
        for name, sensor in self._sensors.items():
            quiet = now - sensor.heard
            if not sensor.is_silent and quiet > max(least, GAPS_IN_A_SILENCE * sensor.usual_gap):
                sensor.is_silent = True
                self._tell(now, f"{name} has fallen silent: nothing for {quiet:,.1f} s")
        self._reported = min(self._reported, now)  # the machine's clock may be set back
        if now - self._reported >= self._interval:
            self._report(now, packets)

    def _report(self, now: float, packets: int) -> None:
        if not self._sensors:
            self._tell(now, f"no records yet, in {counted(packets, 'packet')}")
        for name, sensor in sorted(self._sensors.items(), key=lambda pair: (len(pair[0]), pair[0])):
            text = f"{sensor.records / (now - self._reported):,.1f} records/s"
            if len(sensor.latency):
                median, worst = sensor.latency.quantile(0.5), sensor.latency.most
                text += f", latency median {median:,.3f} s, worst {worst:,.3f} s"
            if sensor.is_silent:
                text = f"silent for {now - sensor.heard:,.1f} s"
            self._tell(now, f"{name}: {text}")
            sensor.records, sensor.latency = 0, Distribution()
        self._reported = now
