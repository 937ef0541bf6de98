"""Multicast and raw frames, between two network namespaces that these tests make."""

import json
import subprocess
import sys
from contextlib import contextmanager

import dpkt
import pytest

from tests.replay.support import PATIENCE, announced_port, block, plot, plots, started, two_hosts
from tests.support import pcap, saved, tool, udp_frame, udp_pcap, values

# Prints the first UDP frames to port 8600 that reach lan1.
SNIFFER = """
import socket, sys
opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
opened.bind(("lan1", 3))
print("ready", flush=True)
opened.settimeout(60)
frames = (f for f in iter(lambda: opened.recv(2000), None) if f[36:38] == (8600).to_bytes(2))
for _ in range(int(sys.argv[1])):
    print(next(frames).hex())
"""


@pytest.fixture(scope="module")
def hosts():
    with two_hosts() as both:
        yield both


@pytest.fixture
def capture(tmp_path):
    return saved(tmp_path, udp_pcap(plots(3)))


@contextmanager
def heard(host, count, *urls):
    """The list holds the records that a listener on that host decoded, once the block has ended."""
    records = []
    with started("listen", *urls, "-T", "json", "-c", count, prefix=host.prefix) as process:
        for _ in urls:
            announced_port(process)
        yield records
        records += map(json.loads, process.communicate(timeout=PATIENCE)[0].splitlines())


@contextmanager
def sniffed(host, count):
    frames = []
    command = [*host.prefix, sys.executable, "-c", SNIFFER, str(count)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            yield frames
            lines = process.communicate(timeout=PATIENCE)[0].split()
            frames += [dpkt.ethernet.Ethernet(bytes.fromhex(line)) for line in lines]
        finally:
            process.kill()


def paths(records):
    return sorted({(r["src"].rpartition(":")[0], r["dst"].rpartition(":")[0]) for r in records})


def test_groups_go_out_on_the_named_interfaces_with_the_named_ttl(hosts, capture):
    urls = [
        "udp://239.1.1.1:8600?interface=lan1",
        "udp://232.1.1.2:8600?interface=lan2&source=198.18.2.1",
        "udp://[ff15::7]:8600?interface=lan2",
    ]
    with heard(hosts[1], 9, *urls) as records, sniffed(hosts[1], 3) as frames:
        destinations = [word for url in urls for word in ("--to", url)]
        run = hosts[0].atcap("replay", capture, "--ttl", 5, *destinations)
        assert run.returncode == 0, run.stderr
    assert sorted(values(records, "cat048.i161.trn")) == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert paths(records) == [
        ("198.18.1.1", "239.1.1.1"), ("198.18.2.1", "232.1.1.2"), ("[2001:db8:2::1]", "[ff15::7]"),
    ]  # fmt: skip
    assert {(frame.ip.ttl, frame.dst.hex()) for frame in frames} == {(5, "01005e010101")}


def test_raw_frames_reach_ordinary_sockets_even_past_the_mtu(hosts, tmp_path):
    """The receiving kernel drops frames with a wrong MAC address or checksum."""
    path = saved(tmp_path, udp_pcap([block(plot()), block(*[plot()] * 400)]))
    urls = ["udp://198.18.1.2:8600", "udp://[2001:db8:1::2]:8600", "udp://239.1.1.1:8601"]
    with heard(hosts[1], 3 * 401, *urls[:2], f"{urls[2]}?interface=lan1") as records:
        destinations = [word for url in urls for word in ("--to", url)]
        changes = "--set", "cat048.i010.sic=9", "--retime"
        run = hosts[0].atcap("replay", path, "--raw", "-i", "lan1", *destinations, *changes)
        assert run.returncode == 0, run.stderr
    assert values(records, "cat048.i010.sic") == [9] * 3 * 401
    assert paths(records) == [
        ("198.18.1.1", "198.18.1.2"), ("198.18.1.1", "239.1.1.1"),
        ("[2001:db8:1::1]", "[2001:db8:1::2]"),
    ]  # fmt: skip


def test_raw_frames_to_captured_addresses_keep_their_headers(hosts, tmp_path):
    macs = bytes.fromhex("01005e020304 02bb00000001")
    captured = [macs + udp_frame(p, src="198.18.9.9", dst="239.2.3.4")[12:] for p in plots(2)]
    with sniffed(hosts[1], 2) as frames:
        path = saved(tmp_path, pcap(captured))
        run = hosts[0].atcap("replay", path, "--raw", "-i", "lan1", "--captured-addresses")
        assert run.returncode == 0, run.stderr
    for frame, original in zip(frames, map(dpkt.ethernet.Ethernet, captured), strict=True):
        assert frame.dst + frame.src == macs
        assert (frame.ip.src, frame.ip.dst) == (original.ip.src, original.ip.dst)
        assert bytes(frame.ip.udp) == bytes(original.ip.udp)  # dpkt made that checksum


def test_raw_frames_need_privilege_and_sockets_do_not(hosts, capture):
    powerless = tool("setpriv"), "--bounding-set=-net_raw,-net_admin", "--inh-caps=-all"
    arguments = "replay", capture, "--to", "udp://239.1.1.1:8600", "-i", "lan1"
    assert hosts[0].atcap(*arguments, prefix=powerless).returncode == 0
    run = hosts[0].atcap(*arguments, "--raw", prefix=powerless)
    assert run.returncode == 2
    assert run.stderr == "atcap: raw frames need root, or the capability CAP_NET_RAW\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--to udp://239.1.1.1:8600", "name an interface with -i"),
        ("--to udp://239.1.1.1:8600 --raw -i lan3", "there is no interface 'lan3', only lo, "),
    ],
)
def test_faults_of_the_network_are_one_line(hosts, capture, arguments, cause):
    run = hosts[0].atcap("replay", capture, *arguments.split())
    assert run.returncode == 2 and len(run.stderr.splitlines()) == 1 and cause in run.stderr
