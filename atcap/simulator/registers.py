"""What an aircraft's Mode S registers hold, as entries of I048/250."""

from typing import Any

from atcap.simulator import atmosphere as air
from atcap.simulator.antenna import Hit, wrapped
from atcap.simulator.flights import Motion

MCP_FCU = 2
GNSS = 2
ZERO_CELSIUS = 273.15


def registers(hit: Hit, motion: Motion) -> list[dict[str, Any]]:
    """Enhanced surveillance on every scan, and the slower registers in turn."""
    feet, identity = hit.position.feet, hit.flight.identity_at(hit.time)
    tas, heading = air.through_the_air(motion.groundspeed, motion.track)
    mach = tas / air.speed_of_sound(feet)
    read: dict[str, dict[str, Any]] = {
        "bds40": {
            "mcp_altitude": motion.cleared_feet,
            "pressure": air.STANDARD_PRESSURE,
            "source": MCP_FCU,
        },
        "bds50": {
            "roll": air.bank_angle(motion.groundspeed, motion.turn_rate),
            "track": wrapped(motion.track, 11),
            "groundspeed": motion.groundspeed,
            "track_rate": motion.turn_rate,
            "tas": tas,
        },
        "bds60": {
            "heading": wrapped(heading, 11),
            "ias": air.calibrated_airspeed(mach, feet),
            "mach": mach,
            "baro_rate": motion.climb_rate,
            "inertial_rate": motion.climb_rate,
        },
    }
    slow: dict[int, dict[str, dict[str, Any]]] = {
        0: {"bds10": {"subnetwork": 4, "specific_services": 1, "identification": 1, "si": 1}},
        2: {"bds17": dict.fromkeys(("r20", "r40", "r44", "r50", "r60"), 1)},
        4: {"bds20": {"callsign": identity.callsign}},
        6: {
            "bds44": {
                "source": GNSS,
                "wind_speed": air.WIND_KNOTS,
                "wind_direction": air.WIND_FROM,
                "temperature": air.kelvin(feet) - ZERO_CELSIUS,
            }
        },
    }
    read |= slow.get((hit.scan + identity.number) % 8, {})
    return [{name: values} for name, values in read.items()]
