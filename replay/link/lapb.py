"""One end of a CIDIN link, by the procedures of LAPB modulo 8. It has no I/O and no clock."""

import enum
from collections import Counter, deque
from dataclasses import dataclass
from functools import cache

from captures.hdlc import has_good_fcs
from dissectors.cidin.fcs import FCS_SIZE, with_fcs
from dissectors.cidin.layers.frames import (
    ADDRESS_A,
    ADDRESS_B,
    BY_CONTROL,
    HEADER,
    SHORTEST,
    CidinDISC,
    CidinDM,
    CidinFrame,
    CidinFRMR,
    CidinI,
    CidinREJ,
    CidinRNR,
    CidinRR,
    CidinSABM,
    CidinUA,
)
from dissectors.cidin.sequence import MODULUS

MOST_ANSWERS = 64  # that wait for a slow line; a peer that asks faster is ignored


@dataclass(frozen=True)
class LinkSettings:
    window: int = 7  # k
    timeout: float = 3.0  # T1, in seconds
    retries: int = 10  # N2


class State(enum.Enum):
    DOWN = enum.auto()
    CONNECTING = enum.auto()
    UP = enum.auto()
    DISCONNECTING = enum.auto()


@dataclass(frozen=True)
class Control:
    """What a frame's control octet says."""

    kind: type[CidinFrame] | None
    ns: int = 0
    nr: int = 0
    pf: int = 0


@cache
def read_control(octet: int) -> Control:
    if (kind := BY_CONTROL[octet]) is None:
        return Control(None)
    frame = kind(with_fcs(bytes([ADDRESS_A, octet]).ljust(kind.size(), b"\0")))
    return Control(kind, *(frame.find_value(name) or 0 for name in ("ns", "nr", "pf")))


@cache
def _header(kind: type[CidinFrame], address: int, **fields: int) -> bytes:
    return bytes(kind(address=address, **fields))[:-FCS_SIZE]


class Link:
    """Give it what arrives with `receive`, and ask `next_frame` whenever the line is free.

    Commands carry this end's `address`; a response carries that of the command it answers.
    """

    def __init__(self, settings: LinkSettings, address: int = ADDRESS_A) -> None:
        self.settings, self.address = settings, address
        self.state = State.DOWN
        self.failure = ""  # why the link went down against our will
        self.deadline: float | None = None  # of the timer
        self.counts: Counter[str] = Counter()
        self._queue: deque[bytes] = deque()  # all that is not acknowledged, oldest first
        self._answers: deque[bytes] = deque(maxlen=MOST_ANSWERS)
        self._tries = self._resets = 0
        self._busy = False
        self._reset()

    def _reset(self) -> None:
        self._oldest = 0  # N(S) of the head of the queue
        self._next = self._outstanding = 0  # places in the queue: to send next, and never sent
        self._expected = 0  # V(R)
        self._rejected = self._peer_busy = self._awaiting_final = self._must_ask = False
        self._tries, self.deadline = 0, None

    @property
    def unacknowledged(self) -> int:
        return len(self._queue)

    @property
    def unsent(self) -> int:
        return len(self._queue) - self._outstanding

    def connect(self) -> None:
        self._reset()
        self.state, self._must_ask = State.CONNECTING, True

    def disconnect(self) -> None:
        self._reset()
        self.state, self._must_ask = State.DISCONNECTING, True

    def send(self, link_data: bytes) -> None:
        self._queue.append(link_data)

    def set_busy(self, busy: bool) -> None:
        """While busy, this end takes no I frames and answers them with RNR."""
        was, self._busy = self._busy, busy
        if was and not busy and self.state is State.UP:
            self._supervise(CidinREJ, self._peer_address, 0)

    @property
    def _peer_address(self) -> int:
        return ADDRESS_B if self.address == ADDRESS_A else ADDRESS_A

    def next_frame(self, now: float) -> bytes | None:
        """The frame to put on the line now, with its FCS."""
        if self.deadline is not None and now >= self.deadline:
            self._time_out()
        if self._answers:
            return with_fcs(self._answers.popleft())
        frame = self._enquiry() if self._must_ask else self._information(poll=0)
        waits = self.state is State.UP and (self._outstanding or (self._peer_busy and self._queue))
        if self.deadline is None and (frame or waits):
            self.deadline = now + self.settings.timeout
        return frame and with_fcs(frame)

    def _time_out(self) -> None:
        self.deadline, self._tries = None, self._tries + 1
        self.counts["time-outs"] += 1
        if self._tries <= self.settings.retries:
            self._must_ask = True
        else:
            asked = {State.CONNECTING: "SABM", State.DISCONNECTING: "DISC"}.get(self.state)
            what = f"no UA to {asked}" if asked else "no acknowledgement"
            self._go_down(f"{what} after {self._tries} tries")

    def _go_down(self, failure: str) -> None:
        self._reset()
        self.state, self.failure = State.DOWN, failure

    def _enquiry(self) -> bytes | None:
        self._must_ask = False
        if self.state is not State.UP:
            kind = CidinSABM if self.state is State.CONNECTING else CidinDISC
            return _header(kind, self.address, pf=1)
        self._next = 0
        frame = self._information(poll=1)
        self._awaiting_final = True
        return frame or _header(self._readiness, self.address, nr=self._expected, pf=1)

    def _information(self, poll: int) -> bytes | None:
        held = self._peer_busy or (self._awaiting_final and not poll) or self.state is not State.UP
        if held or self._next >= min(len(self._queue), self.settings.window):
            return None
        place, self._next = self._next, self._next + 1
        self.counts["retransmitted"] += place < self._outstanding
        self._outstanding = max(self._outstanding, self._next)
        ns = (self._oldest + place) % MODULUS
        return _header(CidinI, self.address, ns=ns, nr=self._expected, pf=poll) + self._queue[place]

    @property
    def _readiness(self) -> type[CidinFrame]:
        return CidinRNR if self._busy else CidinRR

    def _supervise(self, kind: type[CidinFrame], address: int, final: int) -> None:
        self._answers.append(_header(kind, address, nr=self._expected, pf=final))

    def receive(self, frame: bytes) -> bool:
        """Take a frame with its FCS. True if it is an I frame to deliver: new, and in order."""
        if len(frame) < SHORTEST or not has_good_fcs(frame):
            self.counts["damaged"] += 1
            return False
        address, control = frame[0], read_control(frame[1])
        if control.kind in (CidinSABM, CidinDISC):
            self._obey(address, control)
        elif control.kind in (CidinUA, CidinDM, CidinFRMR):
            self._take_response(control)
        elif control.kind and self.state is State.UP:
            self._take_acknowledgement(control)
            if control.kind is CidinI:
                return self._take_information(address, control)
            if control.pf and address != self.address:
                self._supervise(self._readiness, address, 1)
        elif self.state is State.DOWN and control.pf:
            self._answers.append(_header(CidinDM, address, pf=1))
        return False

    def _obey(self, address: int, control: Control) -> None:
        opens = control.kind is CidinSABM
        agrees = self.state is not (State.DISCONNECTING if opens else State.DOWN)
        self._answers.append(_header(CidinUA if agrees else CidinDM, address, pf=control.pf))
        if not agrees:
            return
        if not opens:
            self._go_down("" if self.state is State.DISCONNECTING else "the peer sent DISC")
            return
        if self.state is State.DOWN:
            self.address = ADDRESS_B if address == ADDRESS_A else ADDRESS_A
        self.counts["resets"] += self._outstanding > 0
        self._reset()
        self.state, self.failure = State.UP, ""

    def _take_response(self, control: Control) -> None:
        if self.state is State.DISCONNECTING and control.kind is not CidinFRMR:
            self._go_down("")
        elif self.state is State.CONNECTING and control.kind is CidinUA:
            self._reset()
            self.state = State.UP
        elif self.state is State.UP and control.kind is not CidinUA:
            self.counts["resets"] += self._outstanding > 0
            self._resets += 1
            if self._resets > self.settings.retries:
                self._go_down("the peer keeps rejecting the link with DM or FRMR")
            else:
                self.connect()

    def _take_acknowledgement(self, control: Control) -> None:
        taken = (control.nr - self._oldest) % MODULUS
        if taken > self._outstanding:
            self.counts["damaged"] += 1
            return
        for _ in range(taken):
            self._queue.popleft()
        self._oldest, self._outstanding = control.nr, self._outstanding - taken
        self._next = max(self._next - taken, 0)
        supervisory, was_busy = control.kind is not CidinI, self._peer_busy
        if supervisory:
            self._peer_busy = control.kind is CidinRNR
            self.counts["rejects"] += control.kind is CidinREJ
        answered = self._awaiting_final and bool(taken or (supervisory and control.pf))
        if answered or control.kind is CidinREJ or (was_busy and not self._peer_busy):
            self._next, self._awaiting_final, self.deadline = 0, False, None
        if taken or (answered and self._peer_busy):
            self._tries = self._resets = 0
            self._must_ask, self.deadline = False, None

    def _take_information(self, address: int, control: Control) -> bool:
        if self._busy:
            self._supervise(CidinRNR, address, control.pf)
            return False
        if control.ns != self._expected:
            if control.pf or not self._rejected:
                self._supervise(CidinRR if self._rejected else CidinREJ, address, control.pf)
            self._rejected = True
            self.counts["out of sequence"] += 1
            return False
        self._expected, self._rejected = (self._expected + 1) % MODULUS, False
        self._supervise(CidinRR, address, control.pf)
        self.counts["received"] += 1
        return True


def link_data(frame: bytes) -> bytes:
    return frame[HEADER:-FCS_SIZE]
