"""The radar's reports must agree with each other, and with independent decoders."""

import math
import re
import subprocess
from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise

import dpkt
import pytest
from pyModeS.decoder.bds import bds40, bds50, bds60
from pytest import approx

from atcap.simulator import atmosphere
from tests.support import SAMPLES, tool, values

SAMPLE = SAMPLES / "radar.pcap"
FEET_IN_NM = 6076


def apart(one, other):
    return abs((one - other + 180) % 360 - 180)


def tracks(records):
    found = defaultdict(list)
    for report in values(records, "cat048"):
        found[report["i220"]].append(report)
    return found


def on_the_ground(report):
    """East and north in NM, on a flat earth."""
    ground = math.sqrt(report["i040"]["rho"] ** 2 - (report["i090"]["fl"] * 100 / FEET_IN_NM) ** 2)
    azimuth = math.radians(report["i040"]["theta"])
    return ground * math.sin(azimuth), ground * math.cos(azimuth)


def test_every_aircraft_is_reported_once_a_turn_when_the_beam_is_on_it(simulate, decoded):
    records = decoded(simulate("radar", "--aircraft", 20, "--duration", 30, "--period", 7.5))
    north = next(r["tod"] for r in records if r.get("cat034", {}).get("i000") == 1)
    assert len(tracks(records)) == 20
    for track in tracks(records).values():
        turns = [round((b["i140"] - a["i140"]) / 7.5) for a, b in pairwise(track)]
        assert turns == [1, 1, 1]
        for report in track:
            assert apart((report["i140"] - north) / 7.5 * 360, report["i040"]["theta"]) < 0.35


def test_positions_follow_the_reported_speed_and_heading(decoded):
    straight = [t for t in tracks(decoded(SAMPLE)).values() if not any(values(t, "i170.mah"))]
    assert len(straight) >= 5
    for first, *_, last in straight:
        (x0, y0), (x1, y1) = on_the_ground(first), on_the_ground(last)
        speed = math.hypot(x1 - x0, y1 - y0) / (last["i140"] - first["i140"])
        assert speed == approx(first["i200"]["gsp"], rel=0.04)
        # The meridians converge by up to 2 degrees over the radar's range.
        assert apart(math.degrees(math.atan2(x1 - x0, y1 - y0)), first["i200"]["hdg"]) < 3.5


def test_registers_tell_of_the_same_turns_and_climbs_as_the_track(simulate, decoded):
    turning = climbing = 0
    for track in tracks(decoded(simulate("radar", "--aircraft", 30, "--duration", 12))).values():
        for before, after in pairwise(track):
            rates = [
                values([before, after], f"i250.{n}")
                for n in ("bds50.track_rate", "bds60.baro_rate")
            ]
            if any(first != second for first, second in rates):
                continue
            seconds, (turn, _), (climb, _) = after["i140"] - before["i140"], *rates
            assert apart(before["i200"]["hdg"] + turn * seconds, after["i200"]["hdg"]) < 0.2
            feet = 100 * (after["i090"]["fl"] - before["i090"]["fl"])
            assert feet == approx(climb * seconds / 60, abs=26)
            turning, climbing = turning + bool(turn), climbing + bool(climb)
    assert turning and climbing


def test_an_independent_decoder_finds_the_registers_plausible(decoded):
    plausible = {(4, 0): bds40.is_bds40, (5, 0): bds50.is_bds50, (6, 0): bds60.is_bds60}
    entries = [
        e for e in values(decoded(SAMPLE), "cat048.i250") if (e["bds1"], e["bds2"]) in plausible
    ]
    assert len(entries) > 500
    assert all(plausible[e["bds1"], e["bds2"]](int(e["mbdata"], 16)) for e in entries)


@pytest.mark.parametrize(
    ("feet", "kelvin", "pressure", "mach", "knots"),
    [
        (0, 288.15, 1, 0.5, 330.7),
        (20000, 248.5, 0.4595, 0.6, 275.3),
        (39000, 216.65, 0.1942, 0.8, 247.8),
    ],
)
def test_standard_atmosphere(feet, kelvin, pressure, mach, knots):
    assert atmosphere.kelvin(feet) == approx(kelvin, abs=0.1)
    assert atmosphere.pressure_ratio(feet) == approx(pressure, abs=2e-4)
    assert atmosphere.calibrated_airspeed(mach, feet) == approx(knots, abs=1)


def test_a_headwind_adds_to_the_airspeed():
    assert atmosphere.through_the_air(400, 270) == approx((425, 270))


def test_service_messages(decoded):
    messages = values(decoded(SAMPLE), "cat034")
    assert Counter(values(messages, "i020")) == {n * 11.25: 15 for n in range(32)}
    norths = [message for message in messages if message["i000"] == 1]
    assert values(norths, "i030") == [43200 + 4 * scan for scan in range(15)]
    assert values(norths, "i041") == [4] * 15
    assert values(norths, "i120") == [approx({"hgt": 250, "lat": 47, "lon": 2.5}, abs=1e-4)] * 15


def test_latency_holds_across_midnight(simulate, decoded):
    options = "--start", "2030-12-31T23:59:58", "--duration", 4, "--latency", 1.5
    records = decoded(simulate("radar", *options))
    assert (records[0]["tod"], round(records[-1]["tod"])) == (86398, 2)
    for record in records:
        late = datetime.fromisoformat(record["time"]) - datetime.fromisoformat(record["utc"])
        assert 1.496 <= late.total_seconds() <= 1.525


def test_dense_traffic_fits_ethernet_frames(simulate):
    path = simulate("radar", "--aircraft", 900, "--duration", 1, "--period", 1)
    with path.open("rb") as stream:
        sizes = [len(frame) for _, frame in dpkt.pcap.Reader(stream)]
    assert 1000 < max(sizes) <= 1514


def test_wireshark_reads_the_same_aircraft(decoded):
    def tshark(*options):
        command = [tool("tshark"), "-r", SAMPLE, *options]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert tshark("-o", "udp.check_checksum:TRUE", "-Y", "_ws.expert || !asterix") == ""
    assert re.findall(r"SIM\d{3}", tshark("-V")) == values(decoded(SAMPLE), "cat048.i240")
