"""The Mode S registers that ASTERIX items carry (ICAO Doc 9871, Annex 10 Volume IV)."""

from collections.abc import Callable
from typing import Any

from dissectors.vocabulary import (
    Address,
    Choice,
    Code,
    Constant,
    Element,
    Group,
    Integer,
    LayerField,
    Quantity,
    Spare,
    Status,
    Tabulated,
    Text,
    View,
)

SEVERITY = {0: "Nil", 1: "Light", 2: "Moderate", 3: "Severe"}
ALTITUDE_SOURCES = {0: "Unknown", 1: "Aircraft altitude", 2: "MCP/FCU", 3: "FMS"}
THREAT_TYPES = {0: "No identity", 1: "Aircraft address", 2: "Altitude, range and bearing"}
METEO_SOURCES = {0: "Invalid", 1: "INS", 2: "GNSS", 3: "DME/DME", 4: "VOR/DME"}
COMMON_REGISTERS = "05 06 07 08 09 0a 20 21 40 41 42 43 44 45 48 50 51 52 53 54 55 56 5f 60"


def flag(name: str, title: str, **options: Any) -> Code:
    return Code(name, title, 1, {0: "No", 1: "Yes"}, **options)


def gated(kind: Callable[..., Element], name: str, *arguments: Any, **options: Any) -> list[Any]:
    """A value behind its status bit."""
    status = f"{name}_status"
    return [Status(status), kind(name, *arguments, when=status, **options)]


def altitude_code(raw: int) -> float | None:
    """Feet from the 13 bits C1 A1 C2 A2 C4 A4 M B1 Q B2 D2 B4 D4."""

    def from_gray(*places: int) -> int:
        number = 0
        for place in places:
            number = number << 1 | (number ^ raw >> (12 - place)) & 1
        return number

    if not raw or raw & 0x40:  # no altitude, or a metric one, whose coding is not assigned
        return None
    if raw & 0x10:
        return ((raw >> 7) << 5 | (raw >> 5 & 1) << 4 | raw & 15) * 25 - 1000
    five_hundreds = from_gray(10, 12, 1, 3, 5, 7, 9, 11)
    hundreds = {1: 1, 2: 2, 3: 3, 4: 4, 7: 5}.get(from_gray(0, 2, 4))
    if hundreds is None:
        return None
    return five_hundreds * 500 + (6 - hundreds if five_hundreds % 2 else hundreds) * 100 - 1300


REGISTERS: dict[int, tuple[str, list[LayerField]]] = {
    0x10: ("Data link capability", [
        Constant("number", "Register number", 8, 0x10),
        flag("continued", "Continued in the next register"),
        Spare(5),
        flag("overlay", "Overlay command capability"),
        flag("acas", "ACAS operating"),
        Integer("subnetwork", "Mode S subnetwork version", 7),
        flag("level5", "Enhanced protocol (level 5 transponder)"),
        flag("specific_services", "Mode S specific services"),
        Integer("uplink_elm", "Uplink ELM throughput", 3),
        Integer("downlink_elm", "Downlink ELM throughput", 4),
        flag("identification", "Aircraft identification capability"),
        flag("squitter", "Squitter capability"),
        flag("si", "Surveillance identifier code"),
        Integer("gicb_toggle", "Toggles when register 1,7 changes", 1),
        flag("hybrid", "ACAS hybrid surveillance"),
        flag("ra", "ACAS gives resolution advisories"),
        Integer("acas_version", "ACAS version bits", 2),
        Integer("dte", "DTE sub-address status", 16),
    ]),
    0x17: ("Common usage GICB capability", [
        *(flag(f"r{n}", f"Register {n[0]},{n[1].upper()}") for n in COMMON_REGISTERS.split()),
        Spare(2),
        flag("re1", "Register E,1"),
        flag("re2", "Register E,2"),
        flag("rf1", "Register F,1"),
        Spare(27),
    ]),
    0x20: ("Aircraft identification", [
        Constant("number", "Register number", 8, 0x20),
        Text("callsign", "Aircraft identification", 48, icao=True),
    ]),
    0x30: ("ACAS active resolution advisory", [
        Constant("number", "Register number", 8, 0x30),
        flag("one_sense", "An advisory with one sense for all threats"),
        Choice("ara", "Active resolution advisory", "one_sense", {
            1: Group("ara", "Advisory with one sense", [
                flag("corrective", "Corrective, not preventive"),
                flag("downward", "Downward sense"),
                flag("increased_rate", "Increased rate"),
                flag("reversal", "Sense reversal"),
                flag("crossing", "Altitude crossing"),
                flag("positive", "Positive, not a speed limit"),
            ]),
            0: Group("ara", "Advisory against several threats", [
                flag("correct_up", "Correction upward"),
                flag("climb", "Positive climb"),
                flag("correct_down", "Correction downward"),
                flag("descend", "Positive descent"),
                flag("crossing", "Altitude crossing"),
                flag("reversal", "Sense reversal"),
            ]),
        }),
        Spare(7),
        flag("not_below", "Do not pass below"),
        flag("not_above", "Do not pass above"),
        flag("not_left", "Do not turn left"),
        flag("not_right", "Do not turn right"),
        flag("terminated", "Advisory terminated"),
        flag("multiple", "Multiple threats"),
        Code("tti", "Threat type indicator", 2, THREAT_TYPES),
        Choice("threat", "Threat identity", "tti", {
            1: Group("threat", "Threat", [Address("address", "Aircraft address"), Spare(2)]),
            2: Group("threat", "Threat", [
                Tabulated("altitude", "Altitude", 13, altitude_code, "ft"),
                Tabulated("range", "Range", 7, lambda n: (n - 1) / 10 if n else None, "NM"),
                Tabulated("bearing", "Bearing, the middle of a 6° sector", 6,
                          lambda n: 6 * n - 3 if 0 < n <= 60 else None, "°"),
            ]),
        }),
    ]),
    0x40: ("Selected vertical intention", [
        *gated(Quantity, "mcp_altitude", "MCP/FCU selected altitude", 12, 16, "ft"),
        *gated(Quantity, "fms_altitude", "FMS selected altitude", 12, 16, "ft"),
        *gated(Quantity, "pressure", "Barometric pressure setting", 12, 0.1, "hPa", offset=800),
        Spare(8),
        Status("mode_status"),
        flag("vnav", "VNAV mode", when="mode_status"),
        flag("altitude_hold", "Altitude hold mode", when="mode_status"),
        flag("approach", "Approach mode", when="mode_status"),
        Spare(2),
        *gated(Code, "source", "Target altitude source", 2, ALTITUDE_SOURCES),
    ]),
    0x44: ("Meteorological routine air report", [
        Code("source", "Figure of merit / source", 4, METEO_SOURCES),
        Status("wind_status"),
        Quantity("wind_speed", "Wind speed", 9, 1, "kt", when="wind_status"),
        Quantity("wind_direction", "Wind direction", 9, 180 / 256, "°", when="wind_status"),
        Quantity("temperature", "Static air temperature", 11, 0.25, "°C", signed=True),
        *gated(Quantity, "pressure", "Average static pressure", 11, 1, "hPa"),
        *gated(Code, "turbulence", "Turbulence", 2, SEVERITY),
        *gated(Quantity, "humidity", "Humidity", 6, 100 / 64, "%"),
    ]),
    0x45: ("Meteorological hazard report", [
        *gated(Code, "turbulence", "Turbulence", 2, SEVERITY),
        *gated(Code, "wind_shear", "Wind shear", 2, SEVERITY),
        *gated(Code, "microburst", "Microburst", 2, SEVERITY),
        *gated(Code, "icing", "Icing", 2, SEVERITY),
        *gated(Code, "wake_vortex", "Wake vortex", 2, SEVERITY),
        *gated(Quantity, "temperature", "Static air temperature", 10, 0.25, "°C", signed=True),
        *gated(Quantity, "pressure", "Average static pressure", 11, 1, "hPa"),
        *gated(Quantity, "radio_height", "Radio height", 12, 16, "ft"),
        Spare(5),
    ]),
    # Track and heading are sent as signed angles; read unsigned they run from 0 to 360.
    0x50: ("Track and turn report", [
        *gated(Quantity, "roll", "Roll angle", 10, 45 / 256, "°", signed=True),
        *gated(Quantity, "track", "True track angle", 11, 90 / 512, "°"),
        *gated(Quantity, "groundspeed", "Ground speed", 10, 2, "kt"),
        *gated(Quantity, "track_rate", "Track angle rate", 10, 8 / 256, "°/s", signed=True),
        *gated(Quantity, "tas", "True airspeed", 10, 2, "kt"),
    ]),
    0x60: ("Heading and speed report", [
        *gated(Quantity, "heading", "Magnetic heading", 11, 90 / 512, "°"),
        *gated(Quantity, "ias", "Indicated airspeed", 10, 1, "kt"),
        *gated(Quantity, "mach", "Mach number", 10, 0.004, "Mach"),
        *gated(Quantity, "baro_rate", "Barometric altitude rate", 10, 32, "ft/min", signed=True),
        *gated(Quantity, "inertial_rate", "Inertial vertical rate", 10, 32, "ft/min", signed=True),
    ]),
}  # fmt: skip


def register_view(number: int, of: str, when: dict[str, int]) -> View:
    """The register `number` as a reading of the 56-bit field `of`."""
    title, fields = REGISTERS[number]
    label = f"Register {number >> 4},{number & 15}: {title}"
    return View(f"bds{number:02x}", label, fields, of, when)
