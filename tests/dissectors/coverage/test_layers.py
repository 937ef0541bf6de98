import pytest
from scapy.fields import RawVal
from scapy.packet import fuzz

from dissectors.coverage.addresses import chained, code_name, parse_address, parse_typed_address
from dissectors.coverage.files import read_file
from dissectors.coverage.layers import ClusterFile, SystemMapFile, SystemMapHeader
from dissectors.vocabulary import DecodeError
from tests.dissectors.coverage import icd

AFTER_CHECKSUM = (
    b"\x07\x02"  # main and sub version
    b"09052005120000" b"10062005083015"
    b"\x02Hi"
    b"\x01"  # number of node descriptions
    b"\x10DUESSELDORF     "
    b"\x02" b"\x62\x2a"  # node reference number; SAC and SIC
    b"\x50"
    b"IPv4:193.221.179.1:10000                "
    b"[20010120000000000000000001021111]:10000"
    b"\x01\x19\x86\x50"  # 51.25 degrees are 18,450,000 hundredths of a second
    b"\xff\xf7\xc2\xa0"  # -540,000
    b"\xff\xff\xff\xf6"  # -10 m
    b"\x02"  # number of solution list entries
    b"\x04" b"\x01" b"\x02\x09" b"\x01" b"\xff"  # state 4: node 2 on II 9, map 1, no parameters
    b"\x40" b"\x01" b"\x02\x24" b"\x7f" b"\x03"  # state 64: CL 2 and IC 4, map 127, parameters 3
)  # fmt: skip
BY_HAND = b"\x43\x4c\x55\x01" + sum(AFTER_CHECKSUM).to_bytes(4) + AFTER_CHECKSUM
FIELDS = {
    "main_version": 7,
    "sub_version": 2,
    "cluster_date": "09052005120000",
    "local_date": "10062005083015",
    "file_comment": "Hi",
    "nodes": [
        {
            "node_name": "DUESSELDORF",
            "node": 2,
            "sac": 0x62,
            "sic": 0x2A,
            "addresses": ["IPv4:193.221.179.1:10000", "[20010120000000000000000001021111]:10000"],
            "lat": 51.25,
            "lon": -1.5,
            "height": -10,
        }
    ],
    "states": [
        {"state": 4, "codes": [{"node": 2, "cl": 0, "ic": 9}], "map_ref": 1, "parameter_set": 255},
        {"state": 64, "codes": [{"node": 2, "cl": 2, "ic": 4}], "map_ref": 127, "parameter_set": 3},
    ],
}


def test_a_cluster_file_assembled_byte_by_byte_reads_and_builds():
    assert ClusterFile(BY_HAND).to_dict() == {"checksum": sum(AFTER_CHECKSUM), **FIELDS}
    assert bytes(ClusterFile(**FIELDS)) == BY_HAND


def test_a_system_map_gives_its_grid_and_bands():
    cells = [(2, 7, [(5, icd.DL | icd.INTERMITTENT, 10, 200)])]
    data = icd.system_map(cells, 9, origin=(-33.5, 151), cell=(0.0833, 0.1253), size=(3, 8))
    read = SystemMapFile(data).to_dict()
    assert [read[name] for name in ("map_ref", "lat", "lon")] == [9, -33.5, 151]
    assert [read[n] for n in ("delta_lat", "delta_lon", "rows", "columns")] == [
        0.0833,
        0.1253,
        3,
        8,
    ]
    band = {"node": 5, "lo": 2, "dl": 1, "sr": 0, "low": 2000, "high": 40000}
    assert read["cells"] == [{"row": 2, "column": 7, "bands": [band]}]
    assert bytes(SystemMapFile(**read)) == data


ODD_FILES = {
    "sound": (ClusterFile, BY_HAND),
    "wrong checksum": (ClusterFile, BY_HAND[:7] + b"\0" + BY_HAND[8:]),
    "trailing bytes": (ClusterFile, BY_HAND + b"\0\x1a"),
    "short name": (ClusterFile, icd.cluster([icd.node("A", 0, 1, width=3)])),
    "empty name": (ClusterFile, icd.cluster([icd.node("", 0, 1, width=0)])),
    "long name": (ClusterFile, icd.cluster([icd.node("A" * 20, 0, 1)])),
    "zeros in a name": (ClusterFile, icd.cluster([icd.node(" K\xf6ln\0\0", 0, 1)])),
    "ragged addresses": (ClusterFile, icd.cluster([icd.node("A", 0, 1, ["1" * 47])])),
    "blank dates": (ClusterFile, icd.cluster(dates=b" \0" * 14, comment=b" x \0")),
    "extreme angles": (ClusterFile, icd.cluster([icd.node("A", 0, 1, lat=2**31 - 1, lon=-7)])),
    "the example": (SystemMapFile, icd.system_map()),
    "spare bits": (SystemMapFile, icd.system_map([(0, 0, [(0, 0xF1, 7, 7)])])),
    "many cells": (SystemMapFile, icd.system_map([(0, n, [icd.cleared(0)]) for n in range(150)])),
}


@pytest.mark.parametrize(("layer", "data"), ODD_FILES.values(), ids=ODD_FILES)
def test_an_untouched_file_rebuilds_byte_for_byte(layer, data):
    assert bytes(layer(data)) == bytes(layer(data).copy()) == data
    assert bytes(eval(layer(data).command(), {layer.__name__: layer, "RawVal": RawVal})) == data


def test_an_edit_deep_down_renews_counts_and_checksum():
    file = ClusterFile(icd.cluster())
    file.nodes[1].node_name = "CHARLIE"
    file.nodes[1].addresses.append("0207457941404")
    file.states.pop()
    edited = icd.node("CHARLIE", 1, 12, ["IPv4:192.0.2.12:5000", "0207457941404"])
    assert bytes(file) == icd.cluster([icd.NODES[0], edited, icd.NODES[2]], icd.STATES[:2])


@pytest.mark.parametrize("layer", [ClusterFile, SystemMapFile])
def test_fuzzed_files_have_the_right_checksum(layer):
    files = [bytes(fuzz(layer())) for _ in range(20)]
    assert len(set(files)) == 20
    for data in files:
        assert int.from_bytes(data[4:8]) == sum(data[8:])
        assert bytes(layer(data)) == data


def test_a_value_that_does_not_fit_names_its_field():
    with pytest.raises(ValueError, match=r"cluster\.nodes\.node_name cannot hold .* up to 16"):
        ClusterFile(nodes=[{"node_name": "A" * 17}])


def test_arrays_and_layers_agree_on_every_truncation():
    data = icd.system_map()
    assert (
        read_file("f", data, SystemMapHeader).cells.to_dicts()
        == SystemMapFile(data).to_dict()["cells"]
    )
    for size in range(1, len(data)):
        with pytest.raises(DecodeError) as raised:
            SystemMapFile(data[:size])
        found, error = read_file("f", data[:size], SystemMapHeader), raised.value
        assert (found.byte, found.field, found.text) == (error.offset, error.field, error.cause)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("0207457941404 ", ("x25", "0207457941404", None)),
        ("X25:0207457941404", ("x25", "0207457941404", None)),
        ("X.25:0207457941404", ("x25", "0207457941404", None)),
        ("IPv4:193.221.179.1:10000", ("ipv4", "193.221.179.1", 10000)),
        ("IPv4:010.000.000.001:0", ("ipv4", "10.0.0.1", 0)),
        ("[20010120000000000000000001021111]:10000", ("ipv6", "2001:120::102:1111", 10000)),
    ],
)
def test_annex_c_addresses(text, parts):
    address = parse_address(text)
    assert (address.kind, address.host, address.port) == parts
    assert parse_address(address.encoded) == parse_typed_address(str(address)) == address


@pytest.mark.parametrize(
    "text", ["IPv4:256.0.0.1:1", "IPv4:192.0.2.1:65536", "IPv4:192.0.2.1", "[2001:db8::1]:1", "12a"]
)
def test_other_text_is_no_address(text):
    assert parse_address(text).kind == "unknown"


def test_the_first_addresses_are_chain_a_and_the_last_chain_b():
    chains = [[address.chain for address in chained(["1"] * count)] for count in (1, 2, 3, 4)]
    assert chains == [["A"], ["A", "B"], ["A", None, "B"], ["A", "A", "B", "B"]]
    assert [address.chain for address in chained(["", "1"])] == ["B"]


def test_code_labels():
    pairs = [(0, 0), (0, 15), (1, 1), (2, 4), (4, 15), (1, 0), (5, 0)]
    names = ["II 0", "II 15", "SI 1", "SI 20", "SI 63", None, None]
    assert [code_name(*pair) for pair in pairs] == names
