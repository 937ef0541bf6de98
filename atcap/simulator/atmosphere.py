"""Air data in the standard atmosphere, with one steady wind."""

import math

WIND_FROM, WIND_KNOTS = 270.0, 25.0
SEA_LEVEL_KELVIN, SEA_LEVEL_SOUND = 288.15, 661.47  # knots
STANDARD_PRESSURE = 1013.2  # hPa, as an altimeter is set
TROPOPAUSE = 36089  # feet
GRAVITY = 19.06  # knots a second


def kelvin(feet: float) -> float:
    return SEA_LEVEL_KELVIN - 0.0019812 * min(feet, TROPOPAUSE)


def speed_of_sound(feet: float) -> float:
    return SEA_LEVEL_SOUND * math.sqrt(kelvin(feet) / SEA_LEVEL_KELVIN)


def pressure_ratio(feet: float) -> float:
    below = math.pow(kelvin(feet) / SEA_LEVEL_KELVIN, 5.25588)
    return below * math.exp(-max(feet - TROPOPAUSE, 0) / 20806)


def calibrated_airspeed(mach: float, feet: float) -> float:
    impact = pressure_ratio(feet) * (math.pow(1 + mach**2 / 5, 3.5) - 1)
    return SEA_LEVEL_SOUND * math.sqrt(5 * (math.pow(impact + 1, 2 / 7) - 1))


def cruising_speed(feet: float) -> float:
    """A true airspeed, in knots, that suits an airliner at this altitude."""
    return min(240 + feet / 150, 0.78 * speed_of_sound(feet))


def through_the_air(groundspeed: float, track: float) -> tuple[float, float]:
    """The true airspeed and heading that make good a groundspeed and track."""
    track, wind = math.radians(track), math.radians(WIND_FROM)
    east = groundspeed * math.sin(track) + WIND_KNOTS * math.sin(wind)
    north = groundspeed * math.cos(track) + WIND_KNOTS * math.cos(wind)
    return math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360


def bank_angle(knots: float, turn_rate: float) -> float:
    return math.degrees(math.atan(knots * math.radians(turn_rate) / GRAVITY))
