"""Why a frame gives no record."""

from dataclasses import dataclass
from functools import cache

from captures.hdlc import MIRRORED
from captures.text import counted
from dissectors.cidin.fcs import FCS_SIZE, check_sequence
from dissectors.cidin.layers.frames import BY_CONTROL, HEADER, LONGEST, SHORTEST, CidinI
from dissectors.cidin.layers.ldf import (
    LAYOUTS,
    RELAY,
    RELAY_HEADER,
    TYPE_NAMES,
    LinkDataField,
    layout_for,
)
from dissectors.vocabulary import DecodeError, Repetitive, Tabulated
from dissectors.vocabulary.field import unwrap

ATARS_PREFIX = 0b1000


@dataclass(frozen=True, slots=True)
class Fault:
    kind: str
    field: str
    text: str
    byte: int = 0  # of the frame


def size_fault(bits: int) -> Fault:
    if 8 * SHORTEST <= bits <= 8 * LONGEST:
        cause = "which are not whole octets"
    else:
        cause = f"and a frame has {8 * SHORTEST} to {8 * LONGEST}"
    return Fault("cidin-frame-size", "", f"the frame has {counted(bits, 'bit')}, {cause}")


@cache
def tabulated_lists(layout: type[LinkDataField]) -> list[str]:
    """Lists in which bits may mean nothing. Leaving an entry out would misplace the others."""
    lists = (field for field in layout.declared if isinstance(field, Repetitive))
    return [field.name for field in lists if isinstance(field.entry, Tabulated)]


def _value_fault(layout: type[LinkDataField], data: bytes, at: int) -> Fault | None:
    for name in tabulated_lists(layout):
        for place, entry in enumerate(layout(data).fields[name], 1):
            if unwrap(entry) is None:
                text = f"entry {place} of ldf.{name} is 0x{entry.raw:02X}, which codes no value"
                return Fault("ldf-invalid-value", f"ldf.{name}", text, at)
    return None


def _length_fault(data: bytes, at: int) -> Fault:
    try:
        needed = " or ".join(str(layout.size_in(data)) for layout in LAYOUTS[data[0]])
        cause = f"needs {needed}"
    except DecodeError as error:
        cause = f"ldf.{error}"
    text = f"the {TYPE_NAMES[data[0]]} has {counted(len(data), 'byte')}, but {cause}"
    return Fault("ldf-wrong-length", "ldf", text, at)


def link_data_fault(data: bytes, at: int = HEADER) -> Fault | None:
    name = "ldf.type"
    if data[:1] == bytes([RELAY]):
        if len(data) <= RELAY_HEADER:
            return Fault("ldf-wrong-length", "ldf", f"the {TYPE_NAMES[RELAY]} holds no message", at)
        name, data, at = "ldf.relayed_type", data[RELAY_HEADER:], at + RELAY_HEADER
    if not data:
        return Fault("ldf-wrong-length", "ldf", "the I frame has no link data field", at)
    if data[0] not in LAYOUTS:
        cause = "is unassigned"
        if data[0] == RELAY:
            cause = "is a relay inside a relay"
        elif data[0] >> 4 == ATARS_PREFIX:
            cause = "is among the ATARS Operational Messages that are yet to be defined"
        return Fault("ldf-unassigned-type", name, f"{name} 0x{data[0]:02X} {cause}", at)
    layout = layout_for(data)
    return _value_fault(layout, data, at) if layout else _length_fault(data, at)


def frame_fault(content: bytes, fcs: int | None, reversed_ldf: bool = False) -> Fault | None:
    """The first fault of a frame's address, control and data, as they were on the wire."""
    if not SHORTEST <= len(content) + FCS_SIZE <= LONGEST:
        return size_fault(8 * (len(content) + FCS_SIZE))
    if fcs is not None and fcs != (right := check_sequence(content)):
        text = f"cidin.fcs is 0x{fcs:04X}, but the frame gives 0x{right:04X}"
        return Fault("cidin-bad-fcs", "cidin.fcs", text, len(content))
    layer, data = BY_CONTROL[content[1]], content[HEADER:]
    if layer is None:
        text = f"the control octet 0x{content[1]:02X} is no cidin.type"
        return Fault("cidin-unassigned-control", "cidin.type", text, 1)
    if layer is not CidinI:
        if len(content) == layer.size():
            return None
        has, takes = counted(len(data), "byte"), layer.size() - HEADER or "none"
        text = f"the {layer.type_name} frame has {has} of data, but takes {takes}"
        return Fault("cidin-wrong-length", "cidin", text, HEADER)
    orders = [data, data.translate(MIRRORED)]
    fault = link_data_fault(orders[reversed_ldf])
    if fault and not link_data_fault(orders[not reversed_ldf]):
        advice = "try without --reverse-ldf-bits" if reversed_ldf else "try --reverse-ldf-bits"
        text = f"{fault.text} (it fits the other bit order: {advice})"
        return Fault(fault.kind, fault.field, text, fault.byte)
    return fault
