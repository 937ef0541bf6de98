"""--clone, sensor:SAC/SIC, and --set with sums and roles."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from captures.diagnoses import InputError
from captures.endpoints import parse_endpoint
from dissectors.asterix.layers.block import AsterixBlock
from replay.edits import Edit
from replay.identities import SILENCE, TrackNumbers
from replay.routes import Routing, Selector
from tests.blocks import block, north, plot
from tests.replay.support import Played
from tests.support import saved, udp_pcap, values

RADAR = Path(__file__).parents[2] / "captures/samples/radar.pcap"
RHO, THETA = slice(10, 12), slice(12, 14)  # in a block of one plot


def edits(*words):
    return [Edit.parse(word) for word in words]


def test_a_sum_changes_only_its_field():
    played = Played(udp_pcap([block(48, plot(rho=10))]), edits=edits("cat048.i040.rho+=2.5"))
    assert played.payloads == [block(48, plot(rho=12.5))]


@pytest.mark.parametrize(("change", "degrees"), [("+=315", 45), ("-=180", 270), ("+=-450", 0)])
def test_an_angle_wraps(change, degrees):
    played = Played(udp_pcap([block(48, plot())]), edits=edits(f"cat048.i040.theta{change}"))
    assert int.from_bytes(played.payloads[0][THETA]) == degrees * 65536 // 360


def test_a_time_of_day_wraps_at_midnight():
    played = Played(udp_pcap([block(48, plot(86390))]), edits=edits("cat048.i140+=15"))
    assert played.payloads == [block(48, plot(5))]


def test_a_sum_that_does_not_fit_is_said_and_not_sent():
    capture = udp_pcap([block(48, plot(rho=10), plot(rho=250))])
    played = Played(capture, edits=edits("cat048.i040.rho+=10"))
    assert played.payloads == [block(48, plot(rho=20), plot(rho=250))]
    assert any("cat048.i040.rho cannot hold the sum" in line for line in played.said)


@pytest.mark.parametrize(
    ("words", "cause"),
    [("cat048.i240+=1", "is no number"), ("cat048.i010.sic+=0.5", "takes a whole number")],
)
def test_a_sum_needs_numbers(words, cause):
    with pytest.raises(InputError, match=cause):
        Edit.parse(words)


def test_a_role_is_set_in_every_category():
    capture = udp_pcap([block(48, plot()) + block(34, north(80000))])
    played = Played(capture, edits=edits("atcap.sic=9"))
    assert played.payloads == [block(48, plot(sic=9)) + block(34, north(80000, sic=9))]
    assert not played.said


def test_a_source_changed_in_one_category_is_said():
    capture = udp_pcap([block(48, plot()) + block(34, north(80000))])
    [said] = Played(capture, edits=edits("cat048.i010.sic=9")).said
    assert "the cat034 records of 1/2 keep their SIC; --set atcap.sic=N" in said


def test_sensors_that_share_a_datagram_go_their_own_ways():
    capture = udp_pcap([block(48, plot(sic=2), plot(sic=3), plot(sic=4)) + block(34, north(9, 3))])
    routes = [(Selector.parse("sensor:1/3"), parse_endpoint("udp://127.0.0.1:5003"))]
    routing = Routing(to=[parse_endpoint("udp://127.0.0.1:5000")], routes=routes)
    played = Played(capture, routing=routing, edits=edits("atcap.sic+=10"))
    assert dict(zip((flow.dport for flow in played.flows), played.payloads, strict=True)) == {
        5003: block(48, plot(sic=13)) + block(34, north(9, 13)),
        5000: block(48, plot(sic=12), plot(sic=14)),
    }


def test_a_sensor_is_selected():
    capture = udp_pcap([block(48, plot(sic=2), plot(sic=3)), block(48, plot(sic=2))])
    played = Played(capture, routing=Routing(flows=[Selector.parse("sensor:1/3")]))
    assert played.payloads == [block(48, plot(sic=3))]


@pytest.mark.parametrize("text", ["sensor:25", "sensor:25/256", "sensor:a/b"])
def test_a_sensor_is_two_codes(text):
    with pytest.raises(InputError, match="write it as SAC/SIC"):
        Selector.parse(text)


def test_only_targets_are_cloned_and_no_datagram_grows():
    payload = block(48, *[plot(rho=20 + n) for n in range(80)]) + block(34, north(80000))
    played = Played(udp_pcap([payload]), clones=4)
    assert played.payloads[0] == payload
    assert [len(each) for each in played.payloads[1:]] == [len(payload) - 10] * 3
    assert {AsterixBlock(each).cat for each in played.payloads} == {48}


def test_a_clone_flies_beside_its_original():
    """In a straight line at the same speed, whatever the radar sees of that."""

    def polar(east, north):
        theta = round(math.atan2(east, north) / math.tau * 65536) % 65536
        record = bytearray(block(48, plot(rho=math.hypot(east, north))))
        record[THETA] = theta.to_bytes(2)
        return bytes(record)

    def place(payload):
        rho, theta = int.from_bytes(payload[RHO]) / 256, int.from_bytes(payload[THETA]) / 65536
        return rho * math.sin(theta * math.tau), rho * math.cos(theta * math.tau)

    played = Played(udp_pcap([polar(east, 10) for east in range(-20, 21)]), clones=6)
    places = np.reshape([place(payload) for payload in played.payloads], (41, 6, 2))
    assert np.abs(np.diff(places, axis=0) - [1, 0]).max() < 0.01
    nearest = min(math.dist(*pair) for pair in itertools.combinations(places[0], 2))
    assert nearest == pytest.approx(2, abs=0.01)


def _cloned(atcap, tmp_path, path, clones):
    out = tmp_path / f"{clones}.pcap"
    assert atcap("replay", path, "--clone", clones, "-w", out).code == 0
    return out


def test_each_clone_keeps_an_identity_of_its_own(atcap, tmp_path):
    def identities(path):
        fields = ["-e", "atcap.address", "-e", "atcap.callsign", "-e", "atcap.track"]
        lines = atcap("read", path, "-Y", "cat048.i220 and cat048.i240", *fields).out.splitlines()
        return [line.split("\t") for line in set(lines)]

    before = identities(RADAR)
    after = identities(_cloned(atcap, tmp_path, RADAR, 7))
    assert len(before) > 5
    distinct = [len(set(column)) for column in zip(*after, strict=True)]
    assert [len(after), *distinct] == [7 * len(before)] * 4


def test_a_register_names_the_clone_too(atcap, tmp_path):
    items = {"i040": {"rho": 9}, "i240": "DLH65A", "i250": [{"bds20": {"callsign": "DLH65A"}}]}
    record = json.dumps({"cat048": items})
    out = _cloned(atcap, tmp_path, saved(tmp_path, record.encode()), 2)
    records = [record["cat048"] for record in atcap("read", out, "-T", "json").records]
    assert [record["i240"] for record in records] == ["DLH65A", "DLH65X1"]
    assert [record["i250"][0]["bds20"]["callsign"] for record in records] == ["DLH65A", "DLH65X1"]


def test_latitude_and_longitude_move_as_x_and_y_do(atcap, tmp_path):
    record = b'{"cat062": {"i105": {"lat": 61, "lon": 179.99}, "i100": {"x": 0, "y": 0}}}'
    records = atcap("read", _cloned(atcap, tmp_path, saved(tmp_path, record), 5), "-T", "json")
    names = ("i105.lon", "i105.lat", "i100.x", "i100.y")
    places = list(zip(*(values(records.records, f"cat062.{name}") for name in names), strict=True))
    assert len(set(places)) == 5
    for lon, lat, x, y in places:
        assert -180 <= lon <= 180
        expected = Geod(ellps="WGS84").fwd(
            179.99, 61, math.degrees(math.atan2(x, y)), math.hypot(x, y)
        )
        assert Geod(ellps="WGS84").inv(lon, lat, *expected[:2])[2] < 20


@pytest.mark.parametrize("name", ["radar-034-048.rply", "mixed.gps", "radar-034-048-trailer.pcap"])
def test_check_finds_clones_as_sound_as_their_originals(atcap, recordings, tmp_path, name):
    def broken(clones):
        path = _cloned(atcap, tmp_path, recordings / name, clones)
        result = json.loads(atcap("check", path, "-T", "json").data)
        return {finding["rule"] for finding in result["findings"]}

    assert broken(5) == broken(1)


def test_track_numbers_are_used_again_and_never_twice_at_once():
    numbers = TrackNumbers(clones=2, count=8)
    first = numbers(np.array([1, 2, 1]), np.array([0, 0, 1]))
    assert first[0].tolist() == first[2].tolist()
    assert len({1, 2, *first.ravel()}) == 6
    assert (numbers(np.array([3]), np.array([2])) == -1).all()
    assert (numbers(np.array([3]), np.array([3 * SILENCE])) > 0).all()


def test_a_clone_gives_way_to_the_sensors_own_number():
    numbers = TrackNumbers(clones=1, count=8)
    [[taken]] = numbers(np.array([1]), np.array([0]))
    later = numbers(np.array([1, taken]), np.array([1, 1]))
    assert len({1, taken, *later.ravel()}) == 4
