"""Opening UDP and TCP sockets, with each platform's way of naming interfaces and groups."""

import errno
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from captures.diagnoses import InputError
from captures.endpoints import Endpoint, as_address, host_and_port, is_group, resolve

CONNECT_PATIENCE = 10.0  # seconds
RECEIVE_BUFFER = 16 << 20
LINUX, MACOS, WINDOWS = (sys.platform == name for name in ("linux", "darwin", "win32"))
# Options that Python has no name for.
SO_RCVBUFFORCE, IP_MULTICAST_ALL, IP_BOUND_IF, IPV6_BOUND_IF = 33, 49, 25, 125
MCAST_JOIN_SOURCE_GROUP = 46 if LINUX else 45 if WINDOWS else 82
MACOS_JOIN_GROUP, WINDOWS_ADD_SOURCE_MEMBERSHIP = 80, 15


class Unreachable(InputError):
    """A server does not answer, as it may later."""


def explained(place: object, error: OSError) -> InputError:
    """One line for a socket's error, with what usually mends it."""
    cause = error.strerror or str(error)
    hints = {
        errno.EACCES: "this needs more privilege",
        errno.EPERM: "this needs more privilege, or a firewall forbids it",
        errno.EADDRNOTAVAIL: "that address is not one of this machine's",
        errno.ENODEV: "no route to the group; name an interface with -i",
        errno.ENETUNREACH: "there is no route; for a group, name an interface with -i",
    }
    hint = f" ({hints[error.errno]})" if error.errno in hints else ""
    return InputError(f"{place}: {cause[:1].lower()}{cause[1:]}{hint}")


@contextmanager
def _opening(place: Endpoint, family: int, kind: int) -> Iterator[socket.socket]:
    opened = None
    try:
        yield (opened := socket.socket(family, kind))
    except BaseException as error:
        if opened:
            opened.close()
        if isinstance(error, OSError):
            raise explained(place, error) from None
        raise


def interface_index(name: str) -> int:
    try:
        return socket.if_nametoindex(name)
    except (OSError, ValueError):
        known = ", ".join(name for _, name in socket.if_nameindex())
        raise InputError(f"there is no interface {name!r}, only {known}") from None


def _index(interface: str) -> int:
    """Of an interface given by its name or by one of its addresses; 0 if it is left out."""
    if not (address := as_address(interface.partition("%")[0])):
        return interface_index(interface) if interface else 0
    if address.is_unspecified:
        return 0
    import ifaddr

    for adapter in ifaddr.get_adapters():
        own = (as_address(ip.ip if isinstance(ip.ip, str) else ip.ip[0]) for ip in adapter.ips)
        if adapter.index and address in own:
            return adapter.index
    raise InputError(f"no interface of this machine has the address {interface}")


def _is_ipv4(text: str) -> bool:
    return bool((address := as_address(text)) and address.version == 4)


def _group_request(group: str, interface: str) -> bytes:
    """An IPv4 group with an interface, which may be named by its address or left out."""
    request = socket.inet_aton(group)
    if not interface or _is_ipv4(interface):
        return request + socket.inet_aton(interface or "0.0.0.0")
    index = _index(interface)
    return request + (index.to_bytes(4) if WINDOWS else struct.pack("4xi", index))


def _bind_to_interface(opened: socket.socket, name: str) -> None:
    index = interface_index(name)
    if sys.platform == "linux":
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
    elif MACOS and opened.family == socket.AF_INET:
        opened.setsockopt(socket.IPPROTO_IP, IP_BOUND_IF, index)
    elif MACOS:
        opened.setsockopt(socket.IPPROTO_IPV6, IPV6_BOUND_IF, index)
    else:
        raise InputError(f"this system cannot tie a socket to {name}; give its address instead")


def _set_ttl(opened: socket.socket, ttl: int | None, group: bool = False) -> None:
    if ttl is None:
        return
    if opened.family == socket.AF_INET:
        opened.setsockopt(
            socket.IPPROTO_IP, socket.IP_MULTICAST_TTL if group else socket.IP_TTL, ttl
        )
    else:
        hops = socket.IPV6_MULTICAST_HOPS if group else socket.IPV6_UNICAST_HOPS
        opened.setsockopt(socket.IPPROTO_IPV6, hops, ttl)


def _set_origin(opened: socket.socket, place: Endpoint, group: bool) -> None:
    """Apply the interface, source and TTL of a socket that is about to connect."""
    host, port = host_and_port(place.source)
    _set_ttl(opened, place.ttl, group)
    if place.interface and group and opened.family == socket.AF_INET:
        request = _group_request("0.0.0.0", place.interface)
        request = request[4:] if len(request) == 8 else request
        opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, request)
    elif place.interface and group:
        index = _index(place.interface)
        opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
    elif as_address(place.interface):
        host = host or place.interface
    elif place.interface:
        _bind_to_interface(opened, place.interface)
    if host or port:
        _allow_reuse(opened)
        anywhere = "0.0.0.0" if opened.family == socket.AF_INET else "::"
        try:
            opened.bind(resolve(host or anywhere, port or 0, opened.family)[1])
        except OSError as error:
            raise explained(f"the source {place.source or host}", error) from None


def _allow_reuse(opened: socket.socket) -> None:
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


def _scoped(address: Any, interface: str) -> Any:
    """An IPv6 address of link scope means nothing without its interface."""
    if len(address) == 4 and not address[3] and (is_group(address[0]) or not as_address(interface)):
        return (*address[:3], _index(interface))
    return address


def udp_sender(place: Endpoint) -> socket.socket:
    """A connected socket, which spares the kernel a route lookup for each datagram."""
    family, address = place.resolved()
    with _opening(place, family, socket.SOCK_DGRAM) as opened:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        _set_origin(opened, place, is_group(address[0]))
        opened.connect(_scoped(address, place.interface))
    return opened


def tcp_client(place: Endpoint, patience: float = CONNECT_PATIENCE) -> socket.socket:
    family, address = place.resolved()
    with _opening(place, family, socket.SOCK_STREAM) as opened:
        _set_origin(opened, place, group=False)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        opened.settimeout(patience)
        try:
            opened.connect(_scoped(address, place.interface))
        except ConnectionRefusedError:
            hint = "tcp:// connects to a server; tcp-listen:// waits for a client"
            raise Unreachable(f"{place}: connection refused ({hint})") from None
        except OSError as error:
            raise Unreachable(str(explained(place, error))) from None
        opened.settimeout(None)
    return opened


def _bind(opened: socket.socket, place: Endpoint, address: Any) -> None:
    if as_address(place.interface):
        address = address if place.host else (place.interface, place.port)
    elif place.interface:
        _bind_to_interface(opened, place.interface)
    opened.bind(_scoped(address, place.interface))


def tcp_server(place: Endpoint) -> socket.socket:
    family, address = place.resolved()
    with _opening(place, family, socket.SOCK_STREAM) as opened:
        if not WINDOWS:  # where it would let two servers share the port
            _allow_reuse(opened)
        _set_ttl(opened, place.ttl)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _bind(opened, place, address)
        opened.listen()
    return opened


def _stored(host: str) -> bytes:
    """The address as a struct sockaddr_storage."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    packed = bytes(6 if ":" in host else 2) + socket.inet_pton(family, host)
    kind = bytes([28 if ":" in host else 16, family]) if MACOS else struct.pack("H", family)
    return (kind + packed).ljust(128, b"\0")


def _join_request(group: str, interface: str, sender: str) -> tuple[int, bytes]:
    """The socket option that joins a group on this system, and its value."""
    ipv4 = _is_ipv4(group)
    if ipv4 and sender and WINDOWS:
        request = _group_request(group, interface)
        return WINDOWS_ADD_SOURCE_MEMBERSHIP, request[:4] + socket.inet_aton(sender) + request[4:]
    # For IP_ADD_MEMBERSHIP, macOS reads only the interface's address, and ignores an index.
    if ipv4 and not sender and not (MACOS and interface):
        return socket.IP_ADD_MEMBERSHIP, _group_request(group, interface)
    index = _index(interface)
    request = struct.pack("I" if MACOS else "I0P", index) + _stored(group)
    if sender:
        return MCAST_JOIN_SOURCE_GROUP, request + _stored(sender)
    if ipv4:
        return MACOS_JOIN_GROUP, request
    return socket.IPV6_JOIN_GROUP, socket.inet_pton(socket.AF_INET6, group) + struct.pack(
        "I", index
    )


def _join(opened: socket.socket, place: Endpoint, group: str) -> None:
    level = socket.IPPROTO_IP if opened.family == socket.AF_INET else socket.IPPROTO_IPV6
    sender = resolve(place.source, 0, opened.family)[1][0] if place.source else ""
    opened.setsockopt(level, *_join_request(group, place.interface, sender))


def udp_receiver(place: Endpoint) -> socket.socket:
    """A bound socket, which has joined the group if the host is one."""
    family, address = place.resolved()
    with _opening(place, family, socket.SOCK_DGRAM) as opened:
        # Each system has its own ceiling, and some refuse what is over it.
        for size in (RECEIVE_BUFFER >> 3, RECEIVE_BUFFER):
            for option in (socket.SO_RCVBUF, SO_RCVBUFFORCE) if LINUX else (socket.SO_RCVBUF,):
                with suppress(OSError):
                    opened.setsockopt(socket.SOL_SOCKET, option, size)
        if not is_group(address[0]):
            if place.source:
                raise InputError(f"{place}: a source can be chosen only for a multicast group")
            _bind(opened, place, address)
            return opened
        _allow_reuse(opened)
        if LINUX and family == socket.AF_INET:  # or it also hears the group on other interfaces
            opened.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 0)
        opened.bind(("", place.port) if WINDOWS else _scoped(address, place.interface))
        _join(opened, place, address[0])
    return opened
