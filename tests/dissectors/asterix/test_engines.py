"""The Scapy layers, the column decoder and libasterix's parser agree, in every edition."""

import random

import pytest
from scapy.packet import fuzz

import atcap
from atcap import layers
from captures.arrays import joined
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import AsterixBlock, read_records
from dissectors.asterix.table import find_records
from dissectors.columns.table import CONTEXT
from dissectors.registry import schema
from dissectors.vocabulary import Reading
from tests import oracle
from tests.corrections import uncorrected_class
from tests.support import udp_pcap, values

EDITIONS = [(n, name) for n in catalogue.categories() for name in catalogue.edition_names(n)]
every_edition = pytest.mark.parametrize(("category", "edition"), EDITIONS)


def random_record(layer):
    record = layer.random()
    if "rfs" in record.fieldtype and random.getrandbits(1):
        items = [f for f in record.slots_in_use() if f and f.name != "rfs"]
        record.rfs = [{f.name: f.random()} for f in random.choices(items, k=random.randint(0, 4))]
    if isinstance(record.fieldtype.get("ref"), Reading) and random.getrandbits(1):
        record.ref = record.get_field("ref").layer.random()
    return record


def random_blocks(layer, count=8):
    return [
        bytes(AsterixBlock(records=[random_record(layer) for _ in range(random.randint(1, 4))]))
        for _ in range(count)
    ]


def test_the_catalogue_is_whole():
    manifest = oracle.library().manifest
    theirs = {(n, "{}.{}".format(*s.cv_edition)) for n, e in manifest["CATS"].items() for s in e}
    assert theirs < set(EDITIONS)
    assert sum(len(catalogue.expansions(n)) for n in catalogue.categories()) == 7


@every_edition
def test_both_engines_agree(category, edition):
    layer = catalogue.record_class(category, edition)
    blocks = random_blocks(layer)
    dissected = [AsterixBlock(block, edition=edition) for block in blocks]
    assert [bytes(block) for block in dissected] == blocks
    by_layers = [record.to_dict() for block in dissected for record in block.records]

    capture, editions = udp_pcap(blocks), {category: edition}
    records = list(atcap.read(capture, editions=editions))
    assert [record[layer.protocol] for record in records] == by_layers

    table = atcap.tables(capture, editions=editions)[layer.protocol]
    assert table.schema == schema(layer.protocol)
    for column in table.drop(*CONTEXT):
        for record, cell in zip(records, column.to_list(), strict=True):
            wanted = [v for v in values([record], column.name) if not isinstance(v, dict)]
            assert (cell if isinstance(cell, list) else [cell] * (cell is not None)) == wanted


@pytest.mark.parametrize(
    ("category", "edition"), [e for e in EDITIONS if e[0] != 242 and e != (17, "1.3")]
)
def test_libasterix_agrees_but_for_the_corrections(category, edition):
    layer = uncorrected_class(category, edition)
    readings = [field.name for field in layer.declared if isinstance(field, Reading)]  # ours alone
    for block in random_blocks(layer):
        ours = [record.to_dict() for record in read_records(layer, block).records]
        ours = [{name: each[name] for name in each if name not in readings} for each in ours]
        oracle.assert_agrees(ours, oracle.parse_records(category, edition, block[3:]))


@every_edition
def test_both_engines_reject_the_same_damage(category, edition):
    layer = catalogue.record_class(category, edition)
    damaged = []
    for block in random_blocks(layer, 4) * 8:
        body = bytearray(block)
        for _ in range(random.randint(1, 2)):
            body[random.randrange(3, min(len(body), random.choice([8, 999])))] ^= (
                1 << random.randrange(8)
            )
        damaged.append(bytes(body))
    readings = [read_records(layer, block) for block in damaged]
    assert find_records(layer, *joined(damaged)).fits.tolist() == [not r.error for r in readings]
    sound = [(block, r) for block, r in zip(damaged, readings, strict=True) if not r.error]
    for block, reading in sound:
        assert b"".join(map(bytes, reading.records)) == block[3:]
    if category != 1:  # the tables fill in a source that CAT001 omits
        capture = udp_pcap([block for block, _ in sound])
        records = atcap.read(capture, editions={category: edition})
        wanted = [record.to_dict() for _, reading in sound for record in reading.records]
        assert [record[layer.protocol] for record in records] == wanted


@every_edition
def test_command_and_fuzz(category, edition):
    layer = catalogue.record_class(category, edition)
    names = {name: getattr(layers, name) for name in (layer.__name__, "AsterixBlock", "RawVal")}
    for block in random_blocks(layer, 2):
        assert bytes(eval(AsterixBlock(block, edition=edition).command(), names)) == block
    fuzzed = fuzz(AsterixBlock(records=[layer()]))
    built = {bytes(fuzzed) for _ in range(3)}
    assert len(built) == 3
    assert not any(AsterixBlock(block, edition=edition).error for block in built)


def test_long_blocks_of_tiny_records():
    sics = [[random.randrange(256) for _ in range(count)] for count in (21000, 3, 9000)]
    bodies = [b"".join(b"\x80\x07" + bytes([sic]) for sic in each) for each in sics]
    bodies.insert(1, bodies[0] + b"\x80\x07")
    capture = udp_pcap([b"\x30" + (len(body) + 3).to_bytes(2) + body for body in bodies])
    with pytest.warns(atcap.DamageWarning, match="frame 2, byte 63004: cat048.i010 needs 2 bytes"):
        table = atcap.tables(capture, fields=["cat048.i010.sic"])["cat048"]
    assert table.to_series().to_list() == [sic for each in sics for sic in each]
