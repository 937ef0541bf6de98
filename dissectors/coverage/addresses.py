"""Network addresses (Annex C) and interrogator codes, between their text and their parts."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from captures.batch import endpoint, host_text

CODES_A_LABEL = 16


@dataclass(frozen=True)
class NetworkAddress:
    kind: Literal["x25", "ipv4", "ipv6", "unknown"]
    host: str  # for X.25 the DTE address; for an unknown kind, the text
    port: int | None = None
    chain: str | None = None

    def __str__(self) -> str:
        if self.port is not None:
            return endpoint(self.host, self.port)
        return f"X25:{self.host}" if self.kind == "x25" else self.host

    @property
    def encoded(self) -> str:
        if self.kind == "ipv6":
            return f"[{ipaddress.IPv6Address(self.host).packed.hex().upper()}]:{self.port}"
        # X.25 addresses go without the optional prefix, which stations before 1.14 do not know.
        return f"IPv4:{self}" if self.kind == "ipv4" else self.host


def parse_address(text: str) -> NetworkAddress:
    """From one of Annex C's forms."""

    def matched(pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII)

    if match := matched(r"(?:X\.?25:)?(\d{1,17})"):
        return NetworkAddress("x25", match[1])
    if match := matched(r"IPv4:(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3}):(\d{1,5})"):
        *octets, port = map(int, match.groups())
        if max(octets) <= 0xFF and port <= 0xFFFF:
            return NetworkAddress("ipv4", ".".join(map(str, octets)), port)
    if (match := matched(r"\[([0-9a-f]{32})\]:(\d{1,5})")) and int(match[2]) <= 0xFFFF:
        host = host_text(bytes.fromhex(match[1]))
        return NetworkAddress("ipv6", host, int(match[2]))
    return NetworkAddress("unknown", text)


def parse_typed_address(text: str) -> NetworkAddress:
    """From Annex C's forms, or from those that people write."""
    text = text.strip()
    if match := re.fullmatch(r"\[([0-9a-fA-F.]*:[0-9a-fA-F:.]*)\](:\d+)", text):
        try:
            text = f"[{ipaddress.IPv6Address(match[1]).packed.hex()}]{match[2]}"
        except ValueError:
            return NetworkAddress("unknown", text)
    return parse_address(f"IPv4:{text}" if re.match(r"\d+\.", text) else text)


def chained(texts: Sequence[str]) -> tuple[NetworkAddress, ...]:
    """The first half is chain A's and the last chain B's; the middle of three could be either."""
    half = max(len(texts) // 2, 1)
    return tuple(
        replace(
            parse_address(text),
            chain="A" if place < half else "B" if place >= len(texts) - half else None,
        )
        for place, text in enumerate(texts)
        if text.strip()
    )


def code_name(cl: int, ic: int) -> str | None:
    """As in "II 5" and "SI 20"; None where the bits are no code."""
    if cl == 0:
        return f"II {ic}"
    number = (cl - 1) * CODES_A_LABEL + ic
    return f"SI {number}" if 1 <= number <= 63 else None


def parse_code(text: str) -> tuple[int, int] | None:
    """CL and IC."""
    pairs = ((cl, ic) for cl in range(8) for ic in range(CODES_A_LABEL))
    wanted = re.sub(r"^(II|SI)\s*0*(?=\d)", r"\1 ", text.strip().upper())
    return next((pair for pair in pairs if code_name(*pair) == wanted), None)
