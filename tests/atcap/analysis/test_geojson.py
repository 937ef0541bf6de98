"""`atcap read -T geojson`."""

import itertools
import json
import math

import pytest
from pyproj import Transformer
from pytest import approx

from atcap.output import trajectories
from tests.radars import LAN_A, LAN_B, MIDNIGHT, block, captured, north, on, plot, tod
from tests.support import SAMPLES, START, saved, udp_pcap

SITE = "8/1=45,10"


@pytest.fixture
def features(atcap, tmp_path):
    def run(data, *flags):
        result = atcap("read", saved(tmp_path, data), "-T", "geojson", *flags)
        assert result.code == 0, result.err
        collection = json.loads(result.out, parse_constant=pytest.fail)
        assert collection["type"] == "FeatureCollection"
        return collection["features"]

    return run


def flight(count, start=START, **values):
    return [(start + 4 * n, "", plot(start + 4 * n, 50 + n / 4, **values)) for n in range(count)]


def sizes(found):
    return [len(feature["properties"]["tods"]) for feature in found]


@pytest.mark.parametrize(("rho", "theta", "level"), [(200, 45, 350), (8, 270, 400), (60, 180, 0)])
def test_a_plot_lands_where_the_radar_would_see_it(features, rho, theta, level):
    (feature,) = features(north(START, site=(45, 10, 1200)) + plot(START, rho, theta, level))
    lon, lat = feature["geometry"]["coordinates"]
    seen_from_site = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84"
        " +step +proj=topocentric +ellps=WGS84 +lat_0=45 +lon_0=10 +h_0=1200"
    )
    east, northing, up = seen_from_site.transform(lon, lat, level * 30.48)
    assert math.hypot(east, northing, up) == approx(rho * 1852, abs=7)  # the range's own step
    assert math.degrees(math.atan2(east, northing)) % 360 == approx(theta, abs=0.005)


@pytest.mark.parametrize("start", [START, MIDNIGHT - 100])
def test_a_flight_on_two_lans_is_one_line(features, chunked, start):
    data = captured(*(on(lan, flight(150, start, level=120)) for lan in (LAN_A, LAN_B)))
    (feature,) = features(data, "--site", SITE)
    assert feature["geometry"]["type"] == "LineString"
    assert len(feature["geometry"]["coordinates"]) == 150
    properties = feature["properties"]
    names = ("sensor", "track", "address", "callsign", "code")
    assert [properties[name] for name in names] == ["8/1", 7, "ABCDEF", "TEST1", "1234"]
    assert properties["levels"] == [120] * 150
    assert properties["times"] == sorted(properties["times"])


@pytest.mark.parametrize(
    "second",
    [flight(3, START + 200), flight(3, START + 8, address=1), flight(3, START + 8, theta=200)],
    ids=["after a gap", "another aircraft", "a jump"],
)
def test_a_track_number_used_again_is_another_line(features, second):
    assert sizes(features(captured(on(LAN_A, flight(2) + second)), "--site", SITE)) == [2, 3]


def test_a_long_line_is_written_in_pieces_that_meet(features, chunked, monkeypatch):
    monkeypatch.setattr(trajectories, "MOST_HELD", 40)
    found = features(captured(on(LAN_A, flight(200))), "--site", SITE)
    lines = [f["geometry"]["coordinates"] for f in found if f["geometry"]["type"] == "LineString"]
    assert all(a[-1] == b[0] for a, b in itertools.pairwise(lines))
    assert sum(len(line) - 1 for line in lines) == 199
    assert len(lines) == len(found)


def test_the_site_may_come_late_and_be_filtered_out(features, chunked):
    late = START + 900, "", north(START + 900, site=(45, 10, 0))
    assert sizes(features(captured(on(LAN_A, [*flight(200), late])), "-Y", "cat048")) == [200]


def test_the_option_outranks_the_map_and_the_map_the_message(features):
    data = north(START, 11, (10, 10, 0)) + plot(START, 1 / 256, sic=11)
    for flags, place in (
        ((), [10, 10]),
        (("--map", SAMPLES / "map"), [2.3, 49.9]),
        (("--map", SAMPLES / "map", "--site", "8/11=-33.5,-70.25"), [-70.25, -33.5]),
    ):
        assert features(data, *flags)[0]["geometry"]["coordinates"] == approx(place, abs=0.001)


def test_plots_without_a_site_are_left_out_and_counted(atcap, tmp_path):
    data = north(START, site=(0, 0, 0)) + plot(START) + plot(START + 4)
    run = atcap("read", saved(tmp_path, data), "-T", "geojson")
    assert json.loads(run.out)["features"] == []
    assert "left out 2 plots of 8/1" in run.err


def test_tracks_in_wgs84_break_at_the_antimeridian(features):
    def track(time, lon):
        angles = (round(a * 2**25 / 180).to_bytes(4, signed=True) for a in (-17.0, lon))
        return block(62, bytes([0x99, 0x08, 8, 1]) + tod(time) + b"".join(angles) + b"\0\5")

    places = [179.98, 179.99, -179.995, -179.98]
    found = features(udp_pcap([track(START + 4 * n, lon) for n, lon in enumerate(places)]))
    assert sizes(found) == [2, 2]
    assert found[1]["geometry"]["coordinates"][0] == approx([-179.995, -17], abs=1e-5)


def test_dabs_reports_are_placed_but_not_its_weather(features, atcap):
    found = features((SAMPLES / "dabs.pcap").read_bytes(), "--site", "dabs=39,-75")
    targets = 'dabs.range > 0 and not dabs.type in {"map", "rtqc", "strobe"}'
    reports = atcap("read", SAMPLES / "dabs.pcap", "-Y", targets, "-T", "json").records
    assert sum(len(feature["properties"]["times"]) for feature in found) == len(reports) > 0


@pytest.mark.parametrize("site", ["8/1", "8/1=91,0", "300/1=0,0", "8/1=a,b", "8/1=nan,0"])
def test_a_bad_site_is_refused(atcap, tmp_path, site):
    run = atcap("read", saved(tmp_path, plot(START)), "-T", "geojson", "--site", site)
    assert (run.code, run.out) == (2, "")
    assert site in run.err


def test_a_real_radar_is_placed_by_its_north_message(atcap, recordings):
    path, only = recordings / "radar-034-048.pcap", "cat048.i010.sic == 12"
    found = json.loads(atcap("read", path, "-T", "geojson", "-Y", only).out)["features"]
    assert len(found) == 19
    # It stands near Split, and its beam points north-west.
    assert all(
        lon < 16.4 and lat > 43.6 for lon, lat in (f["geometry"]["coordinates"] for f in found)
    )
