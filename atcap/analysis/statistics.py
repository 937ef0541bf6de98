"""One pass over the chunks of a reader, and the summary that it leaves."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from atcap.analysis.aircraft import MOST_AIRCRAFT, Aircraft
from atcap.analysis.cidin import Cidin
from atcap.analysis.clock import Clock
from atcap.analysis.cluster import Cluster
from atcap.analysis.contents import Contents
from atcap.analysis.editions import edition_summary
from atcap.analysis.flows import MOST_FLOWS, Flows
from atcap.analysis.lans import WINDOW
from atcap.analysis.measures import Json, Rate
from atcap.analysis.records import (
    MOST_SENSORS,
    NONE,
    SERVICE_MESSAGES,
    Records,
    Register,
    own_times,
)
from atcap.analysis.sensors import Sensor
from captures.arrays import Floats, Mask, groups, places
from captures.text import counted
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader

LAYOUT_VERSION = 1


class Statistics:
    """Give it each chunk of the reader as it comes, then ask for the summary."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.clock, self.register = Clock(reader.settings.date), Register()
        self.sensors: dict[int, Sensor] = {}  # by their numbers in the register
        self._flows, self._aircraft, self._rate = Flows(), Aircraft(), Rate()
        self._cluster = Cluster(reader.settings.map)
        self._contents: defaultdict[int, Contents] = defaultdict(Contents)  # by category
        self._cidin = Cidin()
        self._input, self._last_arrival = 0, np.nan
        self._records = self._unlisted = 0

    def add(self, chunk: Chunk) -> list[Table]:
        """Gives back the chunk's tables without the copies that other LANs carried."""
        if self._input != len(self._reader.decoders) - 1:
            self._close_input()
            self._input = len(self._reader.decoders) - 1
        times = self.clock.times(self._input, chunk.batch, own_times(chunk))
        self._flows.add(chunk, times.when)
        self._last_arrival = float(times.arrived[-1]) if len(chunk.batch) else self._last_arrival
        if not chunk.tables:
            return []
        self._cidin.add(chunk)
        records = self.register.records(chunk, times)
        is_first = self._add_to_sensors(records, times.tells_time_of_day)
        firsts = records.take(is_first[records.place])
        self._records += len(firsts)
        self._rate.add(firsts.when)
        self._aircraft.add(firsts, chunk.tables)
        for category, rows in groups(firsts.category):
            self._contents[category].add(firsts.take(rows))
        masks = np.split(is_first, np.cumsum([len(table) for table in chunk.tables])[:-1])
        tables = [t if m.all() else t.take(m) for t, m in zip(chunk.tables, masks, strict=True)]
        tables = [table for table in tables if len(table)]
        for table in tables:
            self._add_particulars(table, times.when[table.payload])
        return tables

    def _add_to_sensors(self, records: Records, tells_time_of_day: bool) -> Mask:
        is_first = np.zeros(len(records), bool)
        for number, rows in groups(records.sensor):
            its = records.take(rows)
            if number == NONE:
                self._unlisted += len(rows)
            else:
                if number not in self.sensors:
                    self.sensors[number] = Sensor(self.register.sensors.keys[number])
                its = self.sensors[number].add(its, tells_time_of_day)
            is_first[its.place] = True
        return is_first

    def _add_particulars(self, table: Table, when: Floats) -> None:
        if table.protocol == "cat017":
            self._cluster.add(table, when)
        elif table.protocol == "dabs":
            for sensor, seconds in self._by_sensor(table, "dabs.time_in_storage"):
                sensor.storage.add(seconds)
        elif table.protocol in SERVICE_MESSAGES:
            for sensor, periods in self._by_sensor(table, f"{table.protocol}.i041"):
                sensor.antenna.announced = float(periods[-1]) or None

    def _by_sensor(self, table: Table, name: str) -> Iterator[tuple[Sensor, Floats]]:
        values = table.numbers(name)
        if len(rows := places(~np.isnan(values))):
            for number, among in groups(self.register.sensor_numbers(table)[rows]):
                if number != NONE:
                    yield self.sensors[number], values[rows[among]]

    def _close_input(self) -> None:
        self._cidin.close_input(self._last_arrival)
        for sensor in self.sensors.values():
            sensor.close_input(self.clock.spans.get(self._input))

    def sensors_in_order(self) -> list[Sensor]:
        def place(sensor: Sensor) -> tuple[bool, int, str]:
            identity = sensor.identity
            return identity.source == NONE, identity.source, f"{identity} {identity.flow}"

        return sorted(self.sensors.values(), key=place)

    def summary(self) -> Json:
        """What `atcap stats -T json` prints."""
        self._close_input()
        duration, names = self.clock.duration, self.register.categories.keys
        coverage = self._reader.settings.map
        nodes = {node.sac << 8 | node.sic: node.name for node in coverage.nodes} if coverage else {}
        sensors = [
            each.summary(nodes.get(each.identity.source), self.register, self.clock)
            for each in self.sensors_in_order()
        ]
        return {
            "version": LAYOUT_VERSION,
            "inputs": [{"file": name, "container": kind} for name, kind in self._reader.containers],
            **self.clock.summary(),
            "records": self._records,
            "copies": sum(sensor["copies"] for sensor in sensors),
            "codes": len({code for each in self.sensors.values() for code in each.codes.tolist()}),
            "rate": self._rate.summary(duration),
            "left_out": self._left_out(),
            "flows": self._flows.summary(duration),
            "categories": [
                {
                    "category": names[n],
                    **self._contents[n].summary(self.register.kinds.keys, duration),
                }
                for n in sorted(self._contents, key=names.__getitem__)
            ],
            "editions": edition_summary(self._reader, self._sent()),
            "sensors": sensors,
            "cluster": self._cluster.summary(),
            "cidin": self._cidin.summary(),
            "aircraft": self._aircraft.summary(self.register.sensors.keys),
        }

    def _sent(self) -> Counter[tuple[int, int]]:
        sent: Counter[tuple[int, int]] = Counter()
        for sensor in self.sensors.values():
            for number, contents in sensor.contents.items():
                name = self.register.categories.keys[number]
                if name.startswith("cat"):
                    sent[sensor.identity.source, int(name[3:])] += len(contents)
        return sent

    def _limits(self) -> Iterator[tuple[str, int, str]]:
        """Data that was not damaged, but that some figure does not count: kind, count and text."""
        reader, clock = self._reader, self.clock
        if other := reader.other.total():
            yield "other-traffic", other, f"{counted(other, 'packet')} of other traffic"
        if dropped := sum(decoder.copies.dropped for decoder in reader.decoders if decoder.copies):
            yield "copies-dropped", dropped, "--dedupe hides the loss and skew of the LANs"
        if self._unlisted:
            text = f"records of sensors after the first {MOST_SENSORS:,} count only in the totals"
            yield "too-many-sensors", self._unlisted, text
        if self._flows.unlisted:
            text = f"payloads of flows after the first {MOST_FLOWS:,} are not listed"
            yield "too-many-flows", self._flows.unlisted, text
        if self._aircraft.is_cut:
            yield "too-many-aircraft", 1, f"only the first {MOST_AIRCRAFT:,} aircraft are listed"
        if self._cluster.is_cut or self._cidin.is_cut:
            yield "list-full", 1, "a list of cluster states, tracks or links is full"
        if clock.overlap > WINDOW:
            text = "inputs overlap in time, and copies and peaks are not matched between them"
            yield "inputs-overlap", 1, f"{text}; mergecap joins captures"
        for number in sorted(clock.off_axis):
            text = (
                f"{reader.containers[number][0]} does not share the clock of an earlier input, "
                "so it has no part in times, rates and silences"
            )
            yield "other-clock", 1, text

    def _left_out(self) -> list[Json]:
        entries = [
            (kind, tally.count, str(tally.first), True)
            for (kind, _), tally in self._reader.diagnoses.tallies.items()
            if tally.first.error
        ]
        entries += [(*limit, False) for limit in self._limits()]
        return [dict(zip(("kind", "count", "text", "lost"), e, strict=True)) for e in entries]
