"""Python and Lua judge one corpus of flows alike."""

import random
from collections import Counter

from captures.diagnoses import Diagnoses
from dissectors.cidin.fcs import with_fcs
from dissectors.cidin.line import encode_line
from dissectors.dabs.packings import PACKINGS, encode
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from lua_export.definitions import format_keys
from tests.lua_export.test_asterix import TRACK, block, plot
from tests.lua_export.test_serial import cidin_frames, dabs_messages, tcp_frame
from tests.support import pcap, saved, udp_frame, udp_pcap

FIRST_PORT = 50200


def cut(line):
    size = random.randint(3, 40)
    return [line[at : at + size] for at in range(0, len(line), size)]


def spoilt(payloads):
    """With one bit wrong."""
    changed = [bytearray(payload) for payload in payloads]
    payload = random.choice(changed)
    payload[random.randrange(len(payload))] ^= 1 << random.randrange(8)
    return list(map(bytes, changed))


def dabs_flows():
    messages = dabs_messages()
    for packing in PACKINGS:
        for count in (1, 2, 3, 4, 6, 12) * 3:
            chosen = random.sample(messages, count)
            idles = {"dabs": 1, "dabs16": random.randint(0, 1), "dabs12": 0}[packing]
            each = [encode([message], packing, idles=idles) for message in chosen]
            line = encode(chosen, packing, idles=idles)
            yield from [(packing, "udp", each), (packing, "tcp", cut(line))]
            yield packing, "udp", cut(line)
            if count >= 6:
                yield f"damaged {packing}", "udp", spoilt(each)


def cidin_flows():
    frames = cidin_frames()
    for count in (1, 2, 3, 5, 9) * 2:
        chosen = random.sample(frames, count)
        x25 = [
            with_fcs(bytes([3, 2 * n % 16, 0x10, 1]) + random.randbytes(9)) for n in range(count)
        ]
        noise = [random.randbytes(12) for _ in range(count)]
        for kind, its in (("cidin", chosen), ("damaged cidin", spoilt(chosen)), ("x25", x25)):
            yield kind, "udp", its
            yield f"{kind} line", random.choice(["udp", "tcp"]), cut(encode_line(its))
        yield "cidin in noise", "udp", [chosen[0], *noise]
        yield "idle line", "udp", [b"\x7e" * 4] * count
    inside = bytes.fromhex("21 3c660c 00 300007 40 587800")
    yield (
        "cidin like asterix",
        "udp",
        [with_fcs(bytes([3, 2 * n]) + inside) for n in range(4)],
    )


def asterix_flows():
    def oradis(data):
        return (6 + len(data)).to_bytes(2) + random.randrange(90_000_000).to_bytes(4) + data

    for count in (1, 2, 3, 5, 12, 40):
        blocks = [random.choice([TRACK, plot(random.randrange(200))]) for _ in range(count)]
        noise = [random.randbytes(20) for _ in range(count)]
        yield from [("asterix", "udp", blocks), ("asterix", "tcp", blocks)]
        yield "damaged asterix", "udp", spoilt(blocks)
        yield "asterix before noise", "udp", [blocks[0], *noise]
        yield "asterix after noise", "udp", [*noise[:4], *blocks]
        yield "oradis", "udp", list(map(oradis, blocks))
        yield "wrapped", "udp", [random.randbytes(5) + each + b"\xee\xee" for each in blocks]
        yield "unknown category", "udp", [block(200, each) for each in noise]


def other_flows():
    for count in (1, 2, 5, 40):
        for transport in ("udp", "tcp"):
            yield (
                "noise",
                transport,
                [random.randbytes(random.randint(1, 90)) for _ in range(count)],
            )
            yield "zeros", transport, [bytes(14)] * count
            yield "text", transport, [b"$GPZDA,120000.00,01,02,2024*00\r\n"] * count
            yield "counters", transport, [(900 + n).to_bytes(2) * 7 for n in range(count)]
            samples = [random.randrange(4096).to_bytes(2) for _ in range(14 * count)]
            yield "12-bit samples", transport, cut(b"".join(samples))


def frames_of(port, transport, payloads):
    at = 1
    for payload in payloads:
        yield udp_frame(payload, port) if transport == "udp" else tcp_frame(payload, at, port)
        at += len(payload)


def judged_by_atcap(path):
    reader = Reader([path], Settings(), Diagnoses())
    return {flow.dport: its.name for chunk in reader for flow, its in chunk.formats.items()}


def test_both_give_each_flow_the_same_format(wireshark):
    flows = [*dabs_flows(), *cidin_flows(), *asterix_flows(), *other_flows()]
    corpus = dict(enumerate(flows, FIRST_PORT))
    capture = pcap([f for port, (_, *flow) in corpus.items() for f in frames_of(port, *flow)])
    ours = judged_by_atcap(saved(wireshark.folder, capture))
    protocols = {f"atcap_{key}": name for name, key in format_keys().items()}
    rows = wireshark.fields(capture, " ".join(["udp.dstport tcp.dstport", *protocols]), "-2")
    theirs = {
        int(udp or tcp): name
        for udp, tcp, *shown in rows
        for name, is_shown in zip(protocols.values(), shown, strict=True)
        if is_shown
    }
    differences = [
        (*corpus[port][:2], [p.hex() for p in corpus[port][2]], ours.get(port), theirs.get(port))
        for port in corpus
        if ours.get(port) != theirs.get(port)
    ]
    assert differences == []
    verdicts = Counter(ours.get(port) for port in corpus)
    assert set(verdicts) == {None, *format_keys()} - {"oradis"}
    assert min(verdicts.values()) >= 10


def test_words_without_parity_are_not_taken_for_damaged_ones_with_it(wireshark):
    """The second message has the parity of a 16-bit one by chance."""
    capture = udp_pcap(
        map(bytes.fromhex, ["07f30a9a0889020607bd06aa0305", "018202840ad001cc"]), 50200
    )
    assert judged_by_atcap(saved(wireshark.folder, capture)) == {50200: "dabs12"}
    assert all(row != [""] for row in wireshark.fields(capture, "atcap_dabs12", "-2"))
