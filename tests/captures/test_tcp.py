"""Connections that follow each other on the same ports are told from retransmissions."""

import pytest

from captures import tcp
from captures.containers import identify
from captures.diagnoses import Diagnoses
from captures.source import open_source
from tests.support import pcap, tcp_frame

FIN, SYN, RST = 0x11, 0x02, 0x04
A, B, C = b"a" * 100, b"b" * 100, b"c" * 100
RESET_BY_PEER = tcp_frame(b"", 5, 40000, 5000, RST, src="192.0.2.2", dst="192.0.2.1")


def syn(seq):
    return tcp_frame(b"", seq, flags=SYN)


def fin(seq):
    return tcp_frame(b"", seq, flags=FIN)


def connections(frames, step=0.01):
    """The bytes of each connection, with a question mark for each that is missing."""
    said, found = [], [b""]
    diagnoses = Diagnoses(said.append)
    with open_source(pcap(frames, step=step), diagnoses) as source:
        for batch in identify(source).read(source, diagnoses):
            for row, payload in enumerate(batch.payloads()):
                if batch.reopened[row]:
                    found.append(b"")
                found[-1] += b"?" * batch.gap[row] + payload
    return found + [diagnosis.kind for diagnosis in said]


OPENED = [syn(9000), tcp_frame(A, 9001)]
CASES = {
    "the same number after a FIN": ([*OPENED, fin(9101), *OPENED], 0.01, [A, A]),
    "the same number after a reset": ([*OPENED, RESET_BY_PEER, *OPENED], 0.01, [A, A]),
    "the same number much later": ([*OPENED, *OPENED], 5, [A, A]),
    "the same number at once": ([*OPENED, syn(9000), tcp_frame(B, 9001)], 0.01, [A, B]),
    "the same number, no SYN": ([*OPENED, tcp_frame(B + C, 9001)], 0.01, [A, B + C]),
    "a lower number, no SYN": ([*OPENED, tcp_frame(B, 70), tcp_frame(C, 170)], 0.01, [A, B + C]),
    "a lower number, neither SYN": ([tcp_frame(A, 9001), fin(9101), tcp_frame(B, 70)], 0, [A, B]),
    "a far lower number": ([tcp_frame(A, 2**30), tcp_frame(B, 70)], 0.01, [A, B]),
    "a higher number after a FIN": ([*OPENED, fin(9101), tcp_frame(B, 20000)], 0.01, [A, B]),
    "a second tap that lags": ([*OPENED, *OPENED, tcp_frame(B, 9101)], 0.01, [A + B]),
    "a SYN sent again": ([syn(9000), *OPENED], 3, [A]),
    "a retransmission, cut anew": ([*OPENED, tcp_frame(A[50:] + B, 9051)], 30, [A + B]),
    "a retransmission after the FIN": ([*OPENED, fin(9101), OPENED[1]], 1, [A]),
    "a FIN that overtook": ([*OPENED, fin(9201), tcp_frame(B, 9101)], 0.01, [A + B]),
    "keep-alives": ([*OPENED, tcp_frame(b"\0", 9100), tcp_frame(B, 9101)], 200, [A + B]),
    "a hole": ([*OPENED, tcp_frame(C, 9201)], 0.01, [A + b"?" * 100 + C]),
    "a retransmission of what the capture missed": (
        [tcp_frame(B, 9101), tcp_frame(A, 9001), tcp_frame(C, 9201)],
        2,
        [B + C, "segment-before-start"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_connections_on_the_same_ports(case):
    frames, step, expected = CASES[case]
    assert connections(frames, step) == expected


def test_a_retransmission_from_further_back_than_is_remembered():
    frames = [tcp_frame(bytes([n]) * 1000, n * 1000) for n in range(200)]
    assert connections([*frames, frames[5]]) == connections(frames)


def test_streams_that_are_forgotten_give_what_they_held(monkeypatch):
    monkeypatch.setattr(tcp, "MOST_STREAMS", 2)
    monkeypatch.setattr(tcp, "ALL_RECENT", 150)
    frames = [tcp_frame(A, seq, sport=port) for port in range(9) for seq in (0, 101)]
    (everything,) = connections(frames)
    assert (everything.count(A), everything.count(b"?" + A)) == (18, 9)
