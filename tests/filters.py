"""A capture with one record in each packet, and filters with the packets that they select."""

import dpkt

from tests.blocks import block, north, plot, tod
from tests.support import pcap, tcp_frame, udp_frame

DLH65A, BAW12 = bytes.fromhex("10c236d41820"), bytes.fromhex("0815f1ca0820")


def reply(address, code, level, errors):
    """CAT048 with I010, I070, I090, I220 and a list in I030."""
    listed = bytes(2 * error + 1 for error in errors[:-1]) + bytes([2 * errors[-1]])
    values = int(code, 8).to_bytes(2) + (4 * level % 0x4000).to_bytes(2) + bytes.fromhex(address)
    return block(48, b"\x8d\x81\x40\1\3" + values + listed)


def track(seen, planned):
    """CAT062 with I010, I070, I380's identification, I040, I080 and I390's call sign."""
    items = b"\1\x09" + tod(80000) + b"\x40" + seen + b"\0\7" + b"\0" + b"\x40" + planned.ljust(7)
    return block(62, b"\x91\x1d\x02" + items)


def over_ipv6(payload):
    datagram = dpkt.udp.UDP(sport=40000, dport=8600, ulen=8 + len(payload), data=payload)
    hosts = {end: bytes.fromhex("20010db8" + last.zfill(24)) for end, last in HOSTS_6.items()}
    packet = dpkt.ip6.IP6(nxt=17, hlim=9, plen=len(datagram), data=datagram, **hosts)
    return bytes(dpkt.ethernet.Ethernet(type=0x86DD, data=packet))


HOSTS_6 = {"src": "a", "dst": "b"}
OTHER = {"src": "10.17.58.184", "dst": "239.1.1.1", "sport": 5001}
ARP = bytes.fromhex("ffffffffffff 020000000001 0806 0001 0800 0604 0001") + bytes(20)
CAPTURE = pcap(
    [
        ARP,
        udp_frame(block(48, plot(rho=10))),
        udp_frame(block(48, plot(rho=120.5, sic=4, callsign=BAW12.hex())), **OTHER),
        udp_frame(reply("3c660c", "7700", 350, [3, 17])),
        udp_frame(reply("4ca5f7", "1200", -2, [3]), **OTHER),
        udp_frame(track(DLH65A, b"DLH65A")),
        udp_frame(track(DLH65A, b"DLH66")),
        over_ipv6(block(34, north(80004))),
        tcp_frame(block(48, plot(rho=50)), 1, port=8600),
    ],
    step=0.5,
)

# What each selects, in Wireshark too: the numbers of the packets, one digit each.
ALIKE = r"""
678      atcap.sac and not cat048
4        atcap.address == 0x3c660c
5        atcap.address & 0xff0000 == 0x4c0000
2679     atcap.callsign == "DLH65A"
4        atcap.level > 300 and atcap.code == "7700"
367      atcap.sic in {4, 9}
67       atcap.track == 7
23459    cat048
2345678  udp
9        tcp
2345679  ip
8        ipv6
35       ip.src == 10.17.58.184
24679    ip.src != 10.17.58.184
35       ip.dst == 224.0.0.0/4
24679    ip.addr == 192.0.2.0/24
35       ip.addr != 192.0.2.2
2345679  ip.addr !== 192.0.2.2
24679    ip.addr === 192.0.2.0/30
24679    ip.src > 10.0.0.0/8
35       ip.src <= 10.0.0.0/8
35       ip.src in {10.0.0.0/8, 172.16.0.1}
24679    ip.dst in {192.0.2.0..192.0.2.9}
35       ip.src < ip.dst and ip.dst[0] == ef
35       ip.src[0:2] == 0a:11
35       ip.src[-1] == 0xb8
24679    ip.src[0-2] == ip.dst[:3]
35       ip.src[1,3] == 11:b8
35       ip.src & 255.255.0.0 == 10.17.0.0
35       ip.dst[0] & 0x20
9        ip.proto == 6
8        ipv6.src == 2001:DB8::a
8        ipv6.addr == 2001:db8::/32
-        ipv6.dst == 2001:db8::a
8        ipv6.dst[15] == 0x0b
2345678  udp.port == 8600
-        udp.port != 8600
24678    udp.port != 5001
35       udp.srcport == 5001 && udp.dstport eq 8600
35       udp.port in {5000..5010}
35       udp.srcport < udp.dstport
24678    all udp.port > 8000
2345678  any udp.port > 8000
2345678  count(udp.port) == 2
9        tcp.port == 8600 and tcp.srcport == 40000 and tcp.dstport < 9000
4        frame.number == 4
2468     frame.number % 2 == 0
3579     frame.number & 1 and (udp or tcp)
45       frame.number / 2 == 2
3        {frame.number + 1} * 2 == 8
2        frame.number + 1 * 2 == 4
5        frame.number+1 == 6
6        frame.number - 1 == 2 + 3
2367     frame.number & 1 + 1 == 2
23       frame.time_relative <= 1 and udp
4        frame.time_relative == 1.5
89       frame.time_epoch > 1700000003.25
789      frame.time >= "2023-11-14 22:13:23"
2        frame.time < "Nov 14, 2023 22:13:20.75" and udp
39       cat048.i040.rho > 10
3        cat048.i040.rho == 120.5
39       cat048.i040.rho * 1.852 > 90
3        cat048.i040.rho > cat048.i040.theta
29       cat048.i040.theta - cat048.i040.rho >= 40
29       cat048.i040.rho in {5..10, 50}
5        cat048.i090.fl < -1
5        abs(cat048.i090.fl) == 2
5        -cat048.i090.fl > 0
29       cat048.i010.sic == cat048.i010.sac + 1
45       cat048.i010.sic & 0x01
3        cat048.i010.sic & 6 == 4
45       cat048.i030 == 3
5        cat048.i030 === 3
4        cat048.i030 !== 3
5        all cat048.i030 < 10
4        any cat048.i030 > 10
4        cat048.i030 any_ne 3
5        cat048.i030 all_eq 3
4        count(cat048.i030) > 1
45       cat048.i030 == cat048.i010.sic
5        all cat048.i030 == cat048.i010.sic
4        cat048.i030 + 1 == 18
4        cat048.i220 == "3C660C"
4        cat048.i070.mode3a in {"7500", "7600", "7700"}
4        cat048.i070.mode3a[0:2] == "77"
5        lower(cat048.i220) == "4ca5f7"
29       cat048.i240 == "DLH65A"
29       cat048.i240[0:3] == "DLH"
3        cat048.i240[-2:] == "12"
3        len(cat048.i240) == 5
3        upper(cat048.i240) contains "AW"
29       cat048.i240 matches r"^dlh\d+a$"
3        cat048.i240 ~ "^B"
3        cat048.i240 < "C"
7        cat062.i380.id != cat062.i390.cs
6        cat062.i380.id == cat062.i390.cs
67       cat062.i380.id[0:3] == cat062.i390.cs[0:3]
6        cat062.i390.cs contains cat062.i380.id
8        cat034.i000 == "North marker message"
4589     cat034 or (cat048 and not cat048.i040) || tcp
38       cat034 or cat048.i040 and ip.src == 10.17.58.184
"""
# Those that Wireshark lacks, or reads in another way.
OWN = r"""
35       all udp.port in {5001, 8600}
35       src == 10.17.58.184
35       src == 10.17.58.184:5001
-        src == 10.17.58.18
246789   src != 10.17.58.184
35       dst == 224.0.0.0/4
358      src in {10.17.58.184, 2001:db8::/32}
8        src == [2001:DB8::A]:40000
8        dst == 2001:db8::b
35       src contains "58.184:5"
-        src == dst
4        cat048.i030 != 3
-        cat048.i030 not in {3}
4        any cat048.i030 not in {3}
5        cat048.i090.fl in {1 -2}
4        cat048.i220 == 3c660c
4        cat048.i220[0:2] == 3c
29       cat048.i240[0:2] == 44:4c
29       cat048.i040.rho in {010, 050}
4        4 == frame
23       4 > frame
4        (frame + 1) * 2 == 10
4        1+frame == 5
2        frame - 5 < -2
-        frame / 0 == 0 or frame % 0 == 0
-        frame * 0x4000000000000000 < 1
6789     udp xor cat048
7        time - utc == 3
3        time - 1 == "2023-11-14 22:13:20"
2        time < 2023-11-14T23:13:20.500000001+01:00
8        tod > 80000 and utc > time
-        cat048.i240 == time or cat048.i240 == line-1 or cat048.i240 == ALL or cat048.i240 == 1+2
-        file == cat048.pcap or file == dabs-1.pcap
-        cat048.i240[5:2] or cat048.i240[-7]
"""


def cases(table):
    rows = (row.split(None, 1) for row in table.strip().splitlines())
    return {text: [int(digit) for digit in frames.strip("-")] for frames, text in rows}
