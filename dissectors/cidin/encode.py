"""CIDIN frames from their values. The FCS is always computed."""

from collections.abc import Mapping
from typing import Any

from dissectors.cidin.faults import frame_fault
from dissectors.cidin.fcs import with_fcs
from dissectors.cidin.layers.frames import FRAMES, CidinI, reverse_ldf_bits
from dissectors.cidin.layers.ldf import LAYOUTS, RELAY, TYPE_NAMES
from dissectors.cidin.links import SITA, encode_link
from dissectors.decoding.contract import Encoded
from dissectors.vocabulary.packing import of_type, packed_in_any
from dissectors.vocabulary.wire import FieldError


def _type_code(values: Any, name: str) -> int:
    """A type may be given by its name."""
    given = values.get(name) if isinstance(values, dict) else None
    for code, title in TYPE_NAMES.items():
        if given == code or str(given).lower() == title.lower():
            return code
    raise FieldError(f"cannot hold {given!r:.40}: it takes an assigned type code", "ldf", name)


def _link_data(values: Any) -> bytes:
    if (code := _type_code(values, "type")) != RELAY:
        return packed_in_any(LAYOUTS[code], values)[1]
    if (code := _type_code(values, "relayed_type")) == RELAY:
        raise FieldError("cannot be a relay inside a relay", "ldf", "relayed_type")
    return packed_in_any([layout.relayed for layout in LAYOUTS[code]], values)[1]


def encode(record: Mapping[str, Any], reversed_ldf: bool) -> Encoded:
    own = record.get("cidin", {})
    layer, content = packed_in_any(of_type(FRAMES, own, "I"), own)
    if (layer is CidinI) != ("ldf" in record):
        raise FieldError("must be in every I frame, and in no other", "ldf")
    content += _link_data(record["ldf"]) if layer is CidinI else b""
    if fault := frame_fault(content, None):
        raise FieldError(f"gives no sound frame: {fault.text}", "ldf")
    frame = reverse_ldf_bits(with_fcs(content)) if reversed_ldf else with_fcs(content)
    if "sent" in own:  # only a link type says who sent a frame
        return Encoded(layer, encode_link(frame, SITA, bool(own["sent"])), SITA)
    return Encoded(layer, frame)
