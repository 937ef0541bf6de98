"""Scapy packets and records as inputs, like those that files give."""

import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scapy.config import conf
from scapy.packet import Packet

from captures.diagnoses import InputError
from captures.frames import LARGEST_DATAGRAM, UNADDRESSED, ethernet_frame
from captures.source import Input
from captures.times import SECOND
from captures.writers import PcapngWriter
from dissectors.asterix.layers.block import AsterixBlock
from dissectors.asterix.layers.record import Record
from dissectors.cidin.layers.frames import CidinFrame
from dissectors.dabs.carriers import Carrier, DabsLine
from dissectors.dabs.layers.message import DabsMessage
from dissectors.decoding.settings import DecodeAs, Settings

Source = Input | Packet | Mapping[str, Any] | Iterable[Input | Packet | Mapping[str, Any]]
RAW_IP = 101


def _is_file(given: object) -> bool:
    return isinstance(given, str | os.PathLike | bytes) or hasattr(given, "read1")


def _network_layer(packet: Packet) -> Packet | None:
    from scapy.layers.inet import IP
    from scapy.layers.inet6 import IPv6

    return packet.getlayer(IP) or packet.getlayer(IPv6)


def _link_type(packet: Packet) -> int | None:
    return None if isinstance(packet, conf.raw_layer) else conf.l2types.layer2num.get(type(packet))


def _capture(packets: Sequence[Packet]) -> bytes:
    writer = PcapngWriter(stream := io.BytesIO())
    for packet in packets:
        # Building an Ethernet header would make Scapy ask the network for the receiver's address.
        network = _network_layer(packet)
        if network and (network is packet or not packet.original):
            frame, link_type = bytes(network), RAW_IP
        else:
            frame, link_type = bytes(packet), _link_type(packet) or RAW_IP
        writer.write_frame(frame, round(packet.time * 1_000_000) * (SECOND // 1_000_000), link_type)
    return stream.getvalue()


def _carried(layer: Packet) -> tuple[Packet, str]:
    """What a datagram would hold, and the name of its format."""
    if isinstance(layer, Record):
        return AsterixBlock(records=[layer]), "asterix"
    if isinstance(layer, DabsMessage):
        return DabsLine(messages=[layer]), DabsLine.packing
    if isinstance(layer, Carrier):
        return layer, layer.packing
    if isinstance(layer, AsterixBlock | CidinFrame | conf.raw_layer):
        return layer, "cidin" if isinstance(layer, CidinFrame) else "asterix"
    wanted = "an IP packet, an ASTERIX record or block, a DABS message or a CIDIN frame"
    raise InputError(f"cannot send a {type(layer).__name__} alone; give {wanted}")


def _payloads(layers: Sequence[Packet], settings: Settings) -> tuple[bytes, Settings]:
    """A capture without times, with a port for each format, and settings that state those."""
    writer, ports = PcapngWriter(stream := io.BytesIO()), dict[str, int]()
    for carried, name in map(_carried, layers):
        if len(data := bytes(carried)) > LARGEST_DATAGRAM:
            raise InputError(f"a packet of {len(data):,} bytes does not fit a datagram")
        port = ports.setdefault(name, UNADDRESSED.dport + len(ports))
        writer.write_untimed(ethernet_frame(replace(UNADDRESSED, sport=port, dport=port), data))
    rules = [DecodeAs("udp", range(port, port + 1), name) for name, port in ports.items()]
    rules = [] if settings.format else rules
    return stream.getvalue(), replace(settings, decode_as=[*rules, *settings.decode_as])


def _editions(packets: Sequence[Packet]) -> dict[int, str]:
    """Those that records were built in, where a category has only one."""
    found: dict[int, set[str]] = {}
    for layer in (each for packet in packets for each in packet.iterpayloads()):
        for record in layer.records or () if isinstance(layer, AsterixBlock) else [layer]:
            if isinstance(record, Record) and not layer.original:
                found.setdefault(record.category, set()).add(record.edition)
    return {category: min(its) for category, its in found.items() if len(its) == 1}


def _json(records: Sequence[Mapping[str, Any]]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, bytes):
            return value.hex()
        for method in ("isoformat", "tolist"):  # of a time, and of NumPy's numbers
            if hasattr(value, method):
                return getattr(value, method)()
        raise InputError(f"a record cannot hold {value!r:.40}")

    return "".join(f"{json.dumps(record, default=plain)}\n" for record in records).encode()


def as_inputs(source: Source, settings: Settings) -> tuple[list[Input], Settings]:
    """Packets and records are all taken into memory first."""
    is_one = _is_file(source) or isinstance(source, Packet | Mapping)
    given: list[Any] = list(source) if isinstance(source, Iterable) and not is_one else [source]
    if not given:
        raise InputError("there is nothing to send: the source is empty")
    if all(map(_is_file, given)):
        return [os.fspath(g) if isinstance(g, os.PathLike) else g for g in given], settings
    if all(isinstance(each, Mapping) for each in given):
        return [_json(given)], settings
    if not all(isinstance(each, Packet) for each in given):
        raise TypeError("the source must be all paths, binary files and bytes, packets or records")
    settings = replace(settings, editions={**_editions(given), **settings.editions})
    has_headers = {bool(_network_layer(each) or _link_type(each)) for each in given}
    if len(has_headers) > 1:
        raise InputError("packets with and without headers cannot go together")
    data, settings = (_capture(given), settings) if any(has_headers) else _payloads(given, settings)
    return [data], settings
