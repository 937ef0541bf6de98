"""Whole Ethernet frames on an interface, through Scapy. This needs privilege."""

import errno
import logging
import re
import socket
from functools import cached_property
from typing import Any

from scapy.error import Scapy_Exception

from captures import sockets
from captures.batch import Batch, Flow
from captures.diagnoses import InputError
from captures.endpoints import Endpoint, is_group
from captures.feeds import plain_host
from captures.frames import LARGEST_DATAGRAM, ethernet_frame, mac_for
from replay.outlets import Outlet, Send, Stop, Unsent, oversize, redirected

DEFAULT_TTL = 64
FRAGMENT = 1232  # bytes that fit any link
NEIGHBOUR_PATIENCE, NEIGHBOUR_RETRIES = 1, 2
IP_TYPE_PLACEHOLDER = b"\0\0"  # ethernet_frame fills it in


def _mac(text: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", text):
        raise InputError(f"cannot read the MAC address {text!r}; write it as in 02:00:00:00:00:01")
    return bytes.fromhex(re.sub("[:-]", "", text))


class Wire:
    """One interface, opened for sending frames."""

    def __init__(self, name: str) -> None:
        logging.getLogger("scapy").setLevel(logging.ERROR)
        import scapy.layers.inet6  # noqa: F401 - loads the interfaces and this system's sockets
        from scapy.config import conf
        from scapy.interfaces import resolve_iface

        self.name = name
        try:
            self.interface: Any = resolve_iface(name)
        except ValueError:
            sockets.interface_index(name)
            raise InputError(f"Scapy cannot use the interface {name!r}") from None
        # Linux's socket would otherwise be handed a copy of all that arrives.
        deaf = {"type": 0} if sockets.LINUX else {}
        try:
            self.socket: Any = conf.L2socket(iface=self.interface, promisc=False, **deaf)
        except PermissionError:
            raise InputError("raw frames need root, or the capability CAP_NET_RAW") from None
        except (OSError, RuntimeError, Scapy_Exception) as error:
            raise InputError(f"cannot send raw frames on {name}: {error}") from None
        self.mac = _mac(self.interface.mac or "00:00:00:00:00:00")

    def own_address(self, like: str) -> str:
        addresses = self.interface.ips[6 if ":" in like else 4]
        scope = like.startswith("fe80:")
        return str(min(addresses, key=lambda own: own.startswith("fe80:") != scope, default=""))

    def neighbour(self, host: str) -> bytes:
        """The MAC address of a group, or of a host that answers on this interface."""
        from scapy.layers.inet6 import ICMPv6ND_NS, ICMPv6NDOptSrcLLAddr, IPv6
        from scapy.layers.l2 import ARP, Ether
        from scapy.sendrecv import srp1
        from scapy.utils6 import in6_getnsma

        if is_group(host) or host == "255.255.255.255":
            return mac_for(host)
        own, mac = self.own_address(host), self.mac.hex(":")
        if host == own or not any(self.mac):
            return self.mac
        if ":" in host:
            packed = in6_getnsma(socket.inet_pton(socket.AF_INET6, host))
            group = socket.inet_ntop(socket.AF_INET6, packed)
            question = Ether(src=mac, dst=mac_for(group).hex(":")) / IPv6(
                src=own or "::", dst=group
            )
            question /= ICMPv6ND_NS(tgt=host) / ICMPv6NDOptSrcLLAddr(lladdr=mac)
        else:
            question = Ether(src=mac, dst="ff:ff:ff:ff:ff:ff")
            question /= ARP(hwsrc=mac, psrc=own or "0.0.0.0", pdst=host)
        answer = srp1(
            question, iface=self.interface, timeout=NEIGHBOUR_PATIENCE, retry=NEIGHBOUR_RETRIES,
            verbose=False, promisc=False,
        )  # fmt: skip
        if answer is None:
            hint = "give its MAC address, or its router's, with --mac"
            raise InputError(f"{host} does not answer on {self.name}; {hint}")
        return _mac(answer.src)

    def send(self, frame: bytes, link_size: int) -> None:
        try:
            self.socket.send(frame)
        except OSError as error:
            if error.errno != errno.EMSGSIZE:
                raise
            for piece in self._fragments(frame[link_size:]):
                self.socket.send(frame[:link_size] + bytes(piece))

    def _fragments(self, packet: bytes) -> Any:
        from scapy.layers.inet import IP, fragment
        from scapy.layers.inet6 import IPv6, fragment6
        from scapy.volatile import RandShort

        if packet[0] >> 4 == 6:
            return fragment6(IPv6(packet), FRAGMENT)  # type: ignore[no-untyped-call]
        whole = IP(packet)
        whole.flags, whole.id = 0, int(RandShort())
        return fragment(whole, FRAGMENT)  # type: ignore[no-untyped-call]


class RawOutlet(Outlet):
    """With `as_captured`, frames keep their sources and Ethernet headers, VLAN tags included."""

    def __init__(self, place: Endpoint, wire: Wire, as_captured: bool) -> None:
        self._place, self._wire, self._as_captured = place, wire, as_captured
        self._address = plain_host(place.resolved()[1][0])
        self._own = "" if as_captured else wire.own_address(self._address)
        # A group's frames stay on the local network unless told otherwise, as a socket's do.
        usual = 1 if is_group(self._address) else DEFAULT_TTL
        self._ttl = usual if place.ttl is None else place.ttl
        self._stated = _mac(place.mac) if place.mac else b""
        self._own_link = b"" if as_captured else self._link

    @cached_property
    def _link(self) -> bytes:
        receiver = self._stated or self._wire.neighbour(self._address)
        return receiver + self._wire.mac + IP_TYPE_PLACEHOLDER

    def load(self, batch: Batch, stop: Stop) -> Send:
        flows: dict[int, Flow] = {}

        def send(first: int, last: int) -> int:
            data, number = batch.payload(first), int(batch.flow[first])
            if len(data) > LARGEST_DATAGRAM:
                raise oversize(self._place, len(data))
            if number not in flows:
                flows[number] = redirected(
                    batch.flows[number], self._place, self._address, self._own
                )
            link = self._own_link or batch.link_header(first) or self._link
            link = self._stated + link[len(self._stated) :]
            try:
                self._wire.send(ethernet_frame(flows[number], data, link, ttl=self._ttl), len(link))
            except OSError as error:
                raise Unsent(
                    "send-failed", str(sockets.explained(self._wire.name, error))
                ) from None
            return 1

        return send
