"""Keeping the lengths and checksums of UDP, TCP and IP right when their payload is edited."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from scapy.packet import Packet

DERIVED = {"UDP": ("len", "chksum"), "TCP": ("chksum",), "IP": ("len", "chksum"), "IPv6": ("plen",)}


def _outwards(layer: Packet | None) -> Iterator[Packet]:
    while layer is not None:
        yield layer
        layer = layer.underlayer


@dataclass(frozen=True)
class Envelope:
    """A dissected payload, and the values that the layers around it derived from it."""

    payload: bytes
    values: list[dict[str, Any]]

    @classmethod
    def around(cls, inner: Packet, payload: bytes) -> Self:
        values = [
            {name: layer.fields.get(name) for name in DERIVED.get(type(layer).__name__, ())}
            for layer in _outwards(inner)
        ]
        return cls(payload, values)

    def refreshed(self, inner: Packet, built: bytes) -> bytes:
        """The built packet, built again if an edit left values stale that the user did not set."""
        stale = [
            (layer, name)
            for layer, values in zip(_outwards(inner), self.values, strict=False)
            for name, value in values.items()
            if value and layer.fields.get(name) == value
        ]
        if not stale or inner.do_build() == self.payload:
            return built
        for layer, name in stale:
            layer.setfieldval(name, None)
        # Scapy does not say which layer's bytes were asked for, but their number tells.
        rebuilt = (layer.build() for layer in _outwards(inner))
        return next((candidate for candidate in rebuilt if len(candidate) == len(built)), built)
