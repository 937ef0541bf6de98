"""Joining plots into the paths of single targets."""

import numpy as np
import polars as pl

from atcap.analysis.clock import around_zero
from atcap.analysis.positions import EARTH_RADIUS
from atcap.analysis.records import NONE
from captures.arrays import Floats
from dissectors.vocabulary.units import NAUTICAL_MILE

LONGEST_GAP = 60.0  # seconds
FASTEST = 1000.0  # metres a second
NOISE = 2 * NAUTICAL_MILE
UNTIMED_STEP = 12.0  # seconds that are taken to lie between plots without times
TARGET = ("sensor", "category", "target")


def with_targets(plots: pl.DataFrame) -> pl.DataFrame:
    """A target is a track number, or else an address. Mode 3/A codes are shared, so are none."""
    track, address = pl.col("track"), pl.col("address")
    return plots.with_columns(target=pl.when(track != NONE).then(-2 - track).otherwise(address))


def _steps(plots: pl.DataFrame) -> Floats:
    """Metres from each plot to the next, near enough to judge a jump."""
    lat, lon, azimuth = (np.radians(plots[n].to_numpy()) for n in ("lat", "lon", "azimuth"))
    local = np.abs(np.diff(plots["distance"].to_numpy() * np.exp(1j * azimuth)))
    # Longitudes are not wrapped, so a path breaks at the antimeridian, as GeoJSON wants.
    on_earth = EARTH_RADIUS * np.hypot(np.diff(lat), np.diff(lon) * np.cos(lat[1:]))
    return np.asarray(np.where(np.isnan(on_earth), local, on_earth))


def joined(plots: pl.DataFrame) -> pl.DataFrame:
    """The plots of each `path` together, in the order given. They must have targets.

    A path ends at a long gap, at a jump that no aircraft makes, and where its address changes.
    """
    plots = plots.sort(TARGET, maintain_order=True)
    same = pl.all_horizontal(pl.col(TARGET) == pl.col(TARGET).shift()) & (pl.col("target") != NONE)
    address = pl.col("address").replace(NONE, None)
    other_aircraft = address != address.shift().forward_fill().over(TARGET)
    goes_on = plots.select(same.fill_null(False) & ~other_aircraft.fill_null(False)).to_series()
    own, captured = around_zero(np.diff(plots["tod"].to_numpy())), np.diff(plots["when"].to_numpy())
    seconds = np.nan_to_num(np.abs(np.where(np.isnan(own), captured, own)), nan=UNTIMED_STEP)
    near = (np.fmax(seconds, captured) <= LONGEST_GAP) & (
        _steps(plots) <= FASTEST * seconds + NOISE
    )
    begins = ~(goes_on.to_numpy() & np.append(False, near)[: len(plots)])
    return plots.with_columns(path=np.cumsum(begins))
