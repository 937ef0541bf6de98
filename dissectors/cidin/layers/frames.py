"""Frames: address, control, data and FCS, as in LAPB modulo 8."""

from __future__ import annotations

import random
from typing import Any, ClassVar

from scapy.packet import Raw

from captures.hdlc import MIRRORED
from dissectors.cidin.fcs import FCS_SIZE, check_sequence, sent_fcs, with_fcs
from dissectors.cidin.layers.ldf import LinkDataField
from dissectors.vocabulary import Code, Constant, Element, Integer, Label, Layer, LayerField, Spare
from dissectors.vocabulary.field import ABSENT, Found, is_automatic
from dissectors.vocabulary.layer import signature
from dissectors.vocabulary.wire import BitWriter, Cursor, DecodeError

ADDRESS_A, ADDRESS_B = 0x03, 0x01  # the report prints them low bit first
HEADER = 2
SHORTEST, LONGEST = 32 // 8, 2040 // 8  # octets between the flags


class Beside(Element):
    """A number that the carrier gives with a frame, outside the row of its fields."""

    def __init__(self, name: str, title: str, width: int) -> None:
        self.width = width
        super().__init__(name, title, width, default=None)
        self.bits = 0

    def accept(self, owner: Layer | None, value: Any) -> Any:
        if not isinstance(value, int) or not 0 <= value < 1 << self.width:
            raise self.misfit(value, f"a whole number from 0 to {(1 << self.width) - 1}")
        return value

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        return ABSENT

    def put(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        """The carrier writes it."""

    def random(self) -> Any:
        return random.getrandbits(self.width)

    def describe(self, owner: Layer, value: Any) -> str:
        number = self.plain(owner, value)
        return f"0x{number:04X}" if self.width > 1 else str(number)


FCS = Beside("fcs", "Frame Check Sequence", 8 * FCS_SIZE)
SENT = Beside("sent", "Sent by the Capturing Station", 1)


def _frame(label: str, *fields: LayerField, role: str = "type") -> list[Any]:
    addresses = {ADDRESS_A: "A", ADDRESS_B: "B"}
    return [
        Code("address", "Address", 8, addresses, default=ADDRESS_A, role="detail"),
        Label("type", "Frame Type", label, role),
        *fields,
        FCS,
        SENT,
    ]


def _nr() -> Integer:
    return Integer("nr", "Receive Sequence Number N(R)", 3, role="detail")


def _pf() -> Integer:
    return Integer("pf", "Poll/Final", 1, role="detail")


def _supervisory(label: str, control: int) -> list[Any]:
    return _frame(label, _nr(), _pf(), Constant("function", "Function", 4, control))


def _unnumbered(label: str, control: int, *data: LayerField) -> list[Any]:
    modifier = Constant("modifier", "Modifier", 3, control >> 5)
    return _frame(label, modifier, _pf(), Constant("function", "Function", 4, control & 15), *data)


class CidinFrame(Layer):
    """A frame with its FCS, which is computed unless it is set. Bytes give the right subclass."""

    protocol = "cidin"
    type_name: ClassVar[str] = ""  # the value of cidin.type

    @classmethod
    def on_declared(cls) -> None:
        cls.type_name = next((f.text for f in cls.declared if isinstance(f, Label)), "")

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", /, **fields: Any) -> type[CidinFrame]:
        layer = BY_CONTROL[_pkt[1]] if len(_pkt) >= HEADER else None
        whole = layer and len(_pkt) >= layer.size() + FCS_SIZE
        return layer if layer and whole else CidinUndecoded

    @classmethod
    def size(cls) -> int:
        """The octets of the frame's own fields, without link data field and FCS."""
        return (cls.fixed_bits or 0) // 8

    def do_dissect(self, s: bytes) -> bytes:
        if len(s) < SHORTEST:
            raise DecodeError(f"needs {SHORTEST} bytes, {len(s)} left")
        content, fcs = s[:-FCS_SIZE], sent_fcs(s)
        data = super().do_dissect(content)
        # A wrong one counts as set, so that the frame rebuilds to the same bytes.
        self.fields["fcs"] = Found(fcs) if fcs == check_sequence(content) else fcs
        return data

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        fcs = self.getfieldval("fcs")
        return with_fcs(pkt + pay, None if is_automatic(fcs) else fcs)

    def guess_payload_class(self, payload: bytes) -> Any:
        return Raw

    def keyword_sources(self) -> list[tuple[str, str]]:
        return [pair for pair in super().keyword_sources() if pair[0] != "type"]

    def mysummary(self) -> str:
        names = (name for name in ("ns", "nr", "pf") if name in self.fieldtype)
        return " ".join(["CIDIN", self.type_name, *(f"{n}={self.find_value(n)}" for n in names)])

    def answers(self, other: Any) -> bool:
        return False


class CidinI(CidinFrame):
    """Its payload is a link data field."""

    name = "Information"
    # A summary names the message rather than the frame.
    fields_desc = _frame(
        "I",
        _nr(),
        _pf(),
        Integer("ns", "Send Sequence Number N(S)", 3, role="detail"),
        Constant("function", "Function", 1, 0),
        role="",
    )

    def guess_payload_class(self, payload: bytes) -> Any:
        return LinkDataField

    def answers(self, other: Any) -> bool:
        message = other.payload if isinstance(other, CidinI) else other
        return isinstance(self.payload, LinkDataField) and self.payload.answers(message)


class CidinRR(CidinFrame):
    name = "Receive Ready"
    fields_desc = _supervisory("RR", 0x01)


class CidinRNR(CidinFrame):
    name = "Receive Not Ready"
    fields_desc = _supervisory("RNR", 0x05)


class CidinREJ(CidinFrame):
    name = "Reject"
    fields_desc = _supervisory("REJ", 0x09)


class CidinSABM(CidinFrame):
    name = "Set Asynchronous Balanced Mode"
    fields_desc = _unnumbered("SABM", 0x2F)


class CidinDISC(CidinFrame):
    name = "Disconnect"
    fields_desc = _unnumbered("DISC", 0x43)


class ModeResponse(CidinFrame):
    def answers(self, other: Any) -> bool:
        return isinstance(other, CidinSABM | CidinDISC) and other.pf == self.pf


class CidinUA(ModeResponse):
    name = "Unnumbered Acknowledgement"
    fields_desc = _unnumbered("UA", 0x63)


class CidinDM(ModeResponse):
    name = "Disconnected Mode"
    fields_desc = _unnumbered("DM", 0x0F)


def _cause(name: str, title: str) -> Code:
    return Code(name, title, 1, {0: "No", 1: "Yes"})


class CidinFRMR(CidinFrame):
    name = "Frame Reject"
    fields_desc = _unnumbered(
        "FRMR",
        0x87,
        Integer("rejected", "Control Octet of the Rejected Frame", 8, role="detail"),
        Integer("vr", "Receive State Variable V(R)", 3),
        Code("cr", "Rejected Frame", 1, {0: "Command", 1: "Response"}),
        Integer("vs", "Send State Variable V(S)", 3),
        Spare(5),
        _cause("z", "Invalid N(R)"),
        _cause("y", "Data Field Too Long"),
        _cause("x", "Data Field Not Permitted"),
        _cause("w", "Control Field Undefined"),
    )


class CidinUndecoded(CidinFrame):
    """A frame with any control octet and any payload. It also crafts unassigned ones."""

    name = "Undecoded Frame"
    fields_desc = _frame("undecoded", Integer("control", "Control", 8))


FRAMES = (CidinI, CidinRR, CidinRNR, CidinREJ, CidinSABM, CidinDISC, CidinUA, CidinDM, CidinFRMR)


def _control_bits(layer: type[CidinFrame]) -> tuple[int, int]:
    """In the control octet: the mask of a frame type's Constant fields, and their value."""
    mask, value = signature(layer)
    after = 8 * (layer.size() - HEADER)
    return mask >> after, value >> after


_SIGNATURES = {_control_bits(layer): layer for layer in FRAMES}
# The layer of each control octet; None where it is unassigned.
BY_CONTROL: list[type[CidinFrame] | None] = [
    next((layer for (mask, value), layer in _SIGNATURES.items() if octet & mask == value), None)
    for octet in range(256)
]


def reverse_ldf_bits(frame: bytes | CidinFrame) -> bytes:
    """The frame with its link data field in the other bit order. A wrong FCS stays wrong."""
    data = bytes(frame)
    if len(data) <= SHORTEST or BY_CONTROL[data[1]] is not CidinI:
        return data
    content = data[:HEADER] + data[HEADER:-FCS_SIZE].translate(MIRRORED)
    error = sent_fcs(data) ^ check_sequence(data[:-FCS_SIZE])
    return with_fcs(content, check_sequence(content) ^ error)
