"""Joining multicast groups: on Linux in namespaces, and for other systems by their structures."""

import socket
import struct

import pytest

from captures import feeds, sockets
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from tests.replay.support import plots, two_hosts
from tests.replay.test_namespaces import heard, paths
from tests.support import saved, udp_pcap

GROUP, SENDER = bytes([232, 1, 1, 2]), bytes([192, 0, 2, 9])


def test_an_interface_given_by_its_address(tmp_path):
    capture = saved(tmp_path, udp_pcap(plots(1)))
    joined = [
        "udp://232.1.1.2:8600?interface=198.18.2.2&source=198.18.2.1",
        "udp://[ff35::7]:8600?interface=2001:db8:1::2&source=2001:db8:1::1",
    ]
    sent = [
        "--to=udp://232.1.1.2:8600?interface=198.18.1.1",  # not from the source asked for
        "--to=udp://232.1.1.2:8600?interface=198.18.2.1",
        "--to=udp://[ff35::7]:8600?interface=2001:db8:1::1",
    ]
    with two_hosts() as hosts, heard(hosts[1], 2, *joined) as records:
        run = hosts[0].atcap("replay", capture, *sent)
        assert run.returncode == 0, run.stderr
    assert paths(records) == [("198.18.2.1", "232.1.1.2"), ("[2001:db8:1::1]", "[ff35::7]")]


def test_an_address_that_no_interface_has():
    with pytest.raises(InputError, match=r"no interface of this machine has the address 192\.0"):
        sockets._join_request("ff15::7", "192.0.2.77", "")


@pytest.fixture
def system(monkeypatch):
    def pretend(name):
        for module in (sockets, feeds):
            for flag in ("LINUX", "MACOS", "WINDOWS"):
                monkeypatch.setattr(module, flag, flag == name, raising=False)
        monkeypatch.setattr(socket, "if_nametoindex", {"en1": 7}.get)

    return pretend


def test_macos_joins_with_a_group_req(system):
    """netinet/in.h: MCAST_JOIN_GROUP is 80, and struct group_req is packed to four bytes."""
    system("MACOS")
    stored = bytes([16, socket.AF_INET, 0, 0]) + GROUP + bytes(120)
    assert sockets._join_request("232.1.1.2", "en1", "") == (80, struct.pack("I", 7) + stored)


def test_windows_joins_with_an_ip_mreq_source(system):
    """ws2ipdef.h: group, source, interface; an address in 0.0.0.0/8 is an index."""
    system("WINDOWS")
    request = sockets._join_request("232.1.1.2", "en1", "192.0.2.9")
    assert request == (15, GROUP + SENDER + b"\0\0\0\7")


def test_windows_records_the_group_as_the_destination(system, monkeypatch):
    system("WINDOWS")
    with socket.socket(type=socket.SOCK_DGRAM) as opened:
        opened.bind(("127.0.0.1", 0))  # in place of the wildcard; nothing joins a group here
        monkeypatch.setattr(sockets, "udp_receiver", lambda place: opened)
        feed = feeds.Feeds([Endpoint("udp", "239.1.1.1", 0)], Diagnoses(), print)
        opened.sendto(b"plot", opened.getsockname())
        assert [arrival.flow.dst for arrival in feed.poll(10)] == ["239.1.1.1"]
        feed.close()
