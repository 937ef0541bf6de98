"""`simulate radar --flights`: the user's waypoints, as spreadsheets save them."""

from itertools import pairwise

import pytest
from pyproj import Geod
from pytest import approx

from tests.support import saved

TABLE = """\
time,callsign,address,code,latitude,longitude,level
12:00:00,TEST1,D00001,4601,47.5,2.0,120
12:00:12,TEST1,D00001,4601,47.5,2.02,122.5
12:00:00,TEST2,0E1234,0421,46.8,3.1,350
12:00:06,TEST2,0E1234,7700,46.81,3.1,350
12:00:12,TEST2,0E1234,7700,46.82,3.1,350
"""
HEADINGS, *ROWS = TABLE.splitlines()
SAVED = {
    "semicolons and decimal commas": TABLE.replace(",", ";").replace(".", ",").encode(),
    "a title, CRLF and a mark": f"Trial 7,,\n\n{TABLE},,,\n".replace("\n", "\r\n").encode(
        "utf-8-sig"
    ),
    "tabs in UTF-16": TABLE.replace(",", "\t").encode("utf-16"),
    "other letter case": TABLE.swapcase().encode(),
    "other headings": TABLE.replace(HEADINGS, "UTC,Call Sign,ICAO24,Squawk,Lat,Lon,FL").encode(),
    "zeros dropped": TABLE.replace("0421", "421").replace("0E1234", "'0E1234").encode(),
    "rows by time": "\n".join([HEADINGS, *sorted(ROWS)]).encode(),
    "feet": TABLE.replace("level", "altitude")
    .replace(",120", ",12000")
    .replace(",122.5", ",12250")
    .replace(",350", ",35000")
    .encode(),
    "minutes of arc": TABLE.replace("47.5", "47°30'N").encode("cp1252"),
    "seconds": TABLE.replace("12:00:", "").encode(),
    "dates": TABLE.replace("12:00:", "2024-06-01 12:00:").encode(),
}


@pytest.fixture
def fly(simulate, tmp_path):
    return lambda data, *options: simulate("radar", "--flights", saved(tmp_path, data), *options)


def test_the_radar_sees_the_flights_where_the_table_puts_them(fly, decoded, findings):
    path = fly(TABLE.encode(), "--noise", "0,0", "--period", 2)
    plots = [record["cat048"] for record in decoded(path, "-Y", "cat048")]
    first, second = ([p for p in plots if p["i240"].strip() == n] for n in ("TEST1", "TEST2"))
    assert (len(first), len(second), findings(path)) == (6, 6, [])
    for plot in first:
        along = (plot["i140"] - 43200) / 12
        bearing, _, ground = Geod(ellps="WGS84").inv(2.5, 47, 2 + 0.02 * along, 47.5)
        height = (120 + 2.5 * along) * 30.48
        # The law of cosines on a sphere, for small angles.
        slant = ((height - 250) ** 2 + ground**2 * (1 + (height + 250) / 6371e3)) ** 0.5
        assert plot["i040"]["rho"] * 1852 == approx(slant, abs=5)
        assert plot["i040"]["theta"] == approx(bearing % 360, abs=0.005)
        assert plot["i090"]["fl"] == approx(120 + 2.5 * along, abs=0.13)
    assert [p["i070"]["mode3a"] for p in second] == 3 * ["0421"] + 3 * ["7700"]
    assert {p["i220"] for p in second} == {"0E1234"}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_every_way_to_save_it_gives_the_same_traffic(fly, data):
    assert fly(data).read_bytes() == fly(TABLE.encode()).read_bytes()


def test_a_flight_without_an_address_gives_plain_plots(fly, decoded):
    table = b"time,lat,lon,level\n23:59:56,47.5,2,100\n00:00:04,47.5,2.01,100\n"
    plots = [record["cat048"] for record in decoded(fly(table), "-Y", "cat048")]
    assert [("i220" in p, p["i070"]["mode3a"], p["i140"] > 86000) for p in plots] == [
        (False, "2000", True),
        (False, "2000", False),
    ]


def test_the_radar_moves_to_flights_that_it_could_not_see(atcap, decoded, tmp_path):
    table = saved(tmp_path, TABLE.replace(",4", ",-3").replace(",-3601", ",4601").encode())
    run = atcap("simulate", "radar", "--flights", table, "-w", tmp_path / "far.pcap")
    assert run.code == 0 and "the radar stands amid the waypoints, at -37.1,2.7" in run.err
    assert len(decoded(tmp_path / "far.pcap", "-Y", "cat048")) == 6


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("latitude", "north", "no column named latitude; line 1 has time, callsign"),
        ("46.8,", "96.8,", "line 4: the latitude is '96.8', but must be degrees from -90 to 90"),
        ("0421", "0428", "line 4: the code is '0428', but must be four octal digits"),
        ("0E1234", "1.23E+45", "line 4: the address is '1.23E+45', but must be six hex digits"),
        (",120", ",12000", "line 2: the level is '12000', but must be from FL-10 to FL600; for"),
        ("2.02", "2.52", "line 3: from line 2 it needs 6,346 kt"),
        ("12:00:06", "12:00:00", "line 5: line 4 puts this flight elsewhere at that time"),
        ("12:00:06", "6", "line 5: the time is not of the kind on line 2"),
        ("12:00:00", "01/02/2024 12:00:00", "line 2: the time is '01/02/2024 12:00:00', but"),
        ("47.5,2.0,", "47,5,2,0,", "line 2: more cells than headings"),
        (ROWS[1], "", "line 2: this is its flight's only waypoint"),
    ],
)
def test_a_fault_is_named_with_its_line(atcap, tmp_path, right, wrong, message):
    table, path = saved(tmp_path, TABLE.replace(right, wrong, 1).encode()), tmp_path / "made.pcap"
    run = atcap("simulate", "radar", "--flights", table, "-w", path)
    assert (run.code, path.exists()) == (2, False)
    assert message in run.err


def test_the_table_is_never_overwritten(atcap, tmp_path):
    table = saved(tmp_path, TABLE.encode())
    assert atcap("simulate", "radar", "--flights", table, "-w", table).code == 2
    assert table.read_text() == TABLE


def test_a_flight_may_begin_straight_over_the_radar(fly, decoded):
    table = b"time,code,lat,lon,alt m\n0.000001,17,47,2.5,900\n17,17,47.01,2.5,950\n"
    times = [each["tod"] for each in decoded(fly(table, "--duration", 20), "-Y", "cat048")]
    turns = [later - earlier for earlier, later in pairwise(times)]
    # Overhead it has no azimuth. Then it flies north, and is met once in each turn of 4 s.
    assert min(turns) > 0 and turns[-3:] == approx([4, 4, 4], abs=0.1)
