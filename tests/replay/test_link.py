"""The CIDIN link: its procedures frame by frame, over a lossy channel, and over real sockets."""

import json
import random
from collections import deque

import pytest

from dissectors.cidin.fcs import with_fcs
from dissectors.cidin.layers.frames import CidinI, CidinREJ, CidinRR
from dissectors.cidin.layers.to_sensor import TestMessage
from replay.link.lapb import Link, LinkSettings, State
from tests.replay.support import PATIENCE, announced_port, beside, datagram_socket, started, url_of
from tests.support import pcap, saved, udp_frame, udp_pcap, values

TestMessage.__test__ = False


def frame(text):
    return with_fcs(bytes.fromhex(text))


def sent(link, now=0):
    """All that the link has to say, as hex without FCS."""
    return [data[:-2].hex() for data in iter(lambda: link.next_frame(now), None)]


def connected(count=0, **settings):
    link = Link(LinkSettings(**settings))
    link.connect()
    assert link.next_frame(0) == bytes.fromhex("033f5bec")
    link.receive(frame("0373"))
    for number in range(count):
        link.send(bytes([number]))
    return link


def test_the_window_closes_and_acknowledgements_open_it():
    link = connected(5, window=3)
    assert sent(link) == ["030000", "030201", "030402"]
    link.receive(frame("0341"))  # RR 2
    assert sent(link) == ["030603", "030804"]


def test_rej_sends_again_from_its_number():
    link = connected(3)
    sent(link)
    link.receive(frame("0329"))  # REJ 1
    assert sent(link) == ["030201", "030402"]


def test_a_time_out_repeats_the_oldest_frame_with_poll_until_the_tries_are_spent():
    link = connected(2, timeout=1, retries=2)
    sent(link)
    assert [sent(link, now) for now in (0.9, 1, 2, 3)] == [[], ["031000"], ["031000"], []]
    assert (link.state, link.failure) == (State.DOWN, "no acknowledgement after 3 tries")


def test_a_busy_peer_is_polled_for_as_long_as_it_answers():
    link = connected(2, timeout=1, retries=1, window=1)
    sent(link)
    link.receive(frame("0325"))  # RNR 1
    assert sent(link) == []
    for now in range(1, 6):
        assert sent(link, now) == ["0311"]
        link.receive(frame("0335"))
        assert sent(link, now) == []
    link.receive(frame("0321"))
    assert sent(link, 6) == ["030201"]


def test_the_answering_end():
    link = Link(LinkSettings())

    def answer(text):
        return link.receive(frame(text)), sent(link)

    assert answer("031061") == (False, ["031f"])  # DM before the link is up
    assert answer("033f") == (False, ["0373"])
    assert answer("030061") == (True, ["0321"])
    assert answer("030461") == (False, ["0329"])  # one REJ for a gap
    assert answer("030661") == (False, [])
    link.set_busy(True)
    assert answer("030261") == (False, ["0325"])
    link.set_busy(False)
    assert sent(link) == ["0329"]
    assert answer("031261") == (True, ["0351"])
    assert not link.receive(frame("030461")[:-1] + b"\0")
    assert answer("0353") == (False, ["0373"])
    assert link.state is State.DOWN


def test_frames_from_the_peer_are_acknowledged_in_our_own():
    link = connected()
    assert link.receive(frame("010062"))
    link.send(b"\x61")
    assert sent(link) == ["0121", "032061"]


@pytest.mark.parametrize("seed", range(30))
def test_everything_arrives_once_and_in_order_over_a_lossy_channel(seed):
    chance = random.Random(seed)
    settings = LinkSettings(window=seed % 7 + 1, timeout=10, retries=50)
    ends, lines, delivered = (Link(settings), Link(settings)), (deque(), deque()), ([], [])
    messages = [number.to_bytes(2) for number in range(120)]
    ends[0].connect()
    for message in messages:
        for link in ends:
            link.send(message)
    for now in range(100_000):
        for side, link in enumerate(ends):
            if chance.random() < 0.02:
                link.set_busy(chance.random() < 0.3)
            while lines[side] and lines[side][0][0] <= now:
                if link.receive(data := lines[side].popleft()[1]):
                    delivered[side].append(data[2:-2])
            if data := link.next_frame(now):
                fate = chance.random()
                data = data[:-1] + bytes([data[-1] ^ 4]) if fate < 0.1 else data
                lines[1 - side].extend([(now + 3, data)] * (0 if fate > 0.8 else 1 + (fate > 0.7)))
        if not (ends[0].unacknowledged or ends[1].unacknowledged):
            break
    assert delivered == (messages, messages)
    assert ends[0].counts["retransmitted"] > 0


def information(number, ns, address=3):
    return bytes(CidinI(address=address, ns=ns % 8, nr=5) / TestMessage(test_data=number))


def test_a_station_sees_fresh_numbers_and_no_captured_repetition(atcap, tmp_path):
    ours = [information(n, n + 6) for n in (0, 2, 3, 1, 2, 3, 3, 4)]  # 1 was lost at first
    frames = [udp_frame(data) for data in ours]
    back = {"port": 40000, "sport": 8600, "src": "192.0.2.2", "dst": "192.0.2.1"}
    theirs = [information(9, 0, address=1), bytes(CidinREJ(nr=7)), bytes(CidinRR(nr=3))]
    frames[3:3] = [udp_frame(data, **back) for data in theirs]

    def station():
        heard = []
        while not heard or heard[-1][1] != 0x53:
            data, caller = opened.recvfrom(300)
            heard.append(data[:-2])
            answer = 0x73 if data[1] & 1 else ((data[1] >> 1) + 1) % 8 << 5 | 1
            opened.sendto(with_fcs(bytes([data[0], answer])), caller)
        return heard

    with datagram_socket() as opened, beside(station) as results:
        run = atcap(
            "replay", saved(tmp_path, pcap(frames)), "--to", url_of(opened), "--cidin-link",
            "--link-timeout", PATIENCE, "--line-rate", 4800,
        )  # fmt: skip
    expected = [bytes([3, n << 1, 0x61]) + n.to_bytes(6) for n in range(5)]
    assert results[0] == [b"\x03\x3f", *expected, b"\x03\x53"]
    assert run.code == 0 and "1 of other directions are left out" in run.err


def test_a_silent_peer_is_one_line(atcap, tmp_path):
    path = saved(tmp_path, udp_pcap([information(n, n) for n in range(3)]))
    with datagram_socket() as opened:
        url = url_of(opened)
        flags = "--cidin-link", "--link-timeout", 0.01, "--link-retries", 2
        run = atcap("replay", path, "--to", url, *flags)
    assert (run.code, run.err) == (
        2,
        f"atcap: {url}: the link is down: no UA to SABM after 3 tries\n",
    )


@pytest.mark.parametrize(("listens", "calls"), [("udp", "udp"), ("tcp-listen", "tcp")])
def test_listen_is_the_other_end_of_a_lossy_link(atcap, tmp_path, listens, calls):
    path = saved(tmp_path, udp_pcap([information(n, n) for n in range(40)]))
    with started("listen", f"{listens}://127.0.0.1:0", "--cidin-link", "-T", "json") as listener:
        run = atcap(
            "replay", path, "--to", f"{calls}://127.0.0.1:{announced_port(listener)}", "-t",
            "--cidin-link", "--link-timeout", 0.05, "--link-retries", 1000,
            "--drop", "15%", "--corrupt", "10%", "--duplicate", "10%",
        )  # fmt: skip
        listener.terminate()
        records = [
            json.loads(line) for line in listener.communicate(timeout=PATIENCE)[0].splitlines()
        ]
    assert run.code == 0 and "retransmitted" in run.err
    assert values(records, "ldf.test_data") == [f"{n:012x}" for n in range(40)]
