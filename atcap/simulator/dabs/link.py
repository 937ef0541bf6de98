"""The CIDIN link under the conversation: numbering, acknowledgements and recovery."""

import enum
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from dissectors.cidin.layers.frames import (
    ADDRESS_A,
    ADDRESS_B,
    CidinDISC,
    CidinDM,
    CidinFRMR,
    CidinI,
    CidinREJ,
    CidinRNR,
    CidinRR,
    CidinSABM,
    CidinUA,
)
from dissectors.cidin.layers.ldf import LinkDataField
from dissectors.cidin.line import FLAG, stuffed

# Section 5.2.2: each end has its own address.
ATC, SENSOR = ADDRESS_A, ADDRESS_B
BITS_PER_SECOND = 4800
MODULUS = 8
PAUSE = 0.3  # seconds that an end is not ready


class Trouble(enum.Enum):
    """What befalls a burst at the receiver. The capture is taken at the sender, so is whole."""

    NONE = enum.auto()
    BUSY = enum.auto()  # it fills the buffers: RNR, then RR
    GARBLED = enum.auto()  # the first frame is lost: REJ, and all are sent again
    TOO_LONG = enum.auto()  # FRMR, and the link is reset


@dataclass(frozen=True)
class Burst:
    """Link data fields that one end sends in a row."""

    time: float
    sender: int
    messages: Sequence[LinkDataField]
    trouble: Trouble = Trouble.NONE


@dataclass(frozen=True)
class Framed:
    time: float  # at its last bit
    sender: int
    octets: bytes


class Link:
    """One frame is on the line at a time, and a burst is acknowledged before the next."""

    def __init__(self) -> None:
        self._clock = 0.0
        self._next = {ATC: 0, SENSOR: 0}  # each end's V(S), which is the other's V(R)

    def _send(self, sender: int, layer: Any, message: Any = None, **fields: int) -> Framed:
        frame = layer(address=sender, **fields)
        octets = bytes(frame if message is None else frame / message)
        self._clock += (len(stuffed(octets)) + len(FLAG)) / BITS_PER_SECOND
        return Framed(self._clock, sender, octets)

    def _reset(self, caller: int, called: int) -> Iterator[Framed]:
        yield self._send(caller, CidinSABM, pf=1)
        yield self._send(called, CidinUA, pf=1)
        self._next = {ATC: 0, SENSOR: 0}

    def open(self) -> Iterator[Framed]:
        """The sensor is not ready at the first call."""
        yield self._send(ATC, CidinSABM, pf=1)
        yield self._send(SENSOR, CidinDM, pf=1)
        self._clock += PAUSE
        yield from self._reset(ATC, SENSOR)

    def _information(self, burst: Burst, receiver: int) -> list[Framed]:
        first, nr = self._next[burst.sender], self._next[receiver]
        return [
            self._send(burst.sender, CidinI, message, ns=ns % MODULUS, nr=nr)
            for ns, message in enumerate(burst.messages, first)
        ]

    def carry(self, burst: Burst) -> Iterator[Framed]:
        sender, receiver = burst.sender, SENSOR if burst.sender == ATC else ATC
        self._clock = max(self._clock, burst.time)
        yield from (frames := self._information(burst, receiver))
        if burst.trouble is Trouble.TOO_LONG:
            state = {"vs": self._next[receiver], "vr": self._next[sender]}
            yield self._send(receiver, CidinFRMR, rejected=frames[0].octets[1], y=1, **state)
            yield from self._reset(sender, receiver)
            return
        if burst.trouble is Trouble.GARBLED:
            yield self._send(receiver, CidinREJ, nr=self._next[sender])
            yield from self._information(burst, receiver)
        self._next[sender] = (self._next[sender] + len(frames)) % MODULUS
        if burst.trouble is Trouble.BUSY:
            yield self._send(receiver, CidinRNR, nr=self._next[sender])
            self._clock += PAUSE
        yield self._send(receiver, CidinRR, nr=self._next[sender])

    def close(self, time: float) -> Iterator[Framed]:
        self._clock = max(self._clock, time)
        yield self._send(ATC, CidinDISC, pf=1)
        yield self._send(SENSOR, CidinUA, pf=1)


def frames(bursts: Iterable[Burst], until: float) -> Iterator[Framed]:
    link = Link()
    yield from link.open()
    for burst in bursts:
        yield from link.carry(burst)
    yield from link.close(until)
