import cmath
import math
import subprocess
from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from operator import sub

import dpkt
import pytest
from pytest import approx

from tests.support import SAMPLES, tool, values

SAMPLE = SAMPLES / "dabs.pcap"
SHORT = "--duration", 10, "--aircraft", 4
PERIOD, LATENCY = 4, 0.25


def seconds(record):
    return datetime.fromisoformat(record["time"]).timestamp() % 3600


def content(records, *protocols):
    """Without the FCS and the direction, which only some carriers have."""
    for frame in values(records, "cidin"):
        frame.pop("fcs", None), frame.pop("sent", None)
    return [values(records, protocol) for protocol in protocols]


@pytest.mark.parametrize(
    ("options", "name", "protocols"),
    [
        ("--packing dabs16 --carrier cidin-line", "a.pcap", "dabs cidin ldf"),
        ("--packing dabs12 --carrier sita", "a.pcapng", "dabs cidin ldf"),
        ("--transport tcp --carrier cidin-line", "a.pcap", "dabs cidin ldf"),
        ("--transport tcp --packing dabs16", "a.pcap", "dabs cidin ldf"),
        ("--channel communications --carrier lapb", "a.pcap", "cidin ldf"),
        ("--channel communications --carrier cidin-line", "a.bin", "cidin ldf"),
        ("--channel surveillance", "a.bin", "dabs"),
        ("--channel surveillance --packing dabs12", "a.bin", "dabs"),
    ],
)
def test_every_packing_and_carrier_holds_the_same_messages(
    simulate, decoded, options, name, protocols
):
    usual = content(decoded(simulate("dabs", *SHORT)), *protocols.split())
    records = decoded(simulate("dabs", *SHORT, *options.split(), name=name))
    assert all(usual)
    assert content(records, *protocols.split()) == usual
    assert {p for p in ("dabs", "cidin", "ldf") if values(records, p)} == set(protocols.split())


def test_messages_leave_their_time_in_storage_after_the_beam_passed(simulate, decoded):
    records = decoded(simulate("dabs", "--duration", 20, "--period", 4.8, "--latency", 0.625))
    stored = [r for r in records if "time_in_storage" in r.get("dabs", {})]
    assert len(stored) > 40
    for record in stored:
        assert record["dabs"]["time_in_storage"] == 0.625
        beam = (seconds(record) - 0.625) / 4.8 * 360
        assert abs((beam - record["dabs"]["azimuth"] + 180) % 360 - 180) < 0.2


def test_weather_is_interlaced_over_six_scans(decoded):
    """Section 4.6.2: intervals 2, 5, 8..., then 1, 4, 7..., then 0, 3, 6..., for each intensity."""
    scans = defaultdict(list)
    for record in decoded(SAMPLE, "-Y", "dabs.range_stop"):
        scans[math.floor((seconds(record) - LATENCY + 0.001) / PERIOD)].append(record["dabs"])
    assert len(scans) == 15
    for scan, messages in scans.items():
        assert {m["azimuth"] / (360 / 128) % 3 for m in messages} == {2 - scan % 3}
        assert {m["variation"] for m in messages} == {2 if scan % 6 < 3 else 3}
        assert (messages[-1]["azimuth"] == 126 * 360 / 128) == (scan % 3 == 2)
    for scan in range(3):
        light = {message["azimuth"]: message for message in scans[scan]}
        for heavy in (m for m in scans[scan + 3] if m["range"] < m["range_stop"]):
            around = light[heavy["azimuth"]]
            assert around["range"] < heavy["range"] < heavy["range_stop"] < around["range_stop"]


def test_a_notice_follows_the_pass_that_delivered_the_uplink_or_failed_to(decoded):
    records = decoded(SAMPLE)
    notices = [record for record in records if "di" in record.get("ldf", {})]
    assert len(notices) >= 5
    for notice in notices:
        reports = (
            r for r in records if r.get("dabs", {}).get("address") == notice["ldf"]["address"]
        )
        (report,) = (r for r in reports if 0 <= seconds(notice) - seconds(r) < 0.5)
        assert report["dabs"]["radar"] == notice["ldf"]["di"]


def test_the_alert_is_about_two_aircraft_that_do_meet(decoded):
    records = decoded(SAMPLE)
    (alert,) = (message for message in values(records, "ldf") if "acid1" in message)
    reports = [report for report in values(records, "dabs") if "altitude" in report]
    first = [r for r in reports if r.get("address") == alert["acid1"]["address"]]
    second = [r for r in reports if r.get("file_number") == alert["acid2"]["file_number"]]

    def miles_apart(at):
        return abs(
            sub(
                *(
                    cmath.rect(r["range"], math.radians(r["azimuth"]))
                    for r in (first[at], second[at])
                )
            )
        )

    assert miles_apart(0) > 5
    assert miles_apart(-1) < 1
    assert second[-1]["altitude"] - first[-1]["altitude"] == 500
    assert alert["ra1"]["dont_climb"] == 1


def test_wireshark_agrees_on_the_sequence_numbers(simulate, decoded):
    path = simulate("dabs", "--channel", "communications", "--carrier", "sita", "--duration", 20)
    fields = "-Y", "lapb.control.n_s", "-T", "fields", "-e", "lapb.control.n_s"
    command = [tool("tshark"), "--disable-protocol", "x25", "-r", path, *fields]
    theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert len(theirs) > 20
    assert list(map(int, theirs)) == values(decoded(path), "cidin.ns")


def test_frames_take_their_time_at_4800_bits_a_second(simulate):
    with simulate("dabs", "--channel", "communications", "--duration", 5).open("rb") as stream:
        frames = list(dpkt.pcap.Reader(stream))
    headers = 42
    slack = [
        b - a - 8 * (len(frame) - headers + 1) / 4800 for (a, _), (b, frame) in pairwise(frames)
    ]
    assert min(slack) == approx(0, abs=1e-5)
