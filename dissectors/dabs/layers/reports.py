"""The surveillance messages of FAA-RD-80-14, Tables 4-1 to 4-3.

Fields run over the data bits; the bit numbers in comments are the report's, which count parity.
"""

from dissectors.dabs.layers.message import DabsMessage, shown
from dissectors.vocabulary import (
    Address,
    Code,
    Constant,
    Integer,
    Label,
    LayerField,
    Octal,
    Quantity,
    Spare,
    Status,
    Tabulated,
)

Fields = list[LayerField]

LOWEST_ALTITUDE, HIGHEST_ALTITUDE = -1200, 126_700  # feet, of the Mode C code
RTQC_RANGE = 1.0  # NM


def _flag(name: str, title: str, default: int = 0) -> Code:
    return Code(name, title, 1, {0: "No", 1: "Yes"}, default=default)


def _start(type_name: str, identifier: int, bits: int, test: int = 0) -> Fields:
    return [
        Label("type", "Message type", type_name, role="type"),
        _flag("test", "Test", test),
        Constant("format", "Format identifier", bits, identifier),
    ]


def _position(range_bits: int, azimuth_bits: int, spare: bool = False, miles: float = 0) -> Fields:
    lsb = 256 / 2**range_bits
    return [
        Quantity("range", "Range", range_bits, lsb, "NM", role="range", default=miles),
        *([Spare(1)] if spare else []),
        Quantity("azimuth", "Azimuth", azimuth_bits, 360 / 2**azimuth_bits, "°", role="azimuth"),
    ]


def _storage(bits: int) -> Quantity:
    return Quantity("time_in_storage", "Time in storage", bits, 1 / 8, "s")


def _run_length(bits: int) -> Quantity:
    return Quantity("run_length", "Run length", bits, 4, "ACP", role="detail")


def _quality(bits: int) -> Integer:
    return Integer("quality", "Quality", bits, role="detail")


def _radar(value: int) -> Constant:
    return shown(Constant("radar", "Radar data, not beacon data", 1, value))


def _radar_format(value: int) -> Constant:
    return Constant("radar_format", "Radar format identifier", 3, value)  # 88-90


def _feet(raw: int) -> int:
    """A sign bit, then the magnitude; or two's complement, where that gives a real altitude."""
    complement = 100 * (raw - 0x1000)
    if complement >= LOWEST_ALTITUDE:
        return complement
    return (raw & 0x7FF) * (-100 if raw >> 11 else 100)


def _altitude(when: str = "") -> Tabulated:
    return Tabulated("altitude", "Mode C altitude", 12, _feet, "ft", role="level", when=when)


def _status_bit(name: str, title: str) -> Status:
    """The build sets it if the field that it stands for is given."""
    bit = shown(Status(name))
    bit.title = title
    return bit


FAA = _flag("faa", "Of interest to the FAA", default=1)
AIMS = _flag("aims", "AIMS present")
FALSE_TARGET = _flag("false_target", "False target")
RELAY = _flag("relay", "Relayed from another sensor")
FILE_NUMBER = Integer("file_number", "Surveillance file number", 12, role="track")
MODE_C = "mode_c", "Mode C altitude present"
MODE_3A = "mode3a_present", "Mode 3/A reply received"
BEACON_FLAGS = [  # 7-11
    _flag("spi", "SPI (ident)"),
    _flag("reinforced", "Radar reinforced"),
    _flag("code_7700", "Code 7700"),
    _flag("code_7600", "Code 7600"),
    FAA,
]

# Bits 79-90 of the radar substitutions.
FROM_CD = [_run_length(3), Spare(6), _radar_format(0b100)]
FROM_MTD = [_quality(2), Spare(7), _radar_format(0b110)]
FROM_RDAS = [_quality(4), Spare(5), _radar_format(0b101)]


def _dabs(type_name: str, radar: int) -> Fields:
    """Bits 1-78 of the DABS format."""
    return [
        *_start(type_name, 0b111, 3),
        Code("primary", "Sensor's status for the target", 1, {0: "Secondary", 1: "Primary"}),
        _flag(*MODE_C) if radar else _status_bit(*MODE_C),
        *BEACON_FLAGS,
        _radar(radar),
        *_position(15, 13),  # 14-43
        _flag("alert", "Alert: the Mode 3/A code has changed"),
        Spare(2),
        RELAY,
        _storage(4),
        Address("address", "DABS address", role="address"),  # 53-77
    ]


class DabsReport(DabsMessage):
    name = "DABS report"
    fields_desc = [*_dabs("dabs", radar=0), _altitude(when="mode_c")]


class DabsCdSubstitution(DabsMessage):
    name = "DABS report, CD radar substitution"
    fields_desc = [*_dabs("dabs-cd", radar=1), *FROM_CD]


class DabsMtdSubstitution(DabsMessage):
    name = "DABS report, MTD radar substitution"
    fields_desc = [*_dabs("dabs-mtd", radar=1), *FROM_MTD]


class DabsRdasSubstitution(DabsMessage):
    name = "DABS report, RDAS radar substitution"
    fields_desc = [*_dabs("dabs-rdas", radar=1), *FROM_RDAS]


def _atcrbs(type_name: str, radar: int, mode_c: int = 0) -> Fields:
    """Bits 1-78 of the ATCRBS format. A substitution repeats the last code, with bit 5 clear."""
    return [
        *_start(type_name, 0b110, 3),
        _flag(*MODE_3A) if radar else _status_bit(*MODE_3A),
        _flag(*MODE_C) if radar else shown(Constant(*MODE_C, 1, mode_c)),
        *BEACON_FLAGS,
        _radar(radar),
        *_position(15, 13),  # 14-43
        Code("confidence", "Confidence of the track correlation", 1, {0: "Low", 1: "High"}),
        _flag("code_in_transition", "Code in transition"),
        FALSE_TARGET,
        RELAY,
        _storage(4),
        Octal("mode3a", "Mode 3/A code", role="code", when="" if radar else MODE_3A[0]),  # 53-64
        FILE_NUMBER,
    ]


class DabsAtcrbsReport(DabsMessage):
    name = "ATCRBS report"
    fields_desc = [*_atcrbs("atcrbs", radar=0, mode_c=1), _altitude()]


class DabsAtcrbsNoAltitude(DabsMessage):
    name = "ATCRBS report without altitude"
    fields_desc = [
        *_atcrbs("atcrbs", radar=0, mode_c=0),
        Octal("mode_c_code", "Mode C pulses A4 to D1, not decoded"),
    ]


class DabsAtcrbsCdSubstitution(DabsMessage):
    name = "ATCRBS report, CD radar substitution"
    fields_desc = [*_atcrbs("atcrbs-cd", radar=1), *FROM_CD]


class DabsAtcrbsMtdSubstitution(DabsMessage):
    name = "ATCRBS report, MTD radar substitution"
    fields_desc = [*_atcrbs("atcrbs-mtd", radar=1), *FROM_MTD]


class DabsAtcrbsRdasSubstitution(DabsMessage):
    name = "ATCRBS report, RDAS radar substitution"
    fields_desc = [*_atcrbs("atcrbs-rdas", radar=1), *FROM_RDAS]


def _radar_only(type_name: str) -> Fields:
    """Bits 1-52 of Table 4-3."""
    return [
        *_start(type_name, 0b110, 3),
        Spare(6),
        FAA,
        _radar(1),
        *_position(15, 13),  # 14-43
        AIMS,
        Spare(1),
        _storage(6),
    ]


class DabsMtdSearch(DabsMessage):
    name = "MTD search report"
    fields_desc = [
        *_radar_only("mtd-search"),
        Integer("doppler1", "Doppler at the low PRF", 6),  # 53-58
        Integer("doppler2", "Doppler at the high PRF", 6),
        FILE_NUMBER,
        _quality(2),  # 79-80
        Integer("mtd_confidence", "MTD confidence, a bit for each of four categories", 4),
        FALSE_TARGET,
        _flag("ground", "In an area of ground traffic"),
        Spare(1),
        _radar_format(0b010),
    ]


class DabsRdasSearch(DabsMessage):
    name = "RDAS search report"
    fields_desc = [
        *_radar_only("rdas-search"),
        Spare(12),  # 53-64
        FILE_NUMBER,
        _quality(4),  # 79-82
        Spare(2),
        FALSE_TARGET,
        Spare(2),
        _radar_format(0b001),
    ]


USERS = [FAA, _flag("af", "Of interest to the Air Force")]  # 11-12 of Table 4-2


class DabsSearch(DabsMessage):
    name = "CD search report"
    fields_desc = [
        *_start("search", 0b001101100, 9),
        *USERS,
        *_position(11, 12, spare=True),  # 14-38
        AIMS,
        Integer("aims_code", "AIMS code", 2),
        _run_length(3),
        _storage(6),
    ]


class DabsStrobe(DabsMessage):
    name = "CD strobe"
    fields_desc = [
        *_start("strobe", 0b001100000, 9),
        *USERS,
        *_position(11, 12, spare=True),
        _run_length(7),
        _storage(5),
    ]


class DabsRtqc(DabsMessage):
    name = "CD search RTQC target"
    fields_desc = [
        *_start("rtqc", 0b001001000, 9, test=1),
        *USERS,
        *_position(11, 12, spare=True, miles=RTQC_RANGE),
        _run_length(7),
        _storage(5),
    ]


class DabsMap(DabsMessage):
    name = "CD map or weather message"
    fields_desc = [
        *_start("map", 0b0000000, 7),
        Integer("variation", "Map variation", 2, role="detail"),
        *USERS,
        *_position(11, 12, spare=True),
        Quantity("range_stop", "Range stop", 11, 1 / 8, "NM", role="detail"),
        Spare(1),
    ]


class DabsStatus(DabsMessage):
    name = "CD status"
    fields_desc = [
        *_start("status", 0b000110000, 9),
        *USERS,
        _flag("radar_alarm", "Radar alarm"),  # 14
        _flag("beacon_alarm", "Beacon alarm"),
        _flag("cd_alarm", "CD alarm"),
        Spare(2),
        _flag("aims_alarm", "AIMS alarm"),
        _flag("standby_radar_alarm", "Standby radar alarm"),
        _flag("standby_beacon_alarm", "Standby beacon alarm"),
        _flag("standby_cd_available", "Standby CD available"),
        Spare(1),
        _flag("hpg_line_alarm", "HPG line alarm"),
        Spare(1),
        _flag("hpg_parity_alarm", "HPG parity alarm"),  # 27
        Spare(1),
        _flag("dsg_alarm", "DSG alarm"),
        Spare(4),
        _flag("sensitive_detection", "Sensitive detection on"),
        _flag("run_length_discrimination", "Run length discrimination on"),
        *(_flag(f"normal_sector{n}", f"Normal sector {n}") for n in (3, 2, 1)),
        _flag("outer_contour", "Outer contour"),  # 40
        _flag("inner_contour", "Inner contour"),
        _flag("fixed_map", "Fixed map on"),
        _flag("timing_alarm", "High-speed timing alarm"),
        _flag("half_scan_inhibit_alarm", "Half-scan inhibit alarm"),
        _flag("buffer_overload_alarm", "Buffer overload alarm"),
        Spare(3),
        *(_flag(f"sensitive_sector{n}", f"Sensitive sector {n}") for n in (3, 2, 1)),
    ]


MESSAGES: tuple[type[DabsMessage], ...] = (
    DabsReport,
    DabsCdSubstitution,
    DabsMtdSubstitution,
    DabsRdasSubstitution,
    DabsAtcrbsReport,
    DabsAtcrbsNoAltitude,
    DabsAtcrbsCdSubstitution,
    DabsAtcrbsMtdSubstitution,
    DabsAtcrbsRdasSubstitution,
    DabsMtdSearch,
    DabsRdasSearch,
    DabsSearch,
    DabsStrobe,
    DabsRtqc,
    DabsMap,
    DabsStatus,
)
