"""Which flows are sent, and where each goes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Ints, Mask
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint, as_address, host_and_port
from replay.parcel import Parcel

Side = tuple[str, int | None]  # a host and a port; either may be left open
OTHERS = -1  # in place of a sensor: those that no selector names


def _side(text: str) -> Side:
    host, port = host_and_port(f":{text}" if text.isdecimal() else text)
    if (host and not as_address(host)) or (not host and port is None):
        forms = "PORT, HOST, HOST:PORT, from:HOST[:PORT], line:N or sensor:SAC/SIC"
        raise InputError(f"cannot read the flow {text!r}; write it as {forms}")
    return str(as_address(host) or ""), port


def _sensor(text: str) -> int:
    codes = [part.strip() for part in text.split("/")]
    if len(codes) != 2 or not all(
        code.isdecimal() and len(code) < 4 and int(code) < 256 for code in codes
    ):
        raise InputError(
            f"cannot read the sensor {text!r}; write it as SAC/SIC, as in sensor:25/13"
        )
    return int(codes[0]) << 8 | int(codes[1])


def _fits(side: Side, host: str, port: int) -> bool:
    return side[0] in ("", host) and side[1] in (None, port)


@dataclass(frozen=True)
class Selector:
    """Flows, by where they went, where they came from, the recorder's line, or their sensor."""

    text: str
    destination: Side = ("", None)
    source: Side = ("", None)
    line: int | None = None
    sensor: int | None = None  # SAC * 256 + SIC

    @classmethod
    def parse(cls, text: str) -> "Selector":
        selector = cls(text)
        for part in text.split(","):
            word, _, rest = part.strip().partition(":")
            if word == "line" and rest.isdecimal():
                selector = replace(selector, line=int(rest))
            elif word == "sensor":
                selector = replace(selector, sensor=_sensor(rest))
            elif word == "from":
                selector = replace(selector, source=_side(rest))
            else:
                selector = replace(selector, destination=_side(part.strip()))
        return selector

    def covers(self, batch: Batch, sensor: Ints | int) -> Mask:
        """`sensor` is that of each payload's records."""
        fitting = [
            _fits(self.destination, flow.dst, flow.dport)
            and _fits(self.source, flow.src, flow.sport)
            for flow in batch.flows
        ]
        covered = np.array(fitting, bool)[batch.flow]
        if self.sensor is not None:
            covered &= sensor == self.sensor
        return covered if self.line is None else covered & (batch.line == self.line)


@dataclass(frozen=True)
class Routing:
    """A payload takes every route that covers it; with none, it goes to all of `to`."""

    to: Sequence[Endpoint] = ()
    routes: Sequence[tuple[Selector, Endpoint]] = ()
    flows: Sequence[Selector] = ()  # if there are any, nothing else is sent
    # In place of `to`: the settings for sending each flow where it was captured going.
    captured: Endpoint | None = None

    @property
    def named(self) -> list[Endpoint]:
        return list(dict.fromkeys([*self.to, *(place for _, place in self.routes)]))


class Router:
    """Gives each payload its outlet: a place in `places`, which grows with captured addresses."""

    def __init__(self, routing: Routing, diagnoses: Diagnoses, dry_run: bool = False) -> None:
        self._routing, self._diagnoses = routing, diagnoses
        # None is the outlet of a dry run that names no destination: flows stay as they were.
        self.places: list[Endpoint | None] = [*routing.named] or ([None] if dry_run else [])
        self._as_captured = self.places == [None]
        self._numbers = {place: number for number, place in enumerate(self.places)}
        self._unused = {*routing.flows, *(selector for selector, _ in routing.routes)}
        self.sensors = sorted({each.sensor for each in self._unused if each.sensor is not None})

    def _covered(self, selector: Selector, batch: Batch, sensor: Ints | int) -> Mask:
        if (covered := selector.covers(batch, sensor)).any():
            self._unused.discard(selector)
        return covered

    def selected(self, batch: Batch, sensor: Ints | int = OTHERS) -> Mask:
        covered = [self._covered(selector, batch, sensor) for selector in self._routing.flows]
        return np.any(covered, axis=0) if covered else np.ones(len(batch), bool)

    def __call__(self, parcel: Parcel, sensor: Ints) -> Parcel:
        batch, routing = parcel.batch, self._routing
        left = selected = self.selected(batch, sensor)
        taking: dict[int, Mask] = {}
        for selector, place in routing.routes:
            covered = self._covered(selector, batch, sensor) & selected
            number = self._numbers[place]
            taking[number], left = covered | taking.get(number, False), left & ~covered
        for default in [None] if self._as_captured and not routing.captured else routing.to:
            taking[self._numbers[default]] = left | taking.get(self._numbers[default], False)
        rows = [mask.nonzero()[0] for mask in taking.values()]
        outlets = [np.full(len(its), number) for its, number in zip(rows, taking, strict=True)]
        if routing.captured:
            outlet = np.full(len(batch.flows), -1)
            for flow in np.unique(batch.flow[left]).tolist():
                outlet[flow] = self._captured(batch.flows[flow], routing.captured)
            if lost := int((left & (outlet[batch.flow] < 0)).sum()):
                text = "only UDP can go to its captured address; give other flows a --route"
                self._diagnoses.error("no-captured-address", text, count=lost)
            rows.append((left & (outlet[batch.flow] >= 0)).nonzero()[0])
            outlets.append(outlet[batch.flow[rows[-1]]])
        if len(rows) == 1 and len(rows[0]) == len(parcel):
            return replace(parcel, outlet=outlets[0])
        row = np.concatenate(rows)
        order = np.argsort(row, kind="stable")
        return replace(parcel.take(row[order]), outlet=np.concatenate(outlets)[order])

    def _captured(self, flow: Flow, settings: Endpoint) -> int:
        if flow.transport != "udp":
            return -1
        place = replace(settings, host=flow.dst, port=flow.dport)
        if place not in self._numbers:
            self._numbers[place] = len(self.places)
            self.places.append(place)
        return self._numbers[place]

    def finish(self) -> None:
        """Call when the whole input has passed."""
        for text in sorted(selector.text for selector in self._unused):
            self._diagnoses.note("unused-flow", f"no flow matches {text}; `atcap stats` lists them")
        self._unused.clear()
