"""Alignment, cut streams, and damage."""

import itertools
import random

import pytest

from dissectors.dabs.carriers import DabsLine
from dissectors.dabs.framer import Framer, read_payload
from dissectors.dabs.layers.reports import DabsMap, DabsReport, DabsSearch
from tests.dissectors.dabs.dabs_support import (
    FILE,
    IDLE,
    PACKINGS,
    TCP,
    UDP,
    Fed,
    as_bits,
    as_bytes,
    contents,
    packed,
    traffic,
    words_of,
)

STYLES = [("dabs", 1), ("dabs", 3), ("dabs", 0), ("dabs16", 0), ("dabs16", 1), ("dabs12", 0)]


def framed(bits, packing):
    """The data words of the messages found, and the faults."""
    framer, data = Framer(packing, from_the_start=packing != "dabs"), as_bytes(bits)
    found, rest = framer.feed(data, [len(data)]), framer.finish()
    return found.messages(), found.faults + ([rest[0]] if rest else [])


def data_words(messages):
    return [[int(word[:12], 2) for word in message] for message in messages]


def some_words(count):
    return [words_of(message) for message in traffic(32)[:count]]


@pytest.mark.parametrize("flow", [FILE, TCP, UDP], ids=lambda flow: flow.transport)
@pytest.mark.parametrize(("packing", "idles"), STYLES)
def test_many_messages_with_any_flags_come_back(packing, idles, flow):
    messages = (DabsReport(), *traffic(320, usual=False))
    fed = Fed([packed(messages, packing, idles)], flow, packing)
    assert (fed.records, fed.shown) == (contents(messages), [])


@pytest.mark.parametrize("offset", range(13))
def test_the_line_is_found_at_any_bit_offset(offset):
    lead = "".join(random.choices("01", k=offset))
    fed = Fed([as_bytes(lead + as_bits(some_words(8), "dabs"))], FILE)
    assert (fed.records, fed.shown) == (contents(traffic(32)[:8]), [])


@pytest.mark.parametrize(
    ("packing", "idles", "flow"),
    [(*style, flow) for style in STYLES for flow in (FILE, TCP)] + [("dabs", 1, UDP)],
)
def test_a_stream_cut_at_every_boundary(packing, idles, flow):
    messages = traffic(32)[:5]
    data = packed(messages, packing, idles)
    cuts = [[data[:at], data[at:]] for at in range(1, len(data))]
    for pieces in [*cuts, [data[at : at + 1] for at in range(len(data))]]:
        fed = Fed(pieces, flow, packing, singly=True)
        assert (fed.records, fed.shown) == (contents(messages), [])
        if flow is FILE:
            assert fed.frames == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("singly", [False, True])
@pytest.mark.parametrize("size", [1, 5, 13, 40])
def test_a_message_belongs_to_the_payload_with_its_last_bit(size, singly):
    words, data = some_words(12), as_bytes(as_bits(some_words(12), "dabs"))
    ends = [len(as_bits(words[: n + 1], "dabs")) - 13 for n in range(12)]
    fed = Fed([data[at : at + size] for at in range(0, len(data), size)], UDP, "dabs", singly)
    # Fed singly, one that straddles payloads waits for the idle word after it.
    lasts = [
        end + 13
        if singly and (end - 13 * len(its)) // (8 * size) < (end - 1) // (8 * size)
        else end
        for end, its in zip(ends, words, strict=True)
    ]
    assert fed.frames == [(last - 1) // (8 * size) + 1 for last in lasts]
    for (table, row), frame, end, its in zip(fed.rows, fed.frames, ends, words, strict=True):
        base = (frame - 1) * 8 * size
        assert (table.bit_start[row], table.bit_end[row]) == (
            end - base - 13 * len(its),
            end - base,
        )


@pytest.mark.parametrize("singly", [False, True])
@pytest.mark.parametrize(("before", "after"), [(1, 1), (0, 1), (1, 0), (0, 0)])
def test_datagrams_padded_one_by_one(before, after, singly):
    messages = (DabsReport(), *traffic(48))
    lines = [IDLE * before + "".join(words_of(message)) + IDLE * after for message in messages]
    fed = Fed(list(map(as_bytes, lines)), UDP, "dabs", singly)
    assert (fed.records, fed.shown) == (contents(messages), [])
    assert fed.frames == list(range(1, 50))


def test_padded_payloads_joined_in_a_file():
    fed = Fed([b"".join(packed([message], "dabs") for message in traffic(48))], FILE)
    assert (fed.records, fed.shown) == (contents(traffic(48)), [])


@pytest.mark.parametrize("size", [6, 16, 50])
def test_16_bit_words_may_straddle_datagrams(size):
    data = packed(traffic(32), "dabs16")
    fed = Fed([data[at : at + size] for at in range(0, len(data), size)], UDP)
    assert (fed.records, fed.shown) == (contents(traffic(32)), [])


@pytest.mark.parametrize("packing", ["dabs16", "dabs12"])
def test_a_message_cut_short_is_not_completed_from_the_next_datagram(packing):
    report, search = DabsReport(address="A1B2C3", range=50), DabsSearch(range=9)
    cut = as_bytes(as_bits([words_of(report), words_of(report)[:3]], packing))
    fed = Fed([cut, packed([search], packing)], UDP, packing)
    assert fed.records == contents([report, search])
    assert list(map(str, fed.shown)) == ["frame 1, byte 14: a message of 7 words has 3 words"]


def test_the_idle_pattern_inside_messages_is_data():
    messages = [DabsReport(address="0FFC01", range=number) for number in range(200)]
    assert IDLE in "".join(words_of(messages[0]))
    fed = Fed([packed(messages, "dabs")], FILE)
    assert (fed.records, fed.shown) == (contents(messages), [])


EDITS = {
    "flipped": lambda bit: "10"[int(bit)],
    "lost": lambda bit: "",
    "zero added": lambda bit: "0" + bit,
    "one added": lambda bit: "1" + bit,
}


@pytest.mark.parametrize("idles", [1, 2])
@pytest.mark.parametrize("edit", EDITS)
def test_one_bad_bit_anywhere_on_the_line_costs_at_most_one_message(edit, idles):
    words = some_words(7)
    bits, sent = as_bits(words, "dabs", idles), data_words(words)
    allowed = [sent] + [sent[:n] + sent[n + 1 :] for n in range(len(sent))]
    for at in range(len(as_bits(words[:1], "dabs", idles)), len(as_bits(words[:5], "dabs", idles))):
        found, faults = framed(bits[:at] + EDITS[edit](bits[at]) + bits[at + 1 :], "dabs")
        assert found in allowed, at
        assert len(faults) == 1 or (found == sent and edit == "zero added"), at
        assert all(fault.start - 14 <= at <= fault.end + 14 for fault in faults), at


@pytest.mark.parametrize("idles", [0, 1])
def test_one_flipped_bit_in_16_bit_words_costs_at_most_its_message(idles):
    words = [words_of(message) for message in traffic(320, usual=False)[:6]]
    bits, sent = as_bits(words, "dabs16", idles), data_words(words)
    starts = [len(as_bits(words[:n], "dabs16", idles)) for n in range(6)]
    for number, start in enumerate(starts):
        for at in range(start, start + 16 * len(words[number])):
            found, (fault,) = framed(bits[:at] + "10"[int(bits[at])] + bits[at + 1 :], "dabs16")
            assert found == sent[:number] + sent[number + 1 :], at
            assert (fault.kind, fault.at) == ("dabs-parity", at // 16 * 16)


@pytest.mark.parametrize("packing", ["dabs16", "dabs12"])
def test_words_are_found_again_after_a_lost_byte(packing):
    words = some_words(20)
    bits, sent = as_bits(words, packing), data_words(words)
    for at in range(len(as_bits(words[:6], packing)), len(as_bits(words[:10], packing)), 8):
        found, faults = framed(bits[:at] + bits[at + 8 :], packing)
        assert faults and all(message in sent for message in found), at
        assert (found[:4], found[-6:]) == (sent[:4], sent[-6:]), at


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_message_that_took_its_neighbours_words_is_not_given(packing):
    reports = [
        DabsReport(address=f"A1B2C{n}", range=50, azimuth=33.3, altitude=900) for n in range(6)
    ]
    words = [words_of(report) for report in reports]
    for lost in range(1, 7):
        spoilt = words[2][:lost] + words[2][lost + 1 :]
        found, (fault,) = framed(as_bits([*words[:2], spoilt, *words[3:]], packing, 0), packing)
        assert found == data_words(words[:2] + words[3:])
        assert fault.text == "a message of 7 words has 6 words"


@pytest.mark.parametrize("singly", [False, True])
@pytest.mark.parametrize("packing", PACKINGS)
def test_a_long_stretch_of_noise(packing, singly):
    messages = traffic(32)
    data = packed(messages[:16], packing) + random.randbytes(3000) + packed(messages[16:], packing)
    fed = Fed([data[at : at + 100] for at in range(0, len(data), 100)], TCP, packing, singly)
    sent = contents(messages)
    assert (fed.records[:14], fed.records[-14:]) == (sent[:14], sent[-14:])
    assert set(fed.records) <= set(sent)
    assert set(fed.kinds) == {"dabs-alignment"}


@pytest.mark.parametrize("packing", PACKINGS)
def test_what_is_held_stays_small(packing):
    framer = Framer(packing)
    for _ in range(20):
        assert framer.feed(random.randbytes(2000)).fresh < 8 * 300


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_capture_that_begins_and_ends_anywhere(packing):
    messages = traffic(32)[:14]
    data, sent = packed(messages, packing), contents(messages)
    for at in range(1, 30):
        fed = Fed([data[at:-at]], TCP)
        first = sent.index(fed.records[0])
        assert fed.records == sent[first : first + len(fed.records)], at
        assert len(fed.records) >= 6 and not fed.diagnoses.has_errors, (at, fed.shown)


@pytest.mark.parametrize("packing", PACKINGS)
def test_nothing_is_joined_across_a_gap(packing):
    messages = traffic(32)[:24]
    data, sent = packed(messages, packing), contents(messages)
    for lost in range(1, 30):
        fed = Fed([data[:101], data[101 + lost :]], TCP, packing, gap=[0, lost])
        assert set(fed.records) <= set(sent) and len(fed.records) >= 17, lost
        assert [d.kind for d in fed.shown if d.error] == ["stream-gap"], lost


def test_the_snap_length_ends_a_message():
    data = packed(traffic(32)[:12], "dabs")
    fed = Fed([data[:40], data[53:]], UDP, "dabs", cut=[13, 0])
    assert set(fed.records) < set(contents(traffic(32)[:12])) and len(fed.records) >= 9
    assert fed.kinds[0] == "snap-length"


def test_a_recorders_lines_are_kept_apart():
    first, second = packed(traffic(32)[:4], "dabs"), packed(traffic(32)[4:8], "dabs")
    pieces = [first[:20], second[:21], first[20:], second[21:]]
    fed = Fed(pieces, UDP, "dabs", line=[1, 2, 1, 2])
    assert (sorted(fed.records), fed.shown) == (sorted(contents(traffic(32)[:8])), [])


def test_missing_idle_words_are_counted_quietly():
    words = some_words(6)
    bits = as_bits([words[0], words[1] + words[2] + words[3], words[4]], "dabs")
    fed = Fed([as_bytes(bits)], FILE)
    (tally,) = fed.diagnoses.tallies.values()
    assert (tally.first.kind, tally.count, tally.frames) == ("dabs-missing-idle", 2, [3])
    assert (len(fed.records), fed.shown, fed.diagnoses.has_errors) == (5, [], False)


def test_weather_alone_is_found_again_after_damage():
    maps = [words_of(DabsMap(range=40, range_stop=50.5, azimuth=n * 3)) for n in range(30)]
    bits = as_bits(maps, "dabs16")
    found, _ = framed(bits[:648] + bits[656:], "dabs16")
    assert found[-15:] == data_words(maps[-15:])
    assert all(message in data_words(maps) for message in found)


@pytest.mark.parametrize("packing", PACKINGS)
def test_any_bytes_can_be_read(packing):
    sound = packed(traffic(32), packing)
    for _ in range(150):
        data = bytearray(sound[random.randrange(100) :][: random.randrange(120)])
        for _ in range(random.randrange(6)):
            at = random.randrange(len(data) + 1)
            data[at : at + random.randrange(4)] = random.randbytes(random.randrange(4))
        messages, faults = read_payload(bytes(data), packing)
        assert len(messages) * 6 <= len(data)
        assert all(0 <= fault.start <= fault.at < fault.end <= 8 * len(data) for fault in faults)


@pytest.mark.parametrize("singly", [False, True])
def test_a_fault_is_placed_in_the_payload_that_holds_it(singly):
    data = bytes(DabsLine(messages=[DabsReport(), DabsReport(bad_parity=[2]), DabsReport()]))
    fed = Fed([data[at : at + 3] for at in range(0, len(data), 3)], TCP, "dabs", singly)
    # The bad word is the line's eleventh: bit 130, so byte 16.
    assert [(d.kind, d.frame, d.byte) for d in fed.shown] == [("dabs-parity", 6, 1)]
    assert len(fed.records) == 2


def test_a_burst_of_an_unassigned_format_costs_no_neighbour():
    unknown = [DabsSearch(format=0x7F, range=60, azimuth=10 * n) for n in range(1, 4)]
    fed = Fed([packed([*traffic(32)[:3], *unknown, *traffic(32)[3:6]], "dabs12")], UDP, "dabs12")
    assert fed.records == contents(traffic(32)[:6])
    assert fed.kinds == ["dabs-unassigned-format"] * 3


@pytest.mark.parametrize("flow", [FILE, TCP, UDP], ids=lambda flow: flow.transport)
@pytest.mark.parametrize("packing", PACKINGS)
def test_damage_in_any_pieces_gives_each_message_once_and_in_order(packing, flow):
    sent = contents(traffic(32))
    for _ in range(15):
        data = bytearray(packed(traffic(32), packing))
        for _ in range(random.randrange(5)):
            at = random.randrange(len(data))
            data[at : at + random.randrange(4)] = random.randbytes(random.randrange(4))
        cuts = [0, *sorted(random.choices(range(len(data)), k=random.randrange(12))), len(data)]
        pieces = [bytes(data[start:end]) for start, end in itertools.pairwise(cuts)]
        fed = Fed(pieces, flow, packing, singly=True)
        order = [sent.index(record) for record in fed.records if record in sent]
        assert order == sorted(set(order)) and fed.frames == sorted(fed.frames)
        assert flow is UDP or len(order) >= 8
