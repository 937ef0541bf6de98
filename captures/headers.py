"""Taking link, tunnel and IP headers off all the packets of a chunk at once."""

from collections.abc import Callable

import numpy as np

from captures.arrays import Ints, groups, numbers, octets, padded, places
from captures.fragments import Fragments
from captures.pcap import Packets

# A header's kind is its EtherType, or IP + its IP protocol number, or one of ours.
IP = 0x10000
IPV4, IPV6, ETHERNET, ERSPAN_2, ERSPAN_3 = 0x0800, 0x86DD, 0x6558, 0x88BE, 0x22EB
MPLS, PPPOE, HSR, LLC = 0x8847, 0x8864, 0x892F, 0x8870
VLANS = 0x8100, 0x88A8, 0x9100
UDP, TCP = IP + 17, IP + 6
OTHER, HELD, ANY_IP, COOKED, COOKED_2, LOOPBACK, SERIAL, UNKNOWN_LINK = range(-1, -9, -1)
PPP, PPP_WITH_DIRECTION, CISCO_HDLC, NFLOG, NFLOG_ATTRIBUTE, LLC_DATA, OTHER_LLC = range(
    -9, -16, -1
)
LINK_TYPES = {
    0: LOOPBACK, 108: LOOPBACK, 1: ETHERNET, 113: COOKED, 276: COOKED_2,
    12: ANY_IP, 14: ANY_IP, 101: ANY_IP, 228: ANY_IP, 229: ANY_IP,
    9: PPP, 50: PPP, 204: PPP_WITH_DIRECTION, 51: PPPOE, 104: CISCO_HDLC, 112: CISCO_HDLC,
    219: MPLS, 239: NFLOG, 196: SERIAL, 207: SERIAL,
}  # fmt: skip
MOST_HEADERS = 32
LONGEST_802_3 = 1500  # a greater number in the place of the length is an EtherType
COOKED_LLC = 4
SNAP_SAP, IP_SAP = 0xAA, 0x06
FOREIGN_SAPS = 0x42, 0xE0, 0xF0, 0xFE, 0xFF  # spanning tree, IPX, NetBIOS, OSI, raw IPX
VXLAN_PORTS = 4789, 8472  # IANA's, and Linux's
NFLOG_PACKET = 9


class Headers:
    """Takes off one header at a time, from all the packets that have come to that kind."""

    def __init__(self, packets: Packets, fragments: Fragments) -> None:
        self.packets, self.fragments = packets, fragments
        self.data = packets.data
        self.at = packets.start.copy()
        self.captured = packets.end.copy()
        self.limit = packets.end.copy()  # where the innermost IP or 802.3 header says that it ends
        self.kind = np.full(len(self.at), OTHER)
        self.addresses = np.zeros_like(self.at)  # source, then destination
        self.address_size = np.zeros_like(self.at)
        self.link_start, self.link_end = np.zeros_like(self.at), np.zeros_like(self.at)
        self.lane = np.full(len(self.at), -1)  # which way round an HSR ring
        for link_type, rows in groups(packets.link_type):
            self.kind[rows] = LINK_TYPES.get(link_type, UNKNOWN_LINK)
        steps = self._steps()
        for _ in range(MOST_HEADERS):
            pending = [(kind, rows) for kind, rows in groups(self.kind) if kind in steps]
            for kind, rows in pending:
                steps[kind](rows, self.at[rows])
            if not pending and not self.vxlan():
                break

    def _steps(self) -> dict[int, Callable[[Ints, Ints], None]]:
        return {
            ETHERNET: self.ethernet,
            **dict.fromkeys(VLANS, self.vlan),
            HSR: self.hsr,
            LLC: self.llc,
            **dict.fromkeys((MPLS, MPLS + 1, IP + 137), self.mpls),
            PPPOE: lambda rows, at: self.advance(rows, at + 6, PPP),
            PPP: self.ppp,
            PPP_WITH_DIRECTION: lambda rows, at: self.advance(rows, at + 1, PPP),
            CISCO_HDLC: lambda rows, at: self.advance(rows, at + 4, self.short(at + 2)),
            COOKED: lambda rows, at: self.cooked(rows, at + 16, self.short(at + 14)),
            COOKED_2: lambda rows, at: self.cooked(rows, at + 20, self.short(at)),
            LOOPBACK: lambda rows, at: self.advance(rows, at + 4, ANY_IP),
            NFLOG: lambda rows, at: self.advance(rows, at + 4, NFLOG_ATTRIBUTE),
            NFLOG_ATTRIBUTE: self.nflog_attribute,
            ANY_IP: self.any_ip,
            IPV4: self.ipv4,
            IPV6: self.ipv6,
            IP + 4: self.ipv4,
            IP + 41: self.ipv6,
            **dict.fromkeys((IP + 0, IP + 43, IP + 60), self.ipv6_options),
            IP + 44: self.ipv6_fragment,
            IP + 47: self.gre,
            IP + 51: self.authentication,
            ERSPAN_2: lambda rows, at: self.advance(rows, at + 8, ETHERNET),
            ERSPAN_3: self.erspan_3,
        }

    def short(self, at: Ints) -> Ints:
        return numbers(self.data, at, ">u2")

    def octet(self, at: Ints) -> Ints:
        return octets(self.data, at).astype(np.int64)

    def advance(self, rows: Ints, at: Ints, kind: Ints | int) -> None:
        self.at[rows] = at
        self.kind[rows] = np.where(at <= self.captured[rows], kind, OTHER)

    def type_or_length(self, rows: Ints, at: Ints) -> None:
        kind = self.short(at)
        if len(sized := places(kind <= LONGEST_802_3)):
            self.limit[rows[sized]] = at[sized] + 2 + kind[sized]
            kind[sized] = LLC
        self.advance(rows, at + 2, kind)

    def ethernet(self, rows: Ints, at: Ints) -> None:
        self.link_start[rows], self.link_end[rows] = at, at + 14
        self.type_or_length(rows, at + 12)

    def vlan(self, rows: Ints, at: Ints) -> None:
        self.link_end[rows] += 4 * (self.link_end[rows] == at)
        self.type_or_length(rows, at + 2)

    def hsr(self, rows: Ints, at: Ints) -> None:
        self.lane[rows] = self.octet(at) >> 4 & 1
        self.type_or_length(rows, at + 4)

    def cooked(self, rows: Ints, at: Ints, kind: Ints) -> None:
        self.advance(rows, at, np.where(kind == COOKED_LLC, LLC, kind))

    def llc(self, rows: Ints, at: Ints) -> None:
        sap, unnumbered = self.octet(at), self.octet(at + 2) == 3
        # These two organisation codes say that an EtherType follows.
        typed = np.isin(numbers(self.data, at + 2, ">u4"), (0x03000000, 0x030000F8))
        snap = sap == SNAP_SAP
        kind = np.select(
            [snap & typed, snap | ~unnumbered | np.isin(sap, FOREIGN_SAPS), sap == IP_SAP],
            [self.short(at + 6), OTHER_LLC, IPV4],
            LLC_DATA,
        )
        self.advance(rows, at + np.where(snap, 8, 3), kind)

    def mpls(self, rows: Ints, at: Ints) -> None:
        """The last label carries IP, or Ethernet with or without a control word, unannounced."""
        more, version = self.octet(at + 2) & 1 == 0, self.octet(at + 4) >> 4
        bare = np.isin(self.short(at + 16), (IPV4, IPV6, *VLANS))
        kind = np.select([more, version == 4, version == 6], [MPLS, IPV4, IPV6], ETHERNET)
        self.advance(rows, at + np.where(~more & (version == 0) & ~bare, 8, 4), kind)

    def ppp(self, rows: Ints, at: Ints) -> None:
        cisco = np.isin(self.short(at), (0x0F00, 0x8F00))  # these link types hold either
        start = at + 2 * (self.short(at) == 0xFF03)
        compressed = self.octet(start) & 1
        protocol = np.where(compressed, self.octet(start), self.short(start))
        kind = np.select(
            [cisco, protocol == 0x21, protocol == 0x57, protocol == 0x281],
            [CISCO_HDLC, IPV4, IPV6, MPLS],
            OTHER,
        )
        self.advance(rows, np.where(cisco, at, start + 2 - compressed), kind)

    def nflog_attribute(self, rows: Ints, at: Ints) -> None:
        # A length and a type, in the byte order of the machine that captured. No type is over 255.
        little = self.octet(at + 2) != 0
        size = np.where(little, numbers(self.data, at, "<u2"), self.short(at))
        is_packet = np.where(little, self.octet(at + 2), self.octet(at + 3)) == NFLOG_PACKET
        kind = np.select([size < 4, is_packet], [OTHER, ANY_IP], NFLOG_ATTRIBUTE)
        self.advance(rows, at + np.where(is_packet, 4, (size + 3) & ~3), kind)

    def any_ip(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at, np.where(self.octet(at) >> 4 == 6, IPV6, IPV4))

    def enter_ip(self, rows: Ints, at: Ints, addresses: int, size: int, end: Ints) -> None:
        self.addresses[rows], self.address_size[rows] = at + addresses, size
        self.limit[rows] = end
        self.link_end[rows] = np.where(self.link_end[rows] == at, at, self.link_start[rows])

    def ipv4(self, rows: Ints, at: Ints) -> None:
        first, length, flags = self.octet(at), self.short(at + 2), self.short(at + 6)
        # A network card that cuts segments itself leaves the length zero.
        self.enter_ip(rows, at, 12, 4, np.where(length, at + length, self.captured[rows]))
        sound = (first >> 4 == 4) & (first & 15 >= 5)
        self.advance(rows, at + (first & 15) * 4, np.where(sound, IP + self.octet(at + 9), OTHER))
        if len(split := places(flags & 0x3FFF)):
            flags, identity = flags[split], self.short(at[split] + 4)
            self.join(rows[split], identity, (flags & 0x1FFF) * 8, flags & 0x2000)

    def ipv6(self, rows: Ints, at: Ints) -> None:
        length = self.short(at + 4)  # zero as in IPv4, or in a jumbogram
        self.enter_ip(rows, at, 8, 16, np.where(length, at + 40 + length, self.captured[rows]))
        sound = self.octet(at) >> 4 == 6
        self.advance(rows, at + 40, np.where(sound, IP + self.octet(at + 6), OTHER))

    def ipv6_options(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at + 8 + 8 * self.octet(at + 1), IP + self.octet(at))

    def ipv6_fragment(self, rows: Ints, at: Ints) -> None:
        flags = self.short(at + 2)
        self.advance(rows, at + 8, IP + self.octet(at))
        self.join(rows, numbers(self.data, at + 4, ">u4"), flags & 0xFFF8, flags & 1)

    def authentication(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at + 8 + 4 * self.octet(at + 1), IP + self.octet(at))

    def vxlan(self) -> bool:
        """Whether any datagram was a tunnel's. No data block begins as its header does."""
        rows = places(self.kind == UDP)
        port = self.short(self.at[rows] + 2)
        rows = rows[(port == VXLAN_PORTS[0]) | (port == VXLAN_PORTS[1])]
        at = self.at[rows] + 8
        flags = numbers(self.data, at, ">u4")
        tunnelled = (flags == 0x08000000) | (flags >> 24 == 0x88)  # the second has a group policy
        tunnelled &= (self.octet(at + 7) == 0) & (at + 22 <= self.limit[rows])
        self.advance(rows[tunnelled], at[tunnelled] + 8, ETHERNET)
        return bool(tunnelled.any())

    def gre(self, rows: Ints, at: Ints) -> None:
        flags, kind = self.octet(at), self.short(at + 2)
        checksum, key, sequence = flags >> 7 & 1, flags >> 5 & 1, flags >> 4 & 1
        kind[(kind == ERSPAN_2) & (sequence == 0)] = ETHERNET  # type I has no header
        self.advance(rows, at + 4 * (1 + checksum + key + sequence), kind)

    def erspan_3(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at + 12 + 8 * (self.octet(at + 11) & 1), ETHERNET)

    def address_bytes(self, row: int) -> bytes:
        at = self.addresses[row]
        return self.data[at : at + 2 * self.address_size[row]].tobytes()

    def join(self, rows: Ints, identity: Ints, offset: Ints, more: Ints) -> None:
        """Hold fragments; the packet that completes a datagram goes on as the whole of it."""
        wholes, size = [], len(self.data)
        for place, row in enumerate(rows.tolist()):
            kind, self.kind[row] = int(self.kind[row]), OTHER
            if kind == OTHER:
                continue
            at, end = int(self.at[row]), int(self.limit[row])
            piece = self.data[at : min(end, self.captured[row])].tobytes()
            key = self.address_bytes(row), kind, int(identity[place])
            when = int(self.packets.frame[row]), int(self.packets.time[row])
            whole = self.fragments.add(
                key, int(offset[place]), end - at, piece, not more[place], *when
            )
            self.kind[row] = HELD if whole is None else kind
            if whole is not None:
                content, length = whole
                wholes.append(content)
                self.at[row], self.limit[row] = size, size + length
                self.captured[row] = size = size + len(content)
        if wholes:
            self.data = padded(self.data.data, *wholes)
