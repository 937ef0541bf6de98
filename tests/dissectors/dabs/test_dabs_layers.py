"""Each format against bits written out from the tables of FAA-RD-80-14."""

import random

import pytest
from scapy.layers.inet import IP, UDP
from scapy.packet import fuzz

from atcap import layers
from dissectors.dabs.carriers import Dabs12, Dabs16, DabsLine
from dissectors.dabs.dispatch import layer_of
from dissectors.dabs.framer import decode
from dissectors.dabs.layers.reports import MESSAGES, DabsAtcrbsReport, DabsReport, DabsSearch
from dissectors.dabs.packings import encode
from dissectors.vocabulary.layer import signature
from tests.dissectors.dabs.dabs_support import PACKINGS, as_bits, as_bytes, contents, with_parity
from tests.support import saved

# Spaces part the fields and bars the words. Parity is left out.
PLACE = "0110010 00000|011 110000000|0101"  # 100 + 3/128 NM; 270 + 5 * 360/8192 degrees
AT = {"range": 100.0234375, "azimuth": 270.2197265625}
CD_PLACE = "11001000011 0|010000000011"  # 200 3/8 NM; 1027 ACP
CD_AT = {"range": 200.375, "azimuth": 90.263671875}
QUIET = {"spi": 0, "reinforced": 0, "code_7700": 0, "code_7600": 0}

DABS_RADAR = f"0 111 0 0 0000 1 1|{PLACE} 0 00 0 0010|001111000110|011000001100|"
DABS_RADAR_SAYS = {
    "test": 0, "primary": 0, "mode_c": 0, **QUIET, "faa": 1, "radar": 1, **AT, "alert": 0,
    "relay": 0, "time_in_storage": 0.25, "address": "3C660C",
}  # fmt: skip
ATCRBS_RADAR = f"0 110 0 0 0000 1 1|{PLACE} 1 0 0 0 0100|001 010 011 100|000100000001|"
ATCRBS_RADAR_SAYS = {
    "test": 0, "mode3a_present": 0, "mode_c": 0, **QUIET, "faa": 1, "radar": 1, **AT,
    "confidence": 1, "code_in_transition": 0, "false_target": 0, "relay": 0,
    "time_in_storage": 0.5, "mode3a": "1234", "file_number": 257,
}  # fmt: skip
STATUS_BITS = {
    14: "radar_alarm", 15: "beacon_alarm", 16: "cd_alarm", 19: "aims_alarm",
    20: "standby_radar_alarm", 21: "standby_beacon_alarm", 22: "standby_cd_available",
    24: "hpg_line_alarm", 27: "hpg_parity_alarm", 29: "dsg_alarm", 34: "sensitive_detection",
    35: "run_length_discrimination", 36: "normal_sector3", 37: "normal_sector2",
    38: "normal_sector1", 40: "outer_contour", 41: "inner_contour", 42: "fixed_map",
    43: "timing_alarm", 44: "half_scan_inhibit_alarm", 45: "buffer_overload_alarm",
    49: "sensitive_sector3", 50: "sensitive_sector2", 51: "sensitive_sector1",
}  # fmt: skip

VECTORS = {
    "DabsReport": (
        f"0 111 1 1 1 0 1 0 1 0|{PLACE} 1 00 0 1011|101010111100|000100100011|0 10000000001",
        {"type": "dabs", "test": 0, "primary": 1, "mode_c": 1, "spi": 1, "reinforced": 0,
         "code_7700": 1, "code_7600": 0, "faa": 1, "radar": 0, **AT, "alert": 1, "relay": 0,
         "time_in_storage": 1.375, "address": "ABC123", "altitude": 102500},
    ),
    "DabsReport all-call": (
        f"1 111 0 0 0 1 0 1 0 0|{PLACE} 0 00 1 0001|000000000000|000000000001|000000000000",
        {"type": "dabs", "test": 1, "primary": 0, "mode_c": 0, "spi": 0, "reinforced": 1,
         "code_7700": 0, "code_7600": 1, "faa": 0, "radar": 0, **AT, "alert": 0, "relay": 1,
         "time_in_storage": 0.125, "address": "000001"},
    ),
    "DabsCdSubstitution": (
        DABS_RADAR + "110 000000 100", {"type": "dabs-cd", **DABS_RADAR_SAYS, "run_length": 24}
    ),
    "DabsMtdSubstitution": (
        DABS_RADAR + "10 0000000 110", {"type": "dabs-mtd", **DABS_RADAR_SAYS, "quality": 2}
    ),
    "DabsRdasSubstitution": (
        DABS_RADAR + "1011 00000 101", {"type": "dabs-rdas", **DABS_RADAR_SAYS, "quality": 11}
    ),
    "DabsAtcrbsReport": (
        f"0 110 1 1 0 1 0 1 1 0|{PLACE} 0 1 0 1 0110|111 110 000 000|100000000010|1 00000001100",
        {"type": "atcrbs", "test": 0, "mode3a_present": 1, "mode_c": 1, "spi": 0, "reinforced": 1,
         "code_7700": 0, "code_7600": 1, "faa": 1, "radar": 0, **AT, "confidence": 0,
         "code_in_transition": 1, "false_target": 0, "relay": 1, "time_in_storage": 0.75,
         "mode3a": "7600", "file_number": 2050, "altitude": -1200},
    ),
    "DabsAtcrbsNoAltitude": (
        f"0 110 0 0 1 0 0 0 1 0|{PLACE} 0 0 1 0 0000|000000000000|000000000000|101 011 001 110",
        {"type": "atcrbs", "test": 0, "mode3a_present": 0, "mode_c": 0, **QUIET, "spi": 1,
         "faa": 1, "radar": 0, **AT, "confidence": 0, "code_in_transition": 0, "false_target": 1,
         "relay": 0, "time_in_storage": 0, "file_number": 0, "mode_c_code": "5316"},
    ),
    "DabsAtcrbsCdSubstitution": (
        ATCRBS_RADAR + "001 000000 100", {"type": "atcrbs-cd", **ATCRBS_RADAR_SAYS, "run_length": 4}
    ),
    "DabsAtcrbsMtdSubstitution": (
        ATCRBS_RADAR + "01 0000000 110", {"type": "atcrbs-mtd", **ATCRBS_RADAR_SAYS, "quality": 1}
    ),
    "DabsAtcrbsRdasSubstitution": (
        ATCRBS_RADAR + "1100 00000 101", {"type": "atcrbs-rdas", **ATCRBS_RADAR_SAYS, "quality": 12}
    ),
    "DabsMtdSearch": (
        f"0 110 000000 1 1|{PLACE} 1 0 100011|101000 000111|000001100100|10 1101 0 1 0 010",
        {"type": "mtd-search", "test": 0, "faa": 1, "radar": 1, **AT, "aims": 1,
         "time_in_storage": 4.375, "doppler1": 40, "doppler2": 7, "file_number": 100,
         "quality": 2, "mtd_confidence": 13, "false_target": 0, "ground": 1},
    ),
    "DabsRdasSearch": (
        f"1 110 000000 1 1|{PLACE} 0 0 010001|000000000000|111111111110|0111 00 1 00 001",
        {"type": "rdas-search", "test": 1, "faa": 1, "radar": 1, **AT, "aims": 0,
         "time_in_storage": 2.125, "file_number": 4094, "quality": 7, "false_target": 1},
    ),
    "DabsSearch": (
        f"0 00 1101100 1 0|{CD_PLACE}|1 10 110 100001",
        {"type": "search", "test": 0, "faa": 1, "af": 0, **CD_AT, "aims": 1, "aims_code": 2,
         "run_length": 24, "time_in_storage": 4.125},
    ),
    "DabsStrobe": (
        f"0 00 1100000 0 1|{CD_PLACE}|1000011 10010",
        {"type": "strobe", "test": 0, "faa": 0, "af": 1, **CD_AT, "run_length": 268,
         "time_in_storage": 2.25},
    ),
    "DabsRtqc": (
        "1 00 1001000 1 1|00000001000 0|100000000000|0000110 00011",
        {"type": "rtqc", "test": 1, "faa": 1, "af": 1, "range": 1, "azimuth": 180,
         "run_length": 24, "time_in_storage": 0.375},
    ),
    "DabsMap": (
        f"0 00 00000 10 1 0|{CD_PLACE}|11010000001 0",
        {"type": "map", "test": 0, "variation": 2, "faa": 1, "af": 0, **CD_AT,
         "range_stop": 208.125},
    ),
    "DabsStatus": (
        "0 00 0110000 1 1|1 0 0 00 0 0 0 1 0 0 0|0 0 1 0000 0 0 1 0 0|0 1 0 0 0 0 000 0 0 1",
        {"type": "status", "test": 0, "faa": 1, "af": 1, **dict.fromkeys(STATUS_BITS.values(), 0),
         "radar_alarm": 1, "standby_cd_available": 1, "dsg_alarm": 1, "normal_sector3": 1,
         "inner_contour": 1, "sensitive_sector1": 1},
    ),
}  # fmt: skip


def line_words(text):
    words = text.replace(" ", "").split("|")
    assert {len(word) for word in words} == {12}
    return [with_parity(word) for word in words]


def test_every_format_has_a_vector():
    assert {name.split()[0] for name in VECTORS} == {layer.__name__ for layer in MESSAGES}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("name", VECTORS)
def test_layers_read_and_build_the_reports_bits(name, packing):
    text, values = VECTORS[name]
    data, layer = as_bytes(as_bits([line_words(text)], packing)), getattr(layers, name.split()[0])
    (message,) = decode(data, packing)
    assert (type(message), message.to_dict()) == (layer, values)
    carrier = {"dabs": DabsLine, "dabs16": Dabs16, "dabs12": Dabs12}[packing]
    assert bytes(carrier(messages=[layer(**values)])) == data


@pytest.mark.parametrize("packing", PACKINGS)
def test_columns_read_the_reports_bits(packing, atcap, tmp_path):
    data = as_bytes(as_bits([line_words(text) for text, _ in VECTORS.values()], packing))
    run = atcap("read", "-T", "json", saved(tmp_path, data))
    expected = [{"frame": n, "dabs": says} for n, (_, says) in enumerate(VECTORS.values(), 1)]
    assert (run.code, run.err, run.records) == (0, "", expected)


@pytest.mark.parametrize(("bit", "name"), STATUS_BITS.items())
def test_each_status_bit(bit, name):
    words = ["000011000000"] + ["0" * 12] * 3
    word, place = divmod(bit - 1, 13)
    words[word] = words[word][:place] + "1" + words[word][place + 1 :]
    (message,) = decode(as_bytes(as_bits([list(map(with_parity, words))], "dabs16")), "dabs16")
    assert [key for key, value in message.to_dict().items() if value == 1] == [name]


REPORT = DabsReport(
    primary=1, range=42.5, azimuth=90, time_in_storage=0.375, address="A1B2C3", altitude=35000
)
SEARCH = DabsSearch(range=12.5, azimuth=90, run_length=12, time_in_storage=1.25)
ATCRBS = DabsAtcrbsReport(
    range=10, azimuth=180, confidence=1, time_in_storage=0.125, mode3a="1200", file_number=77,
    altitude=-300,
)  # fmt: skip
WORKED = [
    (Dabs16, "0f 85 05 51 01 00 00 07 14 37 05 86 02 bd", [REPORT]),
    (Dabs16, "0d 84 01 41 02 00 01 03 05 01 00 9b 10 06", [ATCRBS]),
    (DabsLine, "1ffbe14aa2100003d0dcb0c2bd1ff8d903208000ca8ffc", [REPORT, SEARCH]),
]


@pytest.mark.parametrize(("carrier", "text", "messages"), WORKED)
def test_worked_examples(carrier, text, messages, atcap, tmp_path):
    data = bytes.fromhex(text)
    assert bytes(carrier(messages=messages)) == data
    assert contents(carrier(data).messages) == contents(messages)
    for given in (data, text.encode() + b"\n"):
        run = atcap("read", "-T", "json", saved(tmp_path, given))
        assert (run.code, run.err) == (0, "")
        for record, message in zip(run.records, messages, strict=True):
            assert record["dabs"].items() >= message.to_dict().items()


def test_no_bits_are_in_two_formats():
    for one in MESSAGES:
        for other in MESSAGES:
            (mask, value), (other_mask, other_value) = signature(one), signature(other)
            if one is not other and one.fixed_bits == other.fixed_bits:
                assert (value ^ other_value) & mask & other_mask


@pytest.mark.parametrize("layer", MESSAGES)
def test_any_bits_of_a_format_survive_dissection(layer):
    mask, value = signature(layer)
    for _ in range(20):
        bits = random.getrandbits(layer.fixed_bits) & ~mask | value
        data = (bits << -layer.fixed_bits % 8).to_bytes((layer.fixed_bits + 7) // 8)
        message = layer(data)
        assert layer_of(message.data_words()) is layer
        assert bytes(message) == data
    assert layer_of(fuzz(layer()).data_words()) in MESSAGES


def test_an_altitude_that_is_not_flagged_is_no_altitude():
    message = DabsReport(bytes(DabsReport(mode_c=0, altitude=12300)))
    assert message.altitude is None
    assert message.data_words()[-1] == 123


def test_faults_survive_copying_and_command():
    message = DabsReport(address="A1B2C3", bad_parity=[2, 5], word_count=6)
    sound = DabsReport(address="A1B2C3").line_words()
    expected = [sound[0], sound[1] ^ 1, sound[2], sound[3], sound[4] ^ 1, sound[5]]
    assert message.copy().line_words() == eval(message.command()).line_words() == expected
    assert bytes(UDP() / Dabs16(messages=[message]))[8:] == encode([message], "dabs16")
    with pytest.raises(ValueError, match="word 5; there are 1 to 4"):
        DabsSearch(bad_parity=[5]).line_words()
    with pytest.raises(ValueError, match="no parity"):
        encode([DabsSearch(bad_parity=[1])], "dabs12")


def test_a_carrier_keeps_damaged_bytes_until_it_is_edited():
    data = bytes(DabsLine(messages=[REPORT, DabsSearch(bad_parity=[2]), SEARCH], offset=3))
    packet = IP() / UDP() / DabsLine(data)
    assert packet[DabsLine].faults == ["parity error in word 2 of a 52-bit message"]
    assert bytes(packet).endswith(data)
    packet[DabsLine].messages[1].range = 99
    assert [message.range for message in decode(bytes(packet)[28:], "dabs")] == [42.5, 99]


def test_a_carrier_crafts_slips():
    sound = as_bits([[f"{word:013b}" for word in REPORT.line_words()]], "dabs")
    assert bytes(DabsLine(messages=[REPORT], lost_bit=20)) == as_bytes(sound[:20] + sound[21:])
    assert bytes(DabsLine(messages=[REPORT], doubled_bit=20)) == as_bytes(sound[:21] + sound[20:])
    with pytest.raises(ValueError, match="only 117 bits"):
        bytes(DabsLine(messages=[REPORT], lost_bit=117))


def test_fuzzing_a_carrier_changes_only_its_messages():
    data = bytes(fuzz(DabsLine(messages=[DabsSearch()])))
    assert [type(message) for message in decode(data, "dabs")] == [DabsSearch]
    assert len(data) == 10 and data != bytes(DabsLine(messages=[DabsSearch()]))
