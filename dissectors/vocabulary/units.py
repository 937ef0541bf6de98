"""Aviation's units in metres and seconds."""

NAUTICAL_MILE = 1852.0
FOOT = 0.3048
FLIGHT_LEVEL = 100 * FOOT
KNOT = NAUTICAL_MILE / 3600
FOOT_A_MINUTE = FOOT / 60

# By the names that fields give their units.
LENGTHS = {"m": 1.0, "ft": FOOT, "FL": FLIGHT_LEVEL, "NM": NAUTICAL_MILE, "km": 1000.0}
SPEEDS = {"m/s": 1.0, "kt": KNOT, "NM/s": NAUTICAL_MILE, "ft/min": FOOT_A_MINUTE}
