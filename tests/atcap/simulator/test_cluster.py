import re
import shutil
import subprocess
from collections import Counter, defaultdict

import pytest
from pyproj import Geod
from pytest import approx

from tests.support import SAMPLES, tool, values

SAMPLE, MAP = SAMPLES / "cluster.pcap", SAMPLES / "map"
# As in map.toml, by SIC.
STATIONS = {11: (49.9, 2.3), 12: (48.7, 4.6), 13: (47.3, 2.6), 14: (48.5, 0.0)}
STATION = """
[[station]]
name = "S{sic}"
sac = 1
sic = {sic}
lat = {lat}
lon = {lon}
code = "II 1"
chain_a = "{address}"

[[coverage]]
station = "S{sic}"
services = ["surveillance"]
range_nm = 60
{band}
"""


@pytest.fixture
def built_map(atcap, tmp_path):
    def build(*stations, band=""):
        text = "".join(
            STATION.format(sic=sic, lat=lat, lon=lon, address=address, band=band)
            for sic, (lat, lon, address) in enumerate(stations, 1)
        )
        (tmp_path / "map.toml").write_text(text)
        result = atcap("map", "build", tmp_path / "map.toml", "-o", tmp_path / "map")
        assert result.code == 0, result.err
        return tmp_path / "map"

    return build


def of_type(records, *types):
    return [message for message in values(records, "cat017") if message["i000"] in types]


def ends(message):
    return message["i010"]["sic"], message["i012"]["sic"]


def miles(one, other):
    return Geod(ellps="WGS84").inv(*one[::-1], *other[::-1])[2] / 1852


def place(message):
    return message["i045"]["lat"], message["i045"]["lon"]


def test_tracks_are_sent_only_where_both_stations_cover(decoded):
    sent = of_type(decoded(SAMPLE), 10)
    assert len({message["i220"] for message in sent}) == 12
    half_a_cell_diagonal = 3.7
    for message in sent:
        assert all(
            miles(place(message), STATIONS[end]) < 110 + half_a_cell_diagonal
            for end in ends(message)
        )


def test_all_stations_see_one_aircraft_flying_at_its_stated_speed(decoded):
    latest, compared = {}, 0
    for message in of_type(decoded(SAMPLE), 10):
        before, latest[message["i220"]] = latest.get(message["i220"]), message
        if before and (seconds := message["i140"] - before["i140"]) < 10:
            flown = miles(place(before), place(message))
            assert flown == approx(message["i200"]["gsp"] * seconds, abs=0.005)
            compared += 1
    assert compared > 50


def test_exchanges_come_in_order(decoded):
    """For one aircraft, from one station to another: acquisitions and spells of support."""
    letters = {10: "t", 20: "R", 21: "S", 22: "C", 23: "a"}
    stories = defaultdict(str)
    for message in of_type(decoded(SAMPLE), *letters):
        letter = letters[message["i000"]]
        sender_first = ends(message)[:: -1 if letter.isupper() else 1]
        stories[message["i220"], *sender_first] += letter
    assert all(re.fullmatch("(t+Sa|Rt*C)*R?t*", story) for story in stories.values()), stories
    assert {"tSa", "tC"} <= {end for s in stories.values() for end in re.findall("tSa|tC", s)}


def test_a_station_leaves_and_rejoins(decoded):
    records = decoded(SAMPLE)
    commands, answers = of_type(records, 110), of_type(records, 111)
    assert [(ends(m), m["i360"]) for m in commands] == [
        *(((10, sic), 7) for sic in (11, 12, 13)),
        *(((10, sic), 15) for sic in (11, 12, 13, 14)),
    ]
    assert [(ends(m)[::-1], m["i360"]) for m in answers] == [(ends(m), m["i360"]) for m in commands]
    messages = values(records, "cat017")
    outage = messages[messages.index(commands[0]) : messages.index(commands[3])]
    assert len(outage) > 20
    assert not any(14 in ends(message) for message in outage)
    assert Counter(ends(m) for m in of_type(records, 31)) == {(14, 11): 1, (14, 12): 1, (14, 13): 1}


@pytest.mark.parametrize(
    "scenario", [["cluster"], ["dabs", "--transport", "tcp", "--carrier", "cidin-line"]]
)
def test_wireshark_finds_whole_and_faultless_connections(simulate, scenario):
    path = simulate(*scenario, "--duration", 20)

    def tshark(condition):
        checksums = "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE"
        command = [tool("tshark"), "-2", "-r", path, *checksums, "-Y", condition]
        return subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout.splitlines()

    # 31 is a handshake, data and a close.
    faults = "tcp.analysis.flags || _ws.expert.severity >= warning || frame.time_delta < 0"
    assert tshark(f"{faults} || tcp.completeness != 31") == []
    assert len(tshark("tcp.flags == 0x002")) == (10 if scenario == ["cluster"] else 2)


@pytest.mark.parametrize(
    ("addresses", "endpoints"),
    [
        (
            ["[2001:db8::1]:5000", "[2001:db8::2]:5001"],
            {"[2001:db8::1]:49153", "[2001:db8::2]:5001"},
        ),
        (["X25:0207457", "192.0.2.2:5000"], {"203.0.113.1:49153", "203.0.113.2:10017"}),
    ],
)
def test_a_low_map_across_the_date_line_without_a_controller(
    built_map, simulate, decoded, findings, addresses, endpoints
):
    folder = built_map(
        (-17, 179.6, addresses[0]), (-17, -179.5, addresses[1]), band="high_ft = 3000"
    )
    path = simulate("cluster", "--map", folder, "--duration", 90)
    records = decoded(path)
    assert set(values(records, "src")) == endpoints
    assert max(values(records, "cat017.i050.alt")) <= 30
    assert {lon > 0 for lon in values(records, "cat017.i045.lon")} == {True, False}
    assert not of_type(records, 110, 111)
    assert findings(path, "--map", folder) == []


def test_stations_that_do_not_overlap_exchange_no_tracks(built_map, simulate, decoded):
    folder = built_map((50, 0, "192.0.2.1:5000"), (50, 5, "192.0.2.2:5000"))
    records = decoded(simulate("cluster", "--map", folder, "--aircraft", 2, "--duration", 20))
    assert set(values(records, "cat017.i000")) == {0, 31, 33}


def test_a_lone_station_is_no_cluster(built_map, atcap, tmp_path):
    folder = built_map((50, 0, "192.0.2.1:5000"))
    result = atcap("simulate", "cluster", "--map", folder, "-w", tmp_path / "made.pcap")
    assert result.code == 2
    assert "at least two nodes" in result.err
    assert not (tmp_path / "made.pcap").exists()


def test_the_map_is_never_overwritten(atcap, tmp_path):
    cluster_file = next(shutil.copytree(MAP, tmp_path / "map").rglob("cluster.dat"))
    before = cluster_file.read_bytes()
    result = atcap("simulate", "cluster", "--map", tmp_path / "map", "-w", cluster_file)
    assert result.code == 2
    assert cluster_file.read_bytes() == before
