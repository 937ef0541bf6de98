"""Network endpoints as users write them: udp://HOST:PORT, tcp://… and tcp-listen://…."""

import ipaddress
import re
import socket
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

from captures.batch import endpoint
from captures.diagnoses import InputError

SCHEMES = ("udp", "tcp", "tcp-listen")
SETTINGS = ("interface", "source", "ttl", "mac", "format")
_HOST_AND_PORT = re.compile(r"(?:\[([^\]]+)\]|([^:\[\]/]*))(?::([0-9]{1,5}))?")


@dataclass(frozen=True)
class Endpoint:
    """Where to send or listen. Empty settings are left to the operating system."""

    scheme: str
    host: str
    port: int
    interface: str = ""  # its name, or one of its addresses
    source: str = ""  # HOST, HOST:PORT or :PORT
    ttl: int | None = None
    mac: str = ""  # of the receiver of raw frames
    format: str = ""  # the carrier of a CIDIN link

    def __str__(self) -> str:
        return f"{self.scheme}://{endpoint(self.host, self.port)}"

    @property
    def is_stream(self) -> bool:
        return self.scheme != "udp"

    def resolved(self) -> tuple[socket.AddressFamily, Any]:
        """Its address family and socket address. No host stands for every IPv4 address."""
        return resolve(self.host or "0.0.0.0", self.port)


def resolve(host: str, port: int, family: int = 0) -> tuple[socket.AddressFamily, Any]:
    try:
        found = socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "") or "not a host name"
        raise InputError(f"cannot find the address of {host}: {cause}") from None
    # Names such as localhost have both kinds, and most stations listen on IPv4 alone.
    chosen = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return chosen[0], chosen[4]


def as_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def is_group(host: str) -> bool:
    return bool((address := as_address(host)) and address.is_multicast)


def host_and_port(text: str) -> tuple[str, int | None]:
    """From HOST, HOST:PORT or :PORT. An IPv6 address needs brackets before a port."""
    if as_address(text):
        return text, None
    match = _HOST_AND_PORT.fullmatch(text)
    if not match or int(match[3] or 0) > 0xFFFF:
        raise InputError(f"cannot read {text!r}; write it as in 192.0.2.1:8600 or [::1]:8600")
    return match[1] or match[2], None if match[3] is None else int(match[3])


def is_url(given: object) -> bool:
    return isinstance(given, str) and given.startswith(tuple(f"{s}://" for s in SCHEMES))


def parse_endpoint(url: str, **defaults: Any) -> Endpoint:
    """Settings after a question mark, as in ?ttl=4&interface=eth1, outrank the `defaults`."""
    scheme, _, rest = url.partition("://")
    if scheme not in SCHEMES or not rest:
        forms = "udp://HOST:PORT, tcp://HOST:PORT or tcp-listen://HOST:PORT"
        raise InputError(f"cannot read {url!r}; write it as {forms}")
    place, _, query = rest.partition("?")
    host, port = host_and_port(place.removesuffix("/").removeprefix("@"))
    if port is None:
        raise InputError(f"{url} has no port")
    settings = {name: value for name, value in defaults.items() if value is not None}
    for pair in filter(None, query.split("&")):
        name, _, value = pair.partition("=")
        if name not in SETTINGS:
            raise InputError(f"{url}: there is no setting {name!r}, only {', '.join(SETTINGS)}")
        if name == "ttl" and not (value.isdecimal() and int(value) < 256):
            raise InputError(f"{url}: ttl takes a number from 0 to 255")
        settings[name] = int(value) if name == "ttl" else unquote(value)
    parsed = replace(Endpoint(scheme, host, port), **settings)
    if scheme == "tcp" and not (host and port):
        raise InputError(f"{url} names no server; tcp-listen://:PORT waits for a client")
    return parsed
