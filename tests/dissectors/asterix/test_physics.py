"""In real recordings, values agree with each other as physics says. No definition is the oracle."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from pyproj import Geod

import atcap
from tests.corrections import without

NM, FOOT = 1852, 0.3048
APART = 5  # reports of one target; over several, the noise of a position counts for less


def read(path, protocol):
    table = atcap.tables(path)[protocol]
    return table.rename(lambda name: name.removeprefix(protocol + "."))


@pytest.fixture(scope="module")
def table(recordings):
    return cache(lambda name, protocol: read(recordings / name, protocol))


def steps(table, target, *names, apart=APART):
    """For pairs of one target's reports: the seconds between, and the columns at both ends."""
    keys = ["i010.sic", target]
    now = table.select(*keys, "tod", *names).drop_nulls()
    later = now.select(pl.col("tod", *names).shift(-apart).over(keys))
    seconds = (later["tod"] - now["tod"]).to_numpy()
    keep = (seconds > 0.4 * apart) & (seconds < 60)
    ends = {name: (now[name].to_numpy()[keep], later[name].to_numpy()[keep]) for name in names}
    return seconds[keep], *ends.values()


def ratio(found, stated, least):
    """The median of one over the other, where the stated size is at least that. Both may be
    vectors, as complex numbers: then a wrong sign or angle shows too."""
    clear = np.abs(stated) >= least
    assert clear.sum() >= 5
    each = found[clear] / stated[clear]
    return complex(np.median(each.real), np.median(each.imag))


def polar(length, degrees):
    """As east + north * 1j, from an angle clockwise from north."""
    angle = np.radians(degrees)
    return length * (np.sin(angle) + 1j * np.cos(angle))


def columns(table, *names):
    return table.select(names).drop_nulls().to_numpy().T


def mean(ends):
    return (ends[0] + ends[1]) / 2


def change(ends):
    return ends[1] - ends[0]


def moved(lat, lon):
    bearing, _, metres = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])
    return polar(metres, bearing)


def one(tolerance=0.03):
    return pytest.approx(1, abs=tolerance)


def surface_movement(table):
    seconds, x, y, vx, vy = steps(table, "i161.trk", "i042.x", "i042.y", "i202.vx", "i202.vy")
    return ratio((change(x) + 1j * change(y)) / seconds, mean(vx) + 1j * mean(vy), 1)


def test_surface_velocity_against_movement(table, recordings):
    assert surface_movement(table("surface-010.ast", "cat010")) == one()
    with without("cat010-velocity"):
        wrong = read(recordings / "surface-010.ast", "cat010")
    assert surface_movement(wrong) == pytest.approx(4, abs=0.12)


def test_surface_acceleration_against_velocity(table):
    names = "i202.vx", "i202.vy", "i210.ax", "i210.ay"
    seconds, vx, vy, ax, ay = steps(table("surface-010.ast", "cat010"), "i161.trk", *names, apart=1)
    found = (change(vx) + 1j * change(vy)) / seconds
    assert ratio(found, ax[1] + 1j * ay[1], 1) == one()


def test_surface_velocity_polar_against_cartesian(table):
    speed, track, vx, vy = columns(
        table("surface-010.ast", "cat010"), "i200.gsp", "i200.tra", "i202.vx", "i202.vy"
    )
    assert ratio(polar(speed * NM, track), vx + 1j * vy, 1) == one()


@pytest.mark.parametrize(
    ("name", "protocol", "angle"),
    [("surface-010.ast", "cat010", "i040.th"), ("radar-034-048.pcap", "cat048", "i040.theta")],
)
def test_position_polar_against_cartesian(table, name, protocol, angle):
    rho, theta, x, y = columns(table(name, protocol), "i040.rho", angle, "i042.x", "i042.y")
    assert ratio(polar(rho, theta), x + 1j * y, 20) == one()


def test_radar_velocity_against_movement(table):
    names = "i040.rho", "i040.theta", "i200.gsp", "i200.hdg"
    seconds, rho, theta, *velocity = steps(table("radar-048-mode-s.ast", "cat048"), "i220", *names)
    found = change(polar(np.array(rho), np.array(theta))) / seconds
    assert ratio(found, mean(polar(*map(np.array, velocity))), 0.03) == one()


def test_adsb_velocity_against_movement(table):
    names = "i130.lat", "i130.lon", "i160.gs", "i160.ta"
    seconds, lat, lon, *velocity = steps(
        table("adsb-021-edition-0.23.ast", "cat021"), "i080", *names
    )
    assert ratio(moved(lat, lon) / seconds, mean(polar(*map(np.array, velocity))) * NM, 50) == one()


@pytest.mark.parametrize("name", ["tracker-062.pcap", "tracker-062-063-065.ff"])
def test_track_velocity_against_both_positions(table, name):
    names = "i105.lat", "i105.lon", "i100.x", "i100.y", "i185.vx", "i185.vy"
    seconds, lat, lon, x, y, vx, vy = steps(table(name, "cat062"), "i040", *names)
    stated = mean(vx) + 1j * mean(vy)
    for movement in (change(x) + 1j * change(y), moved(lat, lon)):
        found = ratio(movement / seconds, stated, 50)
        assert (abs(found), found) == (one(), one(0.1))  # a grid's north is a few degrees off


@pytest.mark.parametrize(
    ("name", "protocol", "target", "level", "rate"),
    [
        ("tracker-062.pcap", "cat062", "i040", "i136", "i220"),
        ("tracker-062-063-065.ff", "cat062", "i040", "i136", "i380.bvr"),
        ("adsb-021-edition-0.23.ast", "cat021", "i080", "i145", "i157"),
    ],
)
def test_rate_of_climb_against_levels(table, name, protocol, target, level, rate):
    seconds, level, rate = steps(table(name, protocol), target, level, rate)
    found = change(level) * 100 / (seconds / 60)
    for sign in (1, -1):
        its = sign * mean(rate) > 0
        assert ratio(found[its], mean(rate)[its], 1000) == one(0.1)


def test_a_tracker_that_sends_wrong_descents(table):
    """Its climbs are right, as are the other tracker's descents, so the fault is the sender's."""
    seconds, level, rate = steps(table("tracker-062-063-065.ff", "cat062"), "i040", "i136", "i220")
    found, up, down = change(level) * 6000 / seconds, np.minimum(*rate) > 0, np.maximum(*rate) < 0
    assert ratio(found[up], mean(rate)[up], 1000) == one(0.1)
    assert ratio(found[down], mean(rate)[down] + 2.5 * 2**16, 1000) == one(0.1)


def test_no_level_is_beyond_flight(table):
    levels = table("radar-048-mode-s.ast", "cat048")["i090.fl"]
    assert -15 < levels.min() < 0 and levels.max() < 660


def test_multilateration_accuracy_is_the_same_in_the_expansion_field(table):
    reports = table("mixed.gps", "cat020")
    x, y, correlation, height = columns(
        reports, *(f"i500.{n}" for n in ("sdp.x", "sdp.y", "sdp.xy", "sdh"))
    )
    names = "sdc.x", "sdc.y", "sdc.xy", "sdh", "sdw.lat", "sdw.lon"
    ref_x, ref_y, root, ref_height, lat, lon = columns(reports, *(f"ref.pa.{n}" for n in names))
    assert (ref_x, ref_y) == (pytest.approx(x), pytest.approx(y))
    assert ref_height * FOOT == pytest.approx(height, abs=0.5)
    assert np.sign(root) * root**2 / (x * y) == pytest.approx(correlation, abs=0.25)
    degree = 60 * NM
    assert lat * degree == pytest.approx(y, abs=1)
    assert lon * degree * np.cos(np.radians(reports["i041.lat"].to_numpy())) == pytest.approx(
        x, rel=0.25
    )
