import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dissectors.cidin.layers.frames import CidinSABM, CidinUA
from dissectors.cidin.line import Aborted, Receiver, decode_line, encode_line
from tests.dissectors.cidin.vectors import FLAG, FRAMES, framed, line, packed, sent_bits

EXAMPLE = bytes.fromhex("7e c0 fa 6d 1b bf 60 67 66 13 3f 00")
ONES = framed(b"\xff" * 253)


def test_the_worked_example():
    assert encode_line([CidinSABM(pf=1), CidinUA(pf=1)]) == EXAMPLE
    assert decode_line(EXAMPLE) == [framed(b"\x03\x3f"), framed(b"\x03\x73")]


@pytest.mark.parametrize("offset", range(8))
def test_any_bit_offset(offset):
    wire = line([*FRAMES, ONES], FLAG * 2, "0" * offset)
    assert encode_line([*FRAMES, ONES], flags=2, offset=offset) == wire
    assert decode_line(wire) == [*FRAMES, ONES]


@pytest.mark.parametrize(
    "between",
    [FLAG, FLAG * 9, FLAG + FLAG[1:], FLAG + "1" * 30 + FLAG, FLAG + "0" * 7 + FLAG],
    ids=["shared flag", "idle flags", "shared zero", "idle ones", "fill"],
)
def test_what_may_lie_between_frames(between):
    assert decode_line(line(FRAMES, between)) == FRAMES


def test_an_aborted_frame_is_left_out():
    wire = encode_line([FRAMES[0], Aborted(FRAMES[8], octets=5), FRAMES[1]])
    bits = [sent_bits(FRAMES[0]), sent_bits(FRAMES[8][:5]) + "1111111", sent_bits(FRAMES[1])]
    assert wire == packed(FLAG + FLAG.join(bits) + FLAG)
    assert decode_line(wire) == FRAMES[:2]


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=6), st.integers(0, 7))
def test_any_octets_come_back(frames, offset):
    assert decode_line(encode_line(frames, offset=offset)) == frames


def received(pieces):
    receiver, stretches = Receiver(), []
    for number, piece in enumerate(pieces, 1):
        found = receiver.feed(piece, last=number == len(pieces))
        marks = zip(found.opener, found.closer, found.first, found.last, strict=True)
        stretches += [(*mark, found.is_frame[row]) for row, mark in enumerate(marks)]
        stretches += [(-1, frame) for frame in found.frames()]
    return [s for s in stretches if s[0] >= 0], [s[1] for s in stretches if s[0] < 0]


def test_a_cut_at_any_byte_changes_nothing():
    frames = [*FRAMES[6:10], ONES]
    bits = ["101100111010", *map(sent_bits, frames), "0110" * 5 + "1" * 20 + "01" * 9, "10" * 1300]
    wire = packed(FLAG.join([*bits, sent_bits(FRAMES[0]), "1100" * 4]))
    whole = received([wire])
    assert whole[1] == [*frames, FRAMES[0]]
    assert received([wire[at : at + 1] for at in range(len(wire))]) == whole
    for at in range(len(wire) + 1):
        assert received([wire[:at], wire[at:]]) == whole


def test_noise_gives_the_same_however_it_is_cut():
    wire = random.randbytes(3000)
    assert received([wire[at : at + 7] for at in range(0, len(wire), 7)]) == received([wire])
