"""`atcap stats` as a whole: contents, bad input, real recordings and simulated scenarios."""

import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from atcap import layers as cidin
from atcap.analysis import records
from atcap.analysis.measures import MOST_BINS, Distribution, Timeline
from tests.radars import LAN_A, LAN_B, block, captured, on, plot, scans, tod
from tests.support import SAMPLES, START, pcap, saved, udp_frame, udp_pcap


def test_flows_rates_types_items_and_aircraft(stats, chunked):
    burst = [
        (START + 9.5, "", plot(START + 9.5, address=n, callsign=f"B{n}")) for n in range(1, 21)
    ]
    summary = stats(captured(on(LAN_A, [*scans(5), *burst], 0), on(LAN_B, scans(5), 0.001)))
    assert (summary["records"], summary["copies"], summary["clock"]) == (190, 170, "capture")
    assert summary["rate"] == {"mean": approx(190 / 19.876, abs=0.001), "peak": 8 + 1 + 20}
    assert [(f["src"], f["payloads"], f["records"]) for f in summary["flows"]] == [
        ("192.0.2.1:40000", 190, {"cat034": 165, "cat048": 25}),
        ("198.51.100.1:40000", 170, {"cat034": 165, "cat048": 5}),
    ]
    assert summary["flows"][1]["bytes"] == sum(len(data) for _, _, data in scans(5))
    service = summary["categories"][0]
    assert [(t["type"], t["records"]) for t in service["types"]] == [(1, 5), (2, 160)]
    assert service["items"] == {"i000": 165, "i010": 165, "i020": 160, "i030": 165}
    assert len(summary["aircraft"]) == 21
    assert summary["aircraft"][-1] == {
        "address": "ABCDEF", "callsign": "TEST1", "records": 5,
        "first": START + 1, "last": START + 17, "sensors": ["8/1"],
    }  # fmt: skip


def test_editions_announced_found_and_alike(stats):
    announcement = block(242, bytes([0xE0, 8, 1]) + tod(START) + bytes([2, 48, 1, 29, 62, 1, 18]))
    summary = stats(udp_pcap([announcement, *(data for _, _, data in scans(2))]))
    found = {each["category"]: each for each in summary["editions"]}
    assert (found["cat048"]["found"], found["cat048"]["basis"]) == ("1.29", "announced")
    assert {"1.28", "1.32"} <= set(found["cat048"]["also_fit"])
    assert (found["cat034"]["announced"], found["cat034"]["basis"]) == (None, "best fit")
    assert (found["cat062"]["announced"], found["cat062"]["found"]) == ("1.18", None)


def test_a_stated_edition(stats):
    (found,) = stats(plot(START), "--edition", "48=1.28")["editions"]
    assert (found["found"], found["basis"], found["also_fit"]) == ("1.28", "stated", [])


def test_an_empty_capture(stats, atcap, tmp_path):
    summary = stats(pcap([]))
    assert (summary["records"], summary["clock"], summary["sensors"]) == (0, None, [])
    assert "Records   0" in atcap("stats", saved(tmp_path, pcap([]))).out


def test_what_is_left_out_is_said(stats):
    frames = [udp_frame(data) for _, _, data in scans(1)]
    frames += [udp_frame(block(48, b"\xff\xff\xff\xff")), udp_frame(block(200, b"\x80\x01"))]
    frames += [udp_frame(b"hello", port=53)]
    summary = stats(pcap(frames) + b"cut", code=1)
    assert summary["records"] == 34
    lost = {each["kind"] for each in summary["left_out"] if each["lost"]}
    assert {"unknown-category", "file-cut-short"} < lost
    assert [each["kind"] for each in summary["left_out"] if not each["lost"]] == ["other-traffic"]


def test_inputs_on_two_clocks_or_at_one_time(stats):
    capture, raw = captured(on(LAN_A, scans(3))), b"".join(data for _, _, data in scans(9, sic=2))
    summary = stats(capture, raw)
    assert [each["kind"] for each in summary["left_out"]] == ["other-clock"]
    assert (summary["duration"], summary["sensors"][1]["rate"]) == (11.875, None)
    assert [each["kind"] for each in stats(capture, capture)["left_out"]] == ["inputs-overlap"]


def test_a_date_gives_a_raw_file_full_times(stats):
    assert stats(plot(START), "--date", "2023-11-14")["start"] == START


def test_capture_times_made_up_by_a_converter_give_no_latency(stats):
    (sensor,) = stats(udp_pcap([plot(START)] * 3, start=START % 86400))["sensors"]
    assert sensor["latency"] is None


def test_too_many_sensors(stats, monkeypatch):
    monkeypatch.setattr(records, "MOST_SENSORS", 3)
    summary = stats(udp_pcap([plot(START, sic=n) for n in range(5)]))
    assert (summary["records"], len(summary["sensors"])) == (5, 3)
    assert [(e["kind"], e["count"]) for e in summary["left_out"]] == [("too-many-sensors", 2)]


def test_a_file_name_stays_text(atcap, tmp_path):
    out = atcap("stats", saved(tmp_path, plot(START), "a\x1b[2Jb"), "--aircraft").out
    assert "\x1b" not in out
    assert "ABCDEF   TEST1" in out


def test_summaries_of_a_long_series_stay_small():
    values, timeline, rng = Distribution(), Timeline(), np.random.default_rng(1)
    tracemalloc.start()
    for part in range(50):
        sample = rng.exponential(size=10_000)
        values.add(sample)
        timeline.add(part * 10_000 + np.arange(10_000.0), sample)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1_000_000 and len(timeline.bins) <= MOST_BINS
    assert values.quantile(0.99) == approx(np.log(100), rel=0.02)
    assert timeline.totals.sum() == approx(500_000, rel=0.01)


def scn(sender, receiver, kind, address=None, state=None):
    fspec = bytes([0xE0 | 8 * (address is not None)])
    fspec = bytes([fspec[0] | 1, 1, 0x80]) if state is not None else fspec
    rest = address.to_bytes(3) if address is not None else bytes([state])
    return block(17, fspec + bytes([8, sender, 8, receiver, kind]) + rest)


def test_cluster_states_and_tracks(stats):
    messages = [scn(11, 12, 0, state=15), scn(11, 12, 0, state=15), scn(12, 11, 20, 0xA1)]
    messages += [scn(11, 12, 10, 0xA1)] * 3 + [scn(11, 12, 10, 0xB2), scn(12, 11, 21, 0xA1)]
    messages += [scn(10, 11, 110, state=0x87), scn(11, 10, 111, state=0x87)]
    cluster = stats(udp_pcap(messages, step=1), "--map", SAMPLES / "map")["cluster"]
    assert [(s["time"] - START, s["node"], s["event"], s["state"]) for s in cluster["states"]] == [
        (0, "8/11", "reported", 15), (8, "8/11", "commanded", 7), (9, "8/11", "reported", 7),
    ]  # fmt: skip
    links = {(link["from"], link["to"]): link for link in cluster["links"]}
    assert links["8/11", "8/12"]["tracks"] == {"0000A1": 3, "0000B2": 1}
    assert (links["8/12", "8/11"]["requests"], links["8/12", "8/11"]["stops"]) == (1, 1)
    assert cluster["names"]["8/11"] == "NORTH"


def test_cidin_retransmissions_and_delivery(stats):
    def uplink(ns):
        return cidin.CidinI(ns=ns) / cidin.TacticalUplink(address="A1B2C3", msg_no=ns + 1, exp=2)

    def notice(ns, di):
        about = cidin.DeliveryNotice(address="A1B2C3", ref_msg_no=ns + 1, di=di)
        return cidin.CidinI(address="B", ns=ns) / about

    frames = [uplink(0), uplink(1), uplink(1), notice(0, 0), notice(1, 1), uplink(2)]
    (link,) = stats(udp_pcap(map(bytes, frames), port=5000, step=0.5))["cidin"]
    assert [(s["frames"], s["retransmitted"]) for s in link["information"]] == [(4, 1), (2, 0)]
    assert link["uplinks"] == {"delivered": 1, "expired": 1, "open": 1}
    assert (link["delivery"]["median"], link["delivery"]["max"]) == (1.5, 1.5)


@pytest.mark.parametrize("scenario", ["radar", "cluster", "dabs"])
def test_simulated_period_and_latency_are_recovered(atcap, stats, tmp_path, scenario):
    path, size = tmp_path / "simulated.pcap", [] if scenario == "cluster" else ["--aircraft", 4]
    flags = ["--period", 5.5, "--latency", 0.625, "--duration", 120, *size]
    assert atcap("simulate", scenario, "-w", path, *flags).code == 0
    sensors = [sensor for sensor in stats(path)["sensors"] if sensor["antenna"]]
    assert sensors
    for sensor in sensors:
        assert sensor["antenna"]["period"] == approx(5.5, abs=0.03)
        assert not sensor["antenna"]["missed_north"] and not sensor["antenna"]["missed_sectors"]
        delay = sensor["time_in_storage" if scenario == "dabs" else "latency"]
        assert delay["median"] == approx(0.625, abs=0.03)


def test_seven_radars_on_two_lans(atcap, stats, recordings):
    summary = stats(recordings / "radar-034-048.pcap")
    assert [s["sic"] for s in summary["sensors"]] == [11, 12, 13, 14, 201, 204, 205]
    assert (summary["records"], summary["copies"], len(summary["flows"])) == (81, 81, 14)
    for sensor in summary["sensors"]:
        (pair,) = sensor["lans"]
        assert (pair["a"].split()[0], pair["b"].split()[0]) == ("10.17.58.183", "10.17.58.184")
        assert (pair["on_both"], pair["missing_on_a"]) == (sensor["records"], 0)
        assert sensor["antenna"]["period"] is None  # the capture lasts a tenth of a scan
    text = atcap("stats", recordings / "radar-034-048.pcap").out
    assert "Two LANs, 10.17.58.183 and 10.17.58.184, carry 7 sensors." in text


@pytest.mark.parametrize("name", ["mixed.gps", "radar-034-048-trailer.pcap"])
def test_real_radars_turn_as_they_announce(stats, recordings, name):
    antennas = [s["antenna"] for s in stats(recordings / name)["sensors"] if s["antenna"]]
    both = [a for a in antennas if a["period"] and a["announced_period"]]
    assert both
    assert [a["period"] for a in both] == approx([a["announced_period"] for a in both], rel=0.012)


def test_a_real_recording_across_midnight(stats, recordings):
    summary = stats(recordings / "surface-010-midnight.gps")
    assert summary["duration"] < 5
    assert all(abs(s["latency"]["median"]) < 2 for s in summary["sensors"])


def test_a_real_recording_that_no_edition_fits(atcap, recordings):
    run = atcap("stats", recordings / "tracker-062-old-edition.pcap", "-T", "json")
    summary = json.loads(run.out)
    assert (run.code, summary["records"], summary["editions"][0]["basis"]) == (1, 0, "none fits")
    assert [(e["kind"], e["count"]) for e in summary["left_out"]] == [("no-edition-fits", 100)]
