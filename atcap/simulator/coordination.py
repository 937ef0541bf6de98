"""What the nodes of a Mode S cluster say to each other in CAT017.

The specification names the messages. The order in which they are exchanged is inferred.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import Any

from atcap.simulator.antenna import Hit, wrapped
from atcap.simulator.flights import HOUR, Flying
from atcap.simulator.network import Sent
from atcap.simulator.outbox import Outbox
from atcap.simulator.plan import Plan
from atcap.simulator.territory import Territory
from dissectors.asterix.layers.block import AsterixBlock
from dissectors.asterix.layers.cat017 import CAT017
from dissectors.asterix.layers.cat242 import CAT242
from dissectors.asterix.layers.record import Record

NETWORK_INFORMATION, TRACK_DATA = 0, 10
REQUEST, STOP, CANCEL, STOP_ACKNOWLEDGED = 20, 21, 22, 23
SEGMENT, FINAL_SEGMENT, SEGMENT_REPLY, FINAL_SEGMENT_REPLY = 30, 31, 32, 33
MOVE, MOVE_ACKNOWLEDGED = 110, 111
AIRBORNE_COMM_A_AND_B = 5

REACTION = 0.02  # seconds that a node takes to answer
SCANS_TO_ACQUIRE = 3
FADE_CHANCE, FADE_SCANS = 0.007, 3  # a fade makes a station ask its neighbours
MISS_CHANCE = 0.05  # a lone miss only makes it coast
SEGMENT_ADDRESSES = 32
VERSIONS = [
    dict(zip(("cat", "main", "sub"), (c.category, *map(int, c.edition.split("."))), strict=True))
    for c in (CAT017, CAT242)
]

Track = tuple[int, Flying]  # a station's reference number, and the aircraft


class Coordination:
    """The whole cluster's knowledge. Its methods are called in order of time."""

    def __init__(
        self, plan: Plan, territory: Territory, flights: Sequence[Flying], state: int
    ) -> None:
        self.plan, self.territory, self.flights, self.state = plan, territory, flights, state
        self.outbox: Outbox[Sent] = Outbox()
        self._dice = plan.dice("fades")
        self._settled = 0.0  # no track is sent while a change of state is unacknowledged
        self._tracked = {(s, f) for f in flights for s in territory.watching(state, f.position(0))}
        self._sightings: Counter[Track] = Counter()  # of an aircraft not yet acquired
        self._offers: defaultdict[Track, set[int]] = defaultdict(set)  # who sends it meanwhile
        self._fades: dict[Track, int] = {}  # scans left
        self._asked: dict[Track, list[int]] = {}  # who supports the faded track

    def _send(self, time: float, sender: int, receiver: int, record: Record) -> None:
        data = bytes(AsterixBlock(records=[record]))
        time += self.plan.latency
        self.outbox.put(time, Sent(time, self.territory.flow(sender, receiver), data))

    def _say(self, time: float, sender: int, receiver: int, kind: int, **items: Any) -> None:
        source, destination = self.territory.source(sender), self.territory.source(receiver)
        self._send(
            time, sender, receiver, CAT017(i010=source, i012=destination, i000=kind, **items)
        )

    def announce_versions(self, time: float) -> None:
        for sender, receiver in permutations(self.territory.nodes_in(self.state), 2):
            source, clock = self.territory.source(sender), self.plan.time_of_day(time)
            self._send(time, sender, receiver, CAT242(i010=source, i140=clock, i550=VERSIONS))

    def announce_network(self, time: float) -> None:
        nodes = self.territory.nodes_in(self.state)
        known = [self.territory.source(node) for node in nodes]
        for sender, receiver in permutations(nodes, 2):
            self._say(time, sender, receiver, NETWORK_INFORMATION, i350=known, i360=self.state)

    def move(self, time: float, state: int) -> None:
        """Change state: by command if there is a controller, and else by network information."""
        before, after = self.territory.stations_in(self.state), self.territory.stations_in(state)
        self.state, self._settled = state, time + 3 * REACTION
        controller = self.territory.controller
        if controller is not None:
            for station in after:
                self._say(time, controller, station, MOVE, i360=state)
                self._say(time + REACTION, station, controller, MOVE_ACKNOWLEDGED, i360=state)
        self.announce_network(time + 2 * REACTION)
        for newcomer, neighbour in permutations(after, 2):
            if newcomer not in before and neighbour in before:
                self._introduce(self._settled, newcomer, neighbour)

    def _introduce(self, time: float, newcomer: int, neighbour: int) -> None:
        """The newcomer lists the aircraft that both cover; the reply, those already tracked."""
        pair = {newcomer, neighbour}
        shared = [
            flight
            for flight in self.flights
            if pair.issubset(self.territory.watching(self.state, flight.position(time)))
        ]
        size = max(1, min(SEGMENT_ADDRESSES, (len(shared) + 1) // 2))
        segments = [shared[at : at + size] for at in range(0, len(shared), size)] or [[]]
        for number, segment in enumerate(segments, 1):
            final = number == len(segments)
            kind, reply = (
                (FINAL_SEGMENT, FINAL_SEGMENT_REPLY) if final else (SEGMENT, SEGMENT_REPLY)
            )
            listed = [flight.identity.address for flight in segment]
            known = [f.identity.address for f in segment if (neighbour, f) in self._tracked]
            self._say(time, newcomer, neighbour, kind, i210=listed)
            self._say(time + REACTION, neighbour, newcomer, reply, i210=known)
            time += 2 * REACTION

    def sweep(self, station: int, hit: Hit) -> None:
        """The station's beam passes an aircraft."""
        if hit.time < self._settled:
            return
        track = station, hit.flight
        watching = self.territory.watching(self.state, hit.position)
        if station not in watching:
            self._tracked.discard(track)
            self._stop_offers(hit.time, track)
            self._cancel_support(hit.time, track)
        elif track not in self._tracked:
            self._sightings[track] += 1
            if self._sightings[track] >= SCANS_TO_ACQUIRE:
                self._tracked.add(track)
                self._stop_offers(hit.time, track)
        else:
            neighbours = [other for other in watching if other != station]
            self._follow_fade(hit.time, track, neighbours)
            self._share(station, hit, neighbours)

    def _can_talk(self, *stations: int) -> bool:
        return set(stations).issubset(self.territory.stations_in(self.state))

    def _stop_offers(self, time: float, track: Track) -> None:
        station, address = track[0], track[1].identity.address
        del self._sightings[track]
        for sender in sorted(self._offers.pop(track, ())):
            if self._can_talk(station, sender):
                self._say(time, station, sender, STOP, i220=address)
                self._say(time + REACTION, sender, station, STOP_ACKNOWLEDGED, i220=address)

    def _cancel_support(self, time: float, track: Track) -> None:
        self._fades.pop(track, None)
        for helper in self._asked.pop(track, ()):
            if self._can_talk(track[0], helper):
                self._say(time, track[0], helper, CANCEL, i220=track[1].identity.address)

    def _follow_fade(self, time: float, track: Track, neighbours: list[int]) -> None:
        station, flight = track
        if track in self._fades:
            self._fades[track] -= 1
            if not self._fades[track]:
                self._cancel_support(time, track)
        elif neighbours and self._dice.random() < FADE_CHANCE:
            self._fades[track], self._asked[track] = FADE_SCANS, neighbours
            for helper in neighbours:
                self._say(time, station, helper, REQUEST, i220=flight.identity.address)

    def _share(self, station: int, hit: Hit, neighbours: list[int]) -> None:
        """Send the track to the neighbours that have yet to acquire it, or have asked for it."""
        coasted = (station, hit.flight) in self._fades or self._dice.random() < MISS_CHANCE
        for neighbour in neighbours:
            theirs = neighbour, hit.flight
            if theirs not in self._tracked:
                self._offers[theirs].add(station)
            elif station not in self._asked.get(theirs, ()):
                continue
            self._say(hit.time, station, neighbour, TRACK_DATA, **self._track_items(hit, coasted))

    def _track_items(self, hit: Hit, coasted: bool) -> dict[str, Any]:
        identity, motion = hit.flight.identity, hit.flight.motion(hit.time)
        return {
            "i220": identity.address,
            "i140": self.plan.time_of_day(hit.time),
            "i045": {"lat": hit.position.lat, "lon": wrapped(hit.position.lon + 180, 24) - 180},
            "i070": {"l": int(coasted), "mode3a": identity.code},
            "i050": {"alt": hit.position.feet / 100},
            "i200": {"gsp": motion.groundspeed / HOUR, "hdg": wrapped(motion.track, 16)},
            "i230": {"ca": AIRBORNE_COMM_A_AND_B},
            "i240": {"cst": 1, "flt": 1} if coasted else None,
        }
