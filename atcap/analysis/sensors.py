"""Everything that is measured of one sensor."""

from collections import defaultdict

import numpy as np

from atcap.analysis.antenna import Antenna
from atcap.analysis.clock import Clock
from atcap.analysis.contents import Contents
from atcap.analysis.lans import Lans
from atcap.analysis.latency import Latency
from atcap.analysis.measures import Distribution, Json, Rate, figure
from atcap.analysis.records import NONE, Records, Register, SensorId
from atcap.analysis.silences import Silences
from captures.arrays import Ints, groups

# These are sent when there is something to say, so a pause in them is no silence.
ON_DEMAND = ("cat017", "cat242", "cat247", "cidin")


class Sensor:
    def __init__(self, identity: SensorId) -> None:
        self.identity = identity
        self.lans, self.antenna, self.silences, self.rate = Lans(), Antenna(), Silences(), Rate()
        self.contents: defaultdict[int, Contents] = defaultdict(Contents)  # by category
        self.latencies: defaultdict[int, Latency] = defaultdict(Latency)
        self._targets: defaultdict[int, int] = defaultdict(int)  # target reports, by category
        self.storage = Distribution()  # the time in storage of DABS reports
        self._copies = 0
        self._addresses: Ints = np.zeros(0, np.int64)
        self.codes: Ints = np.zeros(0, np.int64)
        self._first = self._last = np.nan

    def add(self, records: Records, tells_time_of_day: bool) -> Records:
        """Takes in the records, and gives back those that are not copies."""
        firsts = records.take(self.lans.firsts(records))
        self._copies += len(records) - len(firsts)
        if not len(firsts):
            return firsts
        self.rate.add(firsts.when)
        self.silences.add(firsts.when)
        self.antenna.add(firsts)
        self._addresses = np.union1d(self._addresses, firsts.address[firsts.address != NONE])
        self.codes = np.union1d(self.codes, firsts.code[firsts.code != NONE])
        self._first = np.fmin.reduce(firsts.when, initial=self._first)
        self._last = np.fmax.reduce(firsts.when, initial=self._last)
        for category, rows in groups(firsts.category):
            its = firsts.take(rows)
            self.contents[category].add(its)
            is_target = its.once_a_scan | (its.address != NONE) | (its.track != NONE)
            self._targets[category] += int(is_target.sum())
            if tells_time_of_day:
                self.latencies[category].add(its)
        return firsts

    def close_input(self, span: tuple[float, float] | None) -> None:
        self.antenna.restart()
        if span:
            self.silences.close_input(*span)

    @property
    def records(self) -> int:
        return sum(map(len, self.contents.values()))

    @property
    def main_category(self) -> int:
        """The one that says most about targets, or else the most frequent."""
        return max(self.contents, key=lambda n: (self._targets[n], len(self.contents[n])))

    def summary(self, name: str | None, register: Register, clock: Clock) -> Json:
        names, source, flow = register.categories.keys, self.identity.source, self.identity.flow
        antenna = self.antenna.summary()
        # Without sector messages, a radar with one aircraft in sight is quiet for a whole turn.
        quiet_turn = antenna and not antenna["sector_messages"] and antenna["period"]
        categories = [
            {
                "category": names[number],
                **self.contents[number].summary(register.kinds.keys, clock.duration),
                "latency": self.latencies[number].summary(),
            }
            for number in sorted(self.contents, key=names.__getitem__)
        ]
        is_steady = any(each["category"] not in ON_DEMAND for each in categories)
        main = next(each for each in categories if each["category"] == names[self.main_category])
        return {
            "sensor": str(self.identity),
            "name": name,
            "sac": None if flow else source >> 8,
            "sic": None if flow else source & 255,
            "flow": str(flow) if flow else None,
            "records": self.records,
            "copies": self._copies,
            "first": figure(self._first),
            "last": figure(self._last),
            "rate": self.rate.summary(clock.duration),
            "aircraft": len(self._addresses),
            "codes": len(self.codes),
            "antenna": antenna,
            "silences": self.silences.summary(1.5 * (quiet_turn or 0)) if is_steady else None,
            "latency": main["latency"] and {"category": main["category"], **main["latency"]},
            "time_in_storage": self.storage.summary() if len(self.storage) else None,
            "lans": self.lans.summary(register.paths.keys, clock.start, clock.end),
            "categories": categories,
        }
