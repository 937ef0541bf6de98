"""CAT017: single messages, and the exchanges between the nodes of a cluster."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atcap.checks.exchanges import MOST_WAITING, Exchanges, Request
from atcap.checks.ledger import Ledger, sac_sic
from atcap.checks.structure import Losses
from captures.arrays import Floats, Ints, places
from captures.recordings import Odometer
from captures.times import DAY
from dissectors.asterix.layers.cat017 import MESSAGE_TYPES
from dissectors.columns.table import Table
from dissectors.coverage.layers import LAST_STATE
from dissectors.decoding.sources import sources

NETWORK, TRACK, REQUEST, STOP, CANCEL, STOPPED = 0, 10, 20, 21, 22, 23
SEGMENT, LAST_SEGMENT, REPLY, LAST_REPLY = 30, 31, 32, 33
MOVE, MOVED = 110, 111
SEGMENTS = (SEGMENT, LAST_SEGMENT, REPLY, LAST_REPLY)
FOLLOWED = (STOP, STOPPED, *SEGMENTS, MOVE, MOVED)
HIGHEST_LEVEL = 1267.5  # the top of the Mode C code
# Within one slow scan of the capture's start, a DRN may come from track data sent before it.
LONGEST_SCAN = 15.0

# The message types that mean nothing without an item; None stands for all.
NEEDED = {
    "cat017.i000": None,
    "cat017.i012": (TRACK, REQUEST, STOP, CANCEL, STOPPED, *SEGMENTS, MOVE, MOVED),
    "cat017.i220": (TRACK, REQUEST, STOP, CANCEL, STOPPED),
    "cat017.i045": (TRACK,),
    "cat017.i140": (TRACK,),
    "cat017.i210": SEGMENTS,
    "cat017.i350": (NETWORK,),
    "cat017.i360": (MOVE, MOVED),
}


def whole(table: Table, name: str) -> Ints:
    """Each record's value of a field, or -1."""
    return np.nan_to_num(table.numbers(name), nan=-1).astype(np.int64)


def destinations(table: Table) -> Ints:
    sac, sic = whole(table, "cat017.i012.sac"), whole(table, "cat017.i012.sic")
    return np.where(sac < 0, -1, sac << 8 | sic)


def states(table: Table) -> Ints:
    """The cluster state in I017/360, or -1."""
    command = whole(table, "cat017.i360")
    return np.where(command < 0, -1, command & LAST_STATE)


def check_messages(table: Table, ledger: Ledger) -> None:
    types, level = whole(table, "cat017.i000"), table.numbers("cat017.i050.alt")
    zero = (table.numbers("cat017.i240.cst") == 0) & (table.numbers("cat017.i240.flt") == 0)
    text = "cat017.i240 is sent with CST and FLT at 0"
    ledger.records("cat017-zero-track-status", table, zero, "cat017.i240", text)

    def too_high(row: int) -> str:
        signed = level[row] - 4096
        doubt = f" (FL {signed:g} if it were signed)" if signed > -20 else ""
        return f"cat017.i050.alt is FL {level[row]:g}{doubt}"

    ledger.records("cat017-flight-level", table, level > HIGHEST_LEVEL, "cat017.i050.alt", too_high)

    def lacks(item: str) -> Callable[[int], str]:
        return lambda row: f"{MESSAGE_TYPES.get(int(types[row]), 'A message')} has no {item}"

    for item, needing in NEEDED.items():
        missing = ~table.matches(item) & (True if needing is None else np.isin(types, needing))
        ledger.records("cat017-missing-item", table, missing, item, lacks(item))
    for nodes in table.instances("cat017.i350", holders=True):
        if nodes.counts is not None:
            empty = (nodes.counts == 0) & (types[nodes.records] == NETWORK)
            text = f"{MESSAGE_TYPES[NETWORK]} lists no node in {nodes.name}"
            ledger.values("cat017-missing-item", table, nodes, empty, text)


class Message(NamedTuple):
    """Absent items are -1."""

    type: int
    sender: int
    receiver: int
    address: int
    drn: int
    state: int
    frame: int
    seconds: float

    def __str__(self) -> str:
        return f"from {sac_sic(self.sender)} to {sac_sic(self.receiver)}"


class Cluster:
    """Follows the exchanges of one input."""

    def __init__(
        self, ledger: Ledger, losses: Losses, fallback: Callable[[int, int], int | None] | None
    ) -> None:
        """`fallback` gives, for a node and a state invalid for it, the state it must adopt."""
        self._ledger, self._fallback = ledger, fallback or (lambda node, state: None)
        self._exchanges = Exchanges(ledger, losses)
        # By sender, receiver and address: the DRNs of the track data that are flowing.
        self._drns: dict[tuple[int, int, int], set[int]] = {}
        self._commanded: dict[tuple[int, int], list[int]] = {}  # states that wait, oldest first
        self._midnights = Odometer(DAY)
        self._start = self._own_time = math.nan

    def _seconds(self, table: Table) -> Floats:
        """Capture times; a file without them has the latest time of day in its messages."""
        seconds = table.batch.seconds()[table.payload]
        if np.isnan(seconds).all() and table.tod is not None:
            known = table.tod < DAY
            times = np.append(self._own_time, self._midnights(table.tod[known]))
            times[0] = times[min(1, len(times) - 1)] if math.isnan(times[0]) else times[0]
            seconds, self._own_time = times[np.cumsum(known)], float(times[-1])
        if math.isnan(self._start):
            self._start = float(seconds[0])
        return seconds

    def add(self, table: Table) -> None:
        types, senders, receivers = whole(table, "cat017.i000"), sources(table), destinations(table)
        address, drn = whole(table, "cat017.i220"), whole(table, "cat017.i221")
        addressed = (senders >= 0) & (receivers >= 0)
        pairs = np.unique((senders << 16 | receivers)[addressed]).tolist()
        self._exchanges.heard.update(pairs[: MOST_WAITING * 16 - len(self._exchanges.heard)])
        # The other types are nearly all the traffic, and matter only for duplicate addresses.
        duplicated = [*{key[2] for key in self._drns}, *np.unique(address[drn >= 0]).tolist()]
        rows = places(addressed & (np.isin(types, FOLLOWED) | np.isin(address, duplicated)))
        seconds = self._seconds(table)
        columns = types, senders, receivers, address, drn, states(table), table.frame, seconds
        for message in map(Message, *(column[rows].tolist() for column in columns)):
            if message.type in SEGMENTS:
                self._segment(message)
            elif message.type in (MOVE, MOVED):
                self._state(message)
            elif message.address >= 0:
                self._track(message)

    def _expect(self, key: object, rule: str, field: str, what: str, message: Message) -> None:
        own = rule == "cat017-segments-unfinished"
        ends = (message.sender, message.receiver) if own else (message.receiver, message.sender)
        request = Request(
            rule, "cat017", field, what, message.frame, message.seconds,
            sac_sic(message.sender), ends[0] << 16 | ends[1],
        )  # fmt: skip
        self._exchanges.expect(key, request)

    def _track(self, message: Message) -> None:
        forward = message.sender, message.receiver, message.address
        back = message.receiver, message.sender, message.address
        if message.type == TRACK and message.drn < 0:
            self._drns.pop(forward, None)
        elif message.type == TRACK:
            drns = self._drns.setdefault(forward, set())
            if len(drns) < 256:
                drns.add(message.drn)
            if len(self._drns) > MOST_WAITING:
                del self._drns[next(iter(self._drns))]
        elif message.type == CANCEL:
            self._check_drn("cat017-cancel-without-drn", "cancellation", message, back)
        elif message.type == STOP:
            self._check_drn("cat017-stop-without-drn", "stop", message, back)
            what = f"the stop for {message.address:06X} {message} has no acknowledgement"
            rule = "cat017-stop-unacknowledged"
            self._expect((STOP, *forward), rule, "cat017.i000", what, message)
        elif message.type == STOPPED:
            self._exchanges.answer((STOP, *back))

    def _check_drn(
        self, rule: str, what: str, message: Message, track: tuple[int, int, int]
    ) -> None:
        drns = self._drns.get(track)
        if not drns or message.drn in drns:
            return
        if message.drn < 0 or message.seconds - self._start > LONGEST_SCAN:
            has = "no DRN" if message.drn < 0 else f"DRN {message.drn}"
            text = (
                f"the {what} for {message.address:06X} {message} has {has};"
                f" the track data had {', '.join(map(str, sorted(drns)[:5]))}"
            )
            self._ledger.add(rule, text, [message.frame], "cat017.i221", [sac_sic(message.sender)])

    def _segment(self, message: Message) -> None:
        replying = message.type in (REPLY, LAST_REPLY)
        series = REPLY if replying else SEGMENT, message.sender, message.receiver
        earlier = self._exchanges.waiting.get(series)
        if replying:
            self._exchanges.answer((LAST_SEGMENT, message.receiver, message.sender))
        if message.type in (LAST_SEGMENT, LAST_REPLY):
            self._exchanges.answer(series)
        else:
            # A series that is still going when the capture ends is timed from its last segment.
            if earlier and not message.seconds - earlier.seconds > earlier.grace:
                self._exchanges.answer(series)
            what = f"segments of type {message.type} {message} have no {message.type + 1} after"
            self._expect(series, "cat017-segments-unfinished", "cat017.i000", what, message)
        if message.type == LAST_SEGMENT:
            key = LAST_SEGMENT, message.sender, message.receiver
            what = f"the final segment {message} has no reply"
            self._expect(key, "cat017-segments-unanswered", "cat017.i000", what, message)

    def _state(self, message: Message) -> None:
        if message.type == MOVE:
            ends = message.sender, message.receiver
            waiting = self._commanded.setdefault(ends, [])
            if len(self._commanded) > MOST_WAITING:
                del self._commanded[next(iter(self._commanded))]
            if message.state not in waiting:
                waiting.append(message.state)
            what = f"the move to state {message.state} {message} has no acknowledgement"
            rule = "cat017-state-unacknowledged"
            self._expect((MOVE, *ends, message.state), rule, "cat017.i360", what, message)
            return
        ends = message.receiver, message.sender
        if not (waiting := self._commanded.get(ends, [])):
            return  # the command was before the capture began, or this is a copy
        due = {state: self._fallback(message.sender, state) for state in waiting}
        fitting = (state for state in waiting if message.state in (state, due[state]))
        state = next(fitting, waiting[-1])
        waiting.remove(state)
        self._exchanges.answer((MOVE, *ends, state))
        wanted = state if due[state] is None else due[state]
        if min(state, message.state) >= 0 and message.state != wanted:
            station = sac_sic(message.sender)
            text = f"{station} was told to move to state {state}, and adopted {message.state}"
            rule = "cat017-state-not-adopted"
            if due[state] is not None:
                rule, text = "map-no-fallback", f"{text}; its stand-alone state is {wanted}"
            self._ledger.add(rule, text, [message.frame], "cat017.i360", [station])

    def finish(self, end: float) -> None:
        self._exchanges.finish(self._own_time if math.isnan(end) else end)
