"""Many aircraft in straight flight, seen by a radar and by ADS-B, made without our own code.

Geometry is PROJ's, and records are packed from the CAT021 and CAT048 tables.
"""

import struct
from dataclasses import dataclass, replace

import numpy as np
from pyproj import Geod, Transformer

from tests.radars import block, north, sector, tod

SITE = 52.0, 5.0, 30
NM, FOOT = 1852, 0.3048
LOCAL = Transformer.from_pipeline(
    "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
    " +lat_0={} +lon_0={} +h_0={}".format(*SITE)
)
EARTH = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Plot:
    time: float
    metres: float
    azimuth: float
    level: float
    code: int
    address: int | None
    aircraft: int = -1
    scan: int = -1
    track: int | None = None
    garbled: bool = False

    def __bytes__(self):
        polar = round(self.metres / NM * 256), round(self.azimuth % 360 * 65536 / 360) % 65536
        replies = self.garbled << 14 | self.code, round(self.level * 4)
        items = tod(self.time) + struct.pack(">BHHHH", 0x40, *polar, *replies)
        more = 0
        if self.address is not None:
            more, items = 0x80, items + self.address.to_bytes(3)
        if self.track is not None:
            more, items = more | 0x10, items + self.track.to_bytes(2)
        return block(48, bytes([0xFD, more, 8, 1] if more else [0xFC, 8, 1]) + items)

    def but(self, **changes):
        return replace(self, **changes)


class Sky:
    def __init__(self, aircraft=30, scans=100, period=4.0, start=36000.0, seed=1, reach=100):
        self.dice = dice = np.random.default_rng(seed)
        self.aircraft, self.scans, self.period, self.start = aircraft, scans, period, start
        here = np.ones(aircraft)
        away = dice.uniform(0, 360, aircraft), dice.uniform(0.1, 1, aircraft) * reach * NM
        self._lon, self._lat, _ = EARTH.fwd(here * SITE[1], here * SITE[0], *away)
        self._track, self._speed = dice.uniform(0, 360, aircraft), dice.uniform(120, 250, aircraft)
        self._level, self._climb = dice.uniform(100, 350, aircraft), dice.choice([0, 0.1], aircraft)

    def where(self, n, time):
        since = time - self.start - self.scans * self.period / 2
        lon, lat, _ = EARTH.fwd(self._lon[n], self._lat[n], self._track[n], self._speed[n] * since)
        return lon, lat, self._level[n] + self._climb[n] * since

    def _polar(self, n, time):
        lon, lat, level = self.where(n, time)
        east, north, up = LOCAL.transform(lon, lat, level * 100 * FOOT)
        return np.sqrt(east**2 + north**2 + up**2), np.degrees(np.arctan2(east, north)), level

    def plots(self, noise=(15, 0.03), bias=(0, 0, 0)):
        """Each aircraft once in each turn of the beam, in order of time."""
        n, scan = (each.ravel() for each in np.indices((self.aircraft, self.scans)))
        time = self.start + scan * self.period
        for _ in range(4):
            azimuth = self._polar(n, time)[1].reshape(self.aircraft, -1) % 360
            time = self.start + (scan + np.unwrap(azimuth, period=360).ravel() / 360) * self.period
        metres, azimuth, level = self._polar(n, time)
        metres += self.dice.normal(bias[0], noise[0], len(n))
        azimuth += self.dice.normal(bias[1], noise[1], len(n))
        columns = (
            time + bias[2],
            metres,
            azimuth,
            level,
            0o1001 + n + n // 63,
            0xD00000 + n,
            n,
            scan,
        )
        return sorted(map(Plot, *(each.tolist() for each in columns)), key=lambda plot: plot.time)

    def service(self):
        """Time and block of a north and eight sector messages in each scan."""
        for scan in range(self.scans):
            began = self.start + scan * self.period
            yield began, north(began, site=SITE)
            for n in range(0, 32, 4):
                yield began + n * self.period / 32, sector(began + n * self.period / 32, n)

    def squitters(self, step=2.0, shift=0.0, east=0.0):
        """Time and block of CAT021 reports with I010, 040, 071, 131, 080, 090 and 145."""
        times = self.start + np.arange(-4, (self.scans + 2) * self.period, step)
        time, n = (each.ravel() for each in np.meshgrid(times, range(self.aircraft), indexing="ij"))
        time = time + n % 64 / 128
        lon, lat, level = self.where(n, time)
        lon, lat, _ = EARTH.fwd(lon, lat, np.full(len(n), 90), np.full(len(n), east))
        angles = (np.rint(each * 2**30 / 180).astype(int).tolist() for each in (lat, lon))
        for when, a, b, fl, number in zip(time.tolist(), *angles, level, n.tolist(), strict=True):
            items = tod(when + shift) + struct.pack(">ii", a, b) + (0xD00000 + number).to_bytes(3)
            items += struct.pack(">Bh", 0x10, round(fl * 4))
            yield when, block(21, bytes([0xCB, 0x11, 0x22, 8, 2, 0]) + items)


def recorded(plots, others=()):
    """A raw file in order of time, so that a frame's number is its place."""
    timed = [*((plot.time, bytes(plot)) for plot in plots), *others]
    return b"".join(data for _, data in sorted(timed, key=lambda each: each[0]))
