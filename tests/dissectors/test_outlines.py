"""The column decoder outlines a record as the Scapy layers do."""

import random

import pytest

from atcap import load_map
from captures.diagnoses import Diagnoses
from captures.text import printable
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import AsterixBlock
from dissectors.cidin.layers.frames import FRAMES, CidinI
from dissectors.cidin.layers.ldf import LAYOUTS, DataRelayMode
from dissectors.coverage.naming import MapLookups
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from dissectors.vocabulary.outline import no_gloss, outline
from tests.dissectors.asterix.test_engines import every_edition, random_blocks
from tests.dissectors.dabs.dabs_support import packed
from tests.support import SAMPLES, saved, udp_pcap


def tables_of(source, **settings):
    chunks = Reader([source], Settings(**settings), Diagnoses())
    return [table for chunk in chunks for table in chunk.tables]


def assert_same(tables, most=1000):
    """Of each table, up to `most` records spread over it."""
    assert tables
    for table in tables:
        gloss, texts = table.lookups.gloss if table.lookups else no_gloss, table.outlines()
        assert len(texts) == len(table)
        for row in range(0, len(table), len(table) // most + 1):
            wanted = [printable(line) for line in outline(table.packet(row), gloss)]
            assert texts[row].decode().split("\n") == [*wanted, ""]


@every_edition
def test_random_records(category, edition):
    blocks = random_blocks(catalogue.record_class(category, edition), 6)
    for block in blocks[:] * 3:  # a flipped bit brings spares, misfits and octets beyond
        body = bytearray(block)
        body[random.randrange(3, len(body))] ^= 1 << random.randrange(8)
        blocks.append(bytes(body))
    assert_same(tables_of(udp_pcap(blocks), editions={category: edition}))


def test_random_messages():
    messages = [layer.random() for layer in [*MESSAGES] * 10]
    tables = tables_of(packed(messages, "dabs16"), format="dabs16")
    assert {table.layer for table in tables} == {*MESSAGES}
    assert_same(tables)


@pytest.mark.parametrize("reverse", [False, True])
def test_random_frames(reverse):
    messages = [layout.random() for layouts in LAYOUTS.values() for layout in layouts * 6]
    frames = [layer.random() for layer in FRAMES[1:] * 4]
    frames += [CidinI.random() / message for message in messages]
    frames += [CidinI.random() / DataRelayMode.random() / message for message in messages[::2]]
    capture = udp_pcap(map(bytes, frames), 5000)
    tables = tables_of(capture, format="cidin", reverse_ldf_bits=reverse)
    assert reverse or sum(map(len, tables)) == len(frames)
    assert_same(tables)


def test_with_a_map():
    lookups = MapLookups(load_map(SAMPLES / "map"))
    tables = [table.with_values(lookups=lookups) for table in tables_of(SAMPLES / "cluster.pcap")]
    assert any(b"Data Destination Identifier: " in text for t in tables for text in t.outlines())
    assert_same(tables, 100)


def test_recordings(recordings):
    files = [file for file in recordings.iterdir() if file.suffix not in (".md", ".json")]
    assert_same([table for file in sorted(files) for table in tables_of(file)], 60)


@pytest.mark.parametrize(
    ("seconds", "shown"),
    [
        (0, "0.0 s (00:00:00.000)"),
        (45296.5, "45296.5 s (12:34:56.500)"),
        (86399.9921875, "86399.9921875 s (23:59:59.992)"),
        (86400, "86400.0 s"),
    ],
)
def test_items_have_their_numbers_and_times_a_clock(atcap, tmp_path, seconds, shown):
    record = catalogue.record_class(62)(i070=seconds, i105={"lat": 45}, sp=b"\1")
    capture = saved(tmp_path, udp_pcap([bytes(AsterixBlock(records=[record]))]))
    lines = [line.strip() for line in atcap("read", capture, "-V").out.splitlines()]
    assert f"I062/070 Time Of Track Information: {shown} [cat062.i070]" in lines
    assert "I062/105 Calculated Position In WGS-84 Co-ordinates [cat062.i105]" in lines
    assert "I062/SP Special Purpose Field: 01 [cat062.sp]" in lines
