"""A sensor's errors against a reference, and the constant parts of them."""

from dataclasses import dataclass

import numpy as np

from atcap.analysis.positions import Site
from atcap.evaluation.intake import Frame
from atcap.evaluation.reference import Truth, turned
from atcap.evaluation.reports import Reports
from atcap.maps.earth import WGS84
from captures.arrays import Floats, Mask
from dissectors.vocabulary.units import FLIGHT_LEVEL

# Above this sine of the elevation, taking pressure altitude for height spoils the range.
STEEPEST_SIGHT = 0.25
WILD = 4  # times the deviation that nine in ten keep within: a jump, or another aircraft
MOST_TIME_ERROR = 0.03  # seconds: the standard error beyond which a time bias is not given


@dataclass(frozen=True)
class Errors:
    """Measured less true. The two rows are range and azimuth, or else north and east."""

    errors: Floats
    rates: Floats  # of the true values
    horizontal: Floats  # metres
    shows_bias: Mask


def _across_radius(lat: Floats | float) -> Floats:
    return np.asarray(WGS84.a / np.sqrt(1 - WGS84.es * np.sin(lat) ** 2))


def _seen_from(site: Site, lat: Floats, lon: Floats, height: Floats) -> Floats:
    """Slant range, azimuth and the sine of the elevation."""
    lat, lon, here = np.radians(lat), np.radians(lon - site.lon), np.radians(site.lat)
    radius, own = _across_radius(lat), _across_radius(here)
    from_axis = (radius + height) * np.cos(lat)
    east, out = (
        from_axis * np.sin(lon),
        from_axis * np.cos(lon) - (own + site.height) * np.cos(here),
    )
    polewards = (radius * (1 - WGS84.es) + height) * np.sin(lat)
    polewards -= (own * (1 - WGS84.es) + site.height) * np.sin(here)
    north = polewards * np.cos(here) - out * np.sin(here)
    up = polewards * np.sin(here) + out * np.cos(here)
    distance = np.maximum(np.sqrt(east**2 + north**2 + up**2), 1)
    return np.array([distance, np.degrees(np.arctan2(east, north)), up / distance])


def _polar_errors(site: Site, reports: Reports, truth: Truth) -> Errors:
    height = np.where(np.isnan(truth.level), reports.level, truth.level) * FLIGHT_LEVEL
    height, climb = np.nan_to_num(height, nan=site.height), np.nan_to_num(truth.level_rate)
    distance, azimuth, sine = _seen_from(site, truth.lat, truth.lon, height)
    later = truth.lat + truth.lat_rate, truth.lon + truth.lon_rate, height + climb * FLIGHT_LEVEL
    next_distance, next_azimuth, _ = _seen_from(site, *later)
    along = np.abs(reports.point) - distance
    across = turned(np.angle(reports.point, deg=True) - azimuth)
    ground = distance * np.sqrt(np.maximum(1 - sine**2, 0))
    measured = np.sqrt(np.maximum((distance + along) ** 2 - (distance * sine) ** 2, 0))
    return Errors(
        np.array([along, across]),
        np.array([next_distance - distance, turned(next_azimuth - azimuth)]),
        np.abs(measured * np.exp(1j * np.radians(across)) - ground),
        np.abs(sine) <= STEEPEST_SIGHT,
    )


def errors_of(frame: Frame, reports: Reports, truth: Truth) -> Errors:
    if frame.is_polar and frame.site:
        return _polar_errors(frame.site, reports, truth)
    (lat, lon), radius = frame.on_earth(reports), _across_radius(np.radians(truth.lat))
    meridian = radius**3 * (1 - WGS84.es) / WGS84.a**2
    a_degree = np.radians([meridian, radius * np.cos(np.radians(truth.lat))])
    errors = a_degree * [lat - truth.lat, turned(lon - truth.lon)]
    rates = a_degree * [truth.lat_rate, truth.lon_rate]
    return Errors(errors, rates, np.hypot(*errors), np.ones(len(reports), bool))


class Biases:
    """Least squares for two offsets and a time bias, which shows as an error along the flight."""

    def __init__(self) -> None:
        self.count = 0
        self._sums = np.zeros((5, 2))

    def add(self, found: Errors) -> None:
        error, rate = found.errors[:, found.shows_bias], found.rates[:, found.shows_bias]
        if error.size:
            apart = np.abs(error - np.median(error, axis=1, keepdims=True))
            sound = (apart <= WILD * np.quantile(apart, 0.9, axis=1, keepdims=True)).all(axis=0)
            error, rate = error[:, sound], rate[:, sound]
        self.count += error.shape[1]
        self._sums += np.sum([error, rate, error * error, rate * rate, error * rate], axis=2)

    @property
    def scatter(self) -> float:
        """Metres of range, or of northing, that no offset or time bias accounts for."""
        error, rate, errors, rates, both = self._sums[:, 0] / self.count
        errors, rates, both = errors - error**2, rates - rate**2, both - error * rate
        return float(np.sqrt(max(errors - both**2 / max(rates, 1e-12), 0)))

    def solved(self) -> tuple[float, float, float | None]:
        """The time bias is None if the flights are too much alike to tell it from the offsets."""
        error, rate, errors, rates, both = self._sums / self.count
        errors, rates, both = errors - error**2, rates - rate**2, both - error * rate
        late = 0.0
        for _ in range(3):  # each row weighs by what is left of its variance
            weight = 1 / np.maximum(errors + 2 * late * both + late**2 * rates, 1e-12)
            information = max(float(weight @ rates), 1e-12)
            late = -float(weight @ both) / information
        if self.count < 10 or self.count * information < MOST_TIME_ERROR**-2:
            return float(error[0]), float(error[1]), None
        first, second = error + late * rate
        return float(first), float(second), late
