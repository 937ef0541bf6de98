import random

import dpkt
import pytest

from captures.batch import Flow
from captures.diagnoses import Diagnoses
from dissectors.cidin.decode import Cidin
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from tests.dissectors.cidin.vectors import FLAG, FRAMES, framed, information, line, packed
from tests.support import saved, udp_pcap, values

FORMATS = [Cidin(name, Settings(), Diagnoses()) for name in ("cidin", "cidin-line")]
UDP, TCP, FILE = Flow("udp"), Flow("tcp"), Flow("file")
DABS_LINE = bytes.fromhex("1f fb e1 4a a2 10 00 03 d0 dc b0 c2 bd 1f f8 d9 03 20 80 00 ca 8f fc")
DABS_WORDS = bytes.fromhex("0f 85 05 51 01 00 00 07 14 37 05 86 02 bd")


def claims(flow, payloads):
    sample = [b"".join(payloads)] if flow.is_stream else payloads
    return [decoder.name for decoder in FORMATS if decoder.recognises(flow, sample)]


def dns(identifier):
    return bytes(dpkt.dns.DNS(id=identifier, qd=[dpkt.dns.DNS.Q(name="radar.example")]))


@pytest.mark.parametrize("flow", [UDP, TCP, FILE], ids=lambda flow: flow.transport)
def test_other_traffic_is_not_claimed(flow):
    foreign = [
        [DABS_LINE] * 30,
        [DABS_WORDS] * 30,
        [dns(0x0300 + n) for n in range(32)],
        [b"~" * 40 + b"\nA heading, underlined, and then the text that goes on.\n" * 3],
        [bytes(500)],
        [b"\xff" * 500],
        [b""],
    ]
    noise = [[random.randbytes(random.choice([4, 16, 200, 1400]))] for _ in range(400)]
    noise += [[random.randbytes(1400) for _ in range(32)] for _ in range(5)]
    assert [sample for sample in foreign + noise if claims(flow, sample)] == []


def test_no_lone_dns_query_is_claimed():
    identifiers = (address << 8 | control for address in (1, 3) for control in range(256))
    assert not any(claims(UDP, [dns(identifier)]) for identifier in identifiers)


def test_no_stretch_of_real_asterix_is_claimed(recordings):
    paths = sorted(path for path in recordings.iterdir() if path.suffix in (".pcap", ".ast", ".ff"))
    assert paths
    for path in paths:
        chunk = next(iter(Reader([path], Settings(), Diagnoses())), None)
        payloads = chunk.batch.payloads(slice(200)) if chunk else []
        assert not any(claims(UDP, [payload]) for payload in payloads), path
        assert not any(claims(flow, payloads) for flow in (UDP, TCP, FILE)), path


def test_lapb_that_carries_x25_is_not_claimed():
    frames = [framed(bytes([3, 2 * n, 0x10, 0x01, 2 * n]) + b"data") for n in range(8)]
    assert not claims(UDP, frames) and not claims(FILE, [line(frames)])
    assert not claims(Flow("link", link_type=207), [b"\0" + frame[:-2] for frame in frames])
    assert not claims(Flow("link", link_type=196), [b"\0\0\0\0\5\x03\x01"])


def as_hex(payloads):
    return "".join(f"{payload.hex()}\n" for payload in payloads).encode()


def uplink(number, ma=bytes(7)):
    return framed(bytes([3, 2 * number, 0x21, 0x3C, 0x66, 0x0C, 0x10 * number]) + ma)


LIKE_ASTERIX = {
    # 01 00 03: an empty CAT001 block.
    "header": [framed(bytes.fromhex("01 00 03 07 45 3c660c 0280")), framed(b"\3\x21")],
    # 03 00 21: a block of 33 bytes, which end with the third line.
    "length": [uplink(0), framed(b"\3\x21"), framed(bytes.fromhex("0322 9b06 010203040506 00"))],
    # Behind seven bytes and before two, each has a CAT048 block with a time of day.
    "wrapped": [uplink(n, bytes.fromhex("300007 40 5878") + bytes([n])) for n in range(4)],
}


@pytest.mark.parametrize("carry", [as_hex, udp_pcap])
@pytest.mark.parametrize("name", LIKE_ASTERIX)
def test_a_right_fcs_outranks_a_likeness_to_asterix(name, carry, atcap, tmp_path):
    frames = LIKE_ASTERIX[name]
    run = atcap("read", "-T", "json", saved(tmp_path, carry(frames)))
    sent = [int.from_bytes(frame[-2:], "little") for frame in frames]
    assert (run.code, run.err, values(run.records, "cidin.fcs")) == (0, "", sent)


def test_pasted_dabs_outranks_a_likeness_to_asterix(atcap, tmp_path):
    """01 00 07 would begin a CAT001 block, and the line is cut there."""
    words = DABS_WORDS * 4
    source = saved(tmp_path, as_hex([words[:18], words[18:32], words[32:]]))
    assert values(atcap("read", "-T", "json", source).records, "dabs.range") == [42.5] * 4


def test_one_frame_is_enough_even_of_an_unassigned_type():
    for frame in [*FRAMES, information(b"\x77")]:
        assert claims(UDP, [frame]) == ["cidin"]
        for offset in range(8):
            assert claims(TCP, [line([frame], before="1" * offset)]) == ["cidin-line"]


def test_a_flow_is_claimed_though_most_of_it_is_damaged():
    frames = [frame[:-1] + bytes([frame[-1] ^ 1]) for frame in FRAMES[:30]] + FRAMES[30:32]
    assert claims(UDP, frames) == ["cidin"] and claims(TCP, [line(frames)]) == ["cidin-line"]
    assert not claims(UDP, frames[:30]) and not claims(TCP, [line(frames[:30])])


@pytest.mark.parametrize("offset", range(8))
def test_a_line_that_only_idles_is_claimed(offset):
    assert claims(UDP, [packed((FLAG * 50)[offset:])]) == ["cidin-line"]


def test_a_line_is_found_behind_idle_ones_and_in_a_file_behind_anything():
    assert claims(TCP, [b"\xff" * 5000, line(FRAMES)]) == ["cidin-line"]
    assert claims(FILE, [random.randbytes(5000), line(FRAMES)]) == ["cidin-line"]
