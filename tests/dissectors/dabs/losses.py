"""Lines with a loss in them, for the decoder and the plugin alike.

Each message has its number as its azimuth, in steps of 45/16°, and a report also as its address.
"""

import random
from typing import NamedTuple

import dpkt

from dissectors.dabs.layers.reports import (
    DabsCdSubstitution,
    DabsMap,
    DabsReport,
    DabsRtqc,
    DabsSearch,
)
from tests.dissectors.dabs.dabs_support import (
    IDLE,
    as_bits,
    as_bytes,
    packed,
    with_parity,
    words_of,
)
from tests.support import tcp_frame, udp_frame

STEP = 45 / 16


def report(number, **fields):
    values = {"range": 120.5, "altitude": 9000, "address": f"{number:06X}"}
    return DabsReport(azimuth=number * STEP, **values | fields)


def search(number):
    return DabsSearch(azimuth=number * STEP, range=60)


def reports(first, stop):
    return [report(number) for number in range(first, stop)]


def cut(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def numbered(payload, port, identification):
    frame = dpkt.ethernet.Ethernet(udp_frame(payload, port))
    frame.data.id, frame.data.sum = identification % 2**16, 0
    return bytes(frame)


def datagrams(payloads, numbers=None):
    """Without those that are None."""
    pairs = list(zip(payloads, numbers or [0] * len(payloads), strict=False))
    return lambda port: [numbered(payload, port, n) for payload, n in pairs if payload is not None]


def stream(data, lost=range(0)):
    pieces = [(data[: lost.start], 0), (data[lost.stop :], lost.stop)]
    return lambda port: [
        tcp_frame(piece, 1 + at, port, sport=50123) for piece, at in pieces if piece
    ]


def line(*parts, packing="dabs16"):
    """Of messages, and lists of words."""
    words = [part if isinstance(part, list) else words_of(part) for part in parts]
    return as_bytes(as_bits(words, packing, idles=0))


def without(payloads, *numbers):
    return [None if n in numbers else payload for n, payload in enumerate(payloads)]


class Case(NamedTuple):
    packing: str
    frames: object  # makes them for a port
    given: list[int]  # the numbers of the messages
    errors: list[str] = []


GAP, LENGTH, IMPOSSIBLE = ["stream-gap"], ["dabs-length"], ["dabs-impossible-value"]
IDL = [IDLE]
# The last four words of this one read as a map message.
TAIL = words_of(report(99, address="100200", altitude=60000))[3:]
TAIL[0] = with_parity("000000000011")
ENDS_AS_A_MAP = report(32, address="100200", altitude=60000)
SPLICE = words_of(report(2))[:5] + words_of(report(3))[1:3] + TAIL
SPLICED = line(IDL, report(1), IDL, SPLICE, IDL, report(5), IDL, packing="dabs")
# Each datagram holds the end of a report, three more, and the beginning of the next.
LONG_LINE = cut(packed(reports(0, 48), "dabs", idles=1)[7:], 52)
AROUND_THE_LOSS = [*range(1, 24), *range(29, 48)]
BAD_PARITY = words_of(search(9))
BAD_PARITY[2] = BAD_PARITY[2][:-1] + "10"[int(BAD_PARITY[2][-1])]


def seamed(odd, packing="dabs16", idles=1):
    """A datagram ends in the message."""
    before = packed(reports(0, 3), packing, idles)
    data = packed([*reports(0, 3), odd, *reports(4, 7)], packing, idles)
    return datagrams([data[:6], data[6 : len(before) + 4], data[len(before) + 4 :]])


def sharing_a_counter(port):
    """Now and then the sender has something else to send, and one datagram is lost."""
    frames, number = [], 0
    for place, payload in enumerate(LONG_LINE):
        if place in (4, 9):
            frames.append(numbered(bytes.fromhex("033f5bec"), port + 1000, number := number + 1))
        frames.append(numbered(payload, port, number := number + 1))
    return frames[:7] + frames[8:]


def in_packings(packing):
    def of(*parts):
        return line(*parts, packing=packing)

    first, last = report(1), report(5)
    return {
        "spliced": Case(
            packing,
            stream(of(IDL, first, IDL, SPLICE, IDL, last, IDL)), [1, 5], LENGTH,
        ),
        "tail first": Case(packing, stream(of(TAIL, IDL, first, IDL, last, IDL)), [1, 5]),
        "long message first": Case(packing, stream(of(first, IDL, last, IDL)), [1, 5]),
        "one short message": Case(packing, datagrams([of(search(1), IDL)]), [1]),
        "no idle words": Case(packing, stream(of(search(0), first, last)), [0, 1, 5]),
        "idle words only in pauses": Case(
            packing,
            stream(of(IDL, *reports(1, 4), IDL, IDL, report(4), search(5), IDL)),
            [1, 2, 3, 4, 5],
        ),
    }  # fmt: skip


CASES = {
    **{f"{name}, {p}": case for p in ("dabs", "dabs16") for name, case in in_packings(p).items()},
    "tail first in a datagram": Case("dabs16", datagrams([line(TAIL, IDL, report(1), IDL)]), [1]),
    "tail after a gap": Case(
        "dabs16",
        stream(line(IDL, report(1), IDL, report(2), TAIL, IDL, report(5), IDL), range(18, 32)),
        [1, 5], GAP,
    ),
    "tail after a gap, no idle words": Case(
        "dabs16", stream(line(report(1), report(2), TAIL, *reports(5, 9)), range(14, 28)),
        [1, 5, 6, 7, 8], GAP,
    ),
    "the rest of a splice is yet to come": Case(
        "dabs", datagrams([SPLICED[:20], SPLICED[20:26], SPLICED[26:]]), [1, 5], LENGTH
    ),
    # Read alone, the second datagram begins with a map message that is of no interest to the FAA.
    "two datagrams of 16-bit words": Case(
        "dabs16",
        datagrams(cut(line(report(1), ENDS_AS_A_MAP, report(3)), 20)),
        [1, 32, 3],
    ),
    "skipped identification": Case(
        "dabs", datagrams(without(LONG_LINE, 6), range(65530, 65550)), AROUND_THE_LOSS, GAP
    ),
    "datagrams out of order": Case(
        "dabs",
        datagrams([*LONG_LINE[:10], LONG_LINE[11], LONG_LINE[10]], [*range(10), 11, 10]),
        [*range(1, 40), 45, 46, 47, 41, 42, 43], GAP * 2,
    ),
    "a counter shared with a captured flow": Case("dabs", sharing_a_counter, AROUND_THE_LOSS, GAP),
    "a counter shared with much else": Case(
        "dabs", datagrams(LONG_LINE, [1, 2, 4, 5, 6, 9, 10, 12, 13, 14, 17, 18, 20]),
        [*range(1, 48)],
    ),
    "random identifications": Case(
        "dabs", datagrams(LONG_LINE, random.Random(1).sample(range(2**16), 13)), [*range(1, 48)]
    ),
    **{
        f"a lost datagram of whole messages, {packing}": Case(
            packing,
            datagrams(without([packed([search(n)], packing) for n in range(9)], 6), range(9)),
            [0, 1, 2, 3, 4, 5, 7, 8],
        )
        for packing in ("dabs", "dabs16", "dabs12")
    },
    **{
        f"{name} at a seam": Case("dabs", seamed(odd, "dabs"), [0, 1, 2, 4, 5, 6], IMPOSSIBLE)
        for name, odd in {
            "too low": report(3, altitude=-1300),
            "too high": report(3, altitude=126_800),
            "a map that ends before it starts": DabsMap(range=9, range_stop=8),
            "an RTQC target astray": DabsRtqc(range=9),
            "spare bits": report(3, spare=1),
        }.items()
    },
    **{
        f"{name} at a seam": Case("dabs", seamed(usual, "dabs"), [*range(7)])
        for name, usual in {
            "lowest": report(3, altitude=-1200),
            "highest": report(3, altitude=126_700),
            "a substitution": DabsCdSubstitution(azimuth=3 * STEP, run_length=28),
        }.items()
    },
    "too low at a seam, no idle words": Case(
        "dabs16", seamed(report(3, altitude=-77_300), idles=0), [0, 1, 2, 4, 5, 6], IMPOSSIBLE
    ),
    "too low, away from seams": Case(
        "dabs", datagrams(cut(packed([report(0, altitude=-77_300), report(1)], "dabs"), 20)), [0, 1]
    ),
    "too low, beside damage": Case(
        "dabs16",
        stream(line(*reports(0, 3), BAD_PARITY, report(3, altitude=-77_300), *reports(4, 7))),
        [0, 1, 2, 4, 5, 6], ["dabs-parity", *IMPOSSIBLE],
    ),
    "a sender that sets spare bits": Case(
        "dabs", datagrams(cut(packed([report(n, spare=1) for n in range(6)], "dabs"), 20)),
        [*range(6)],
    ),
}  # fmt: skip
# The identification skips before the flow has shown that it counts.
EARLY_SKIP = Case(
    "dabs", datagrams(without(LONG_LINE, 2), range(20)), [*range(1, 8), *range(13, 48)], GAP
)


def known_losses(messages, packing, idles, count):
    """Flows that each lose bytes of TCP, or a datagram whose identification tells."""
    data = packed(messages, packing, idles)
    for trial in range(count):
        if trial % 2 or packing == "dabs12":
            start = random.randrange(60, 200)
            yield stream(data, range(start, start + random.randint(1, 60)))
        else:
            payloads = cut(data, random.choice([13, 26, 30]))
            yield datagrams(without(payloads, random.randrange(5, 8)), range(100))
