"""`atcap evaluate` finds the faults that were planted, and no others."""

import json
import random

import pytest
from pytest import approx

from atcap.evaluation import evidence, feed
from captures import containers
from tests.radars import LAN_A, LAN_B, captured
from tests.skies import NM, Plot, Sky, recorded
from tests.support import SAMPLES, START

IDENTITIES = {
    "address": lambda plot: plot,
    "track": lambda plot: plot.but(address=None, track=plot.aircraft, code=0o7000),
    "code": lambda plot: plot.but(address=None),
    "proximity": lambda plot: plot.but(address=None, code=0o7000),
}
every_identity = pytest.mark.parametrize("named", IDENTITIES.values(), ids=IDENTITIES)


def inner(plot):
    """Faults are planted away from a flight's ends, where nothing could show them."""
    return 3 <= plot.scan < 97


def some(plots, share):
    return {plot for plot in plots if inner(plot) and random.random() < share}


def without(plots, aircraft, scans):
    return [plot for plot in plots if plot.aircraft != aircraft or plot.scan not in scans]


@every_identity
def test_a_sound_radar(sensor, named):
    found = sensor(recorded(map(named, Sky().plots())))
    assert (found["flights"], found["reports"], found["rotating"]) == (30, 3000, True)
    assert found["period"] == approx(4, abs=0.005)
    assert [found[key] for key in ("pd", "mode3a", "mode_c")] == [1, 1, 1]
    assert [found[key] for key in ("false_codes", "false_reports", "multiple_reports")] == [0, 0, 0]
    assert (found["range_bias"], found["figures"]["range_bias"]["why"]) == (
        None,
        "needs --reference",
    )


@every_identity
@pytest.mark.parametrize("period", [4, 12])
def test_all_faults_at_once(sensor, named, period):
    sky = Sky(period=period)
    plots = sky.plots(noise=(40, 0.07), bias=(-90, 0.12, 0.25))
    missed = some(plots, 0.1)
    plots = [named(plot) for plot in plots if plot not in missed]
    wrong = some(plots, 0.01)
    plots = [
        plot.but(code=random.randrange(0o2000, 0o6777)) if plot in wrong else plot for plot in plots
    ]
    for _ in range(40):
        turns = random.uniform(5, 95)
        place = random.uniform(5, 150) * NM, turns * 360
        code = random.randrange(0o2000, 0o6777)
        plots.append(Plot(sky.start + turns * period + 0.25, *place, 50, code, None))
    reference = recorded([], sky.squitters())
    found = sensor(recorded(plots, sky.service()), "--reference", reference)
    assert found["pd"] == approx(1 - len(missed) / 3000, abs=0.001)
    assert found["figures"]["false_codes"]["cases_in_all"] == approx(len(wrong), abs=1)
    assert found["figures"]["false_reports"]["cases_in_all"] == approx(40, abs=2)
    assert (found["range_sd"], found["azimuth_sd"]) == approx((40, 0.07), rel=0.1)
    assert found["range_bias"] == approx(-90, abs=5)
    assert found["azimuth_bias"] == approx(0.12, abs=0.005)
    assert found["time_bias"] == approx(0.25, abs=0.02)


@pytest.mark.parametrize("plots", [[], ["--no-addresses"]])
def test_the_simulators_faults(atcap, sensor, tmp_path, plots):
    """Few plots, as the simulator is slow; so what it did is counted, not taken from its odds."""
    radar, adsb = tmp_path / "radar.ast", tmp_path / "adsb.ast"
    flags = "--aircraft 12 --duration 300 --pd 0.9 --noise 40,0.06 --bias range=120,azimuth=-0.2"
    flags += " --wrong-codes 0.03 --splits 0.02 --false-plots 0.4"
    assert (
        atcap("simulate", "radar", "-w", radar, "--reference", adsb, *flags.split(), *plots).code
        == 0
    )
    found = sensor(radar, "--reference", adsb)
    assert found["flights"] == 12
    records = [
        each["cat048"] for each in atcap("read", radar, "-T", "json", "-Y", "cat048").records
    ]
    assert found["reports"] == len(records)
    assert all("i220" not in record for record in records) == bool(plots)
    assert found["pd"] == approx(0.9, abs=0.03)
    assert (found["range_sd"], found["azimuth_sd"]) == approx((40, 0.06), rel=0.15)
    assert found["range_bias"] == approx(120, abs=15)
    assert found["azimuth_bias"] == approx(-0.2, abs=0.01)
    shares = [found[key] for key in ("false_codes", "multiple_reports", "false_reports")]
    assert shares == approx([0.03, 0.02, 0.035], rel=0.5)


def test_each_miss_leads_to_the_frames_around_it(sensor):
    plots = without(without(Sky().plots(), 7, {20, 21, 22}), 9, range(30, 41))
    frames = {(plot.aircraft, plot.scan): n for n, plot in enumerate(plots, 1)}
    found = sensor(recorded(plots))
    assert (found["missed"], found["long_gaps"], found["flights"]) == (3, 1, 30)
    assert found["pd"] == approx(1 - 3 / (3000 - 11), abs=1e-6)
    (case,), (flight,) = (found["figures"]["pd"][key] for key in ("cases", "worst_flights"))
    assert (case["frame_before"], case["frame_after"]) == (frames[7, 19], frames[7, 23])
    assert (case["address"], flight["address"], flight["value"]) == ("D00007", "D00007", 0.97)
    middle = Sky().plots()
    middle = next(plot for plot in middle if (plot.aircraft, plot.scan) == (7, 21))
    assert (case["range"], case["azimuth"]) == approx(
        (middle.metres, middle.azimuth % 360), rel=0.01
    )


def test_aircraft_that_cross_are_kept_apart_though_each_is_missed(sensor):
    def flight(code, level, metres_a_scan, missed):
        return [
            Plot(36001 + 4 * n, 100_000 + metres_a_scan * (n - 20.5), 90, level, code, None)
            for n in range(40)
            if n != missed
        ]

    found = sensor(recorded(flight(0o2763, 320, 400, 21) + flight(0o5215, 140, -400, 20)))
    assert (found["flights"], found["missed"], found["false_codes"]) == (2, 2, 0)


def test_ten_missed_scans_are_counted(sensor):
    found = sensor(recorded(without(Sky().plots(), 9, range(30, 40))))
    assert (found["missed"], found["long_gaps"]) == (10, 0)


def test_detection_by_range_and_azimuth(sensor):
    def is_shaded(plot):
        return 90 <= plot.azimuth < 120 and plot.scan % 2 and inner(plot)

    found = sensor(recorded(plot for plot in Sky(60).plots() if not is_shaded(plot)))["detection"]
    poor = [each["from"] for each in found["by_azimuth"] if each["value"] < 0.9]
    assert poor == [90, 100, 110]
    assert [sum(each["count"] for each in bins) for bins in found.values()] == [6000, 6000]


@pytest.mark.parametrize(("aircraft", "service"), [(30, False), (1, True)])
def test_an_outage_is_not_missed_targets(sensor, aircraft, service):
    sky = Sky(aircraft)

    def is_up(time):
        return not 200 <= time - sky.start < 220

    others = [each for each in sky.service() if service and is_up(each[0])]
    found = sensor(recorded([plot for plot in sky.plots() if is_up(plot.time)], others))
    outages = found["outages"]
    assert (found["pd"], outages["count"], outages["missed"]) == (1, 1, 5 * aircraft)
    assert (outages["longest"][0]["start"], outages["total"]) == approx((36200, 20), abs=1)


def test_a_lone_aircrafts_misses_are_no_outage(sensor):
    found = sensor(recorded(without(Sky(1).plots(), 0, range(50, 55))))
    assert (found["pd"], found["outages"]["count"]) == (0.95, 0)


@pytest.mark.parametrize("identity", ["address", "code"])
def test_splits_and_reflections(sensor, identity):
    plots = list(map(IDENTITIES[identity], Sky().plots()))
    split = some(plots, 0.01)
    extra = [plot.but(time=plot.time + 0.01, azimuth=plot.azimuth + 0.9) for plot in split]
    mirrored = [plot for plot in plots if plot.aircraft == 3 and 40 <= plot.scan < 60]
    extra += [
        p.but(time=p.time + 1, azimuth=p.azimuth + 90, metres=p.metres + 900) for p in mirrored
    ]
    found = sensor(recorded(plots + extra))
    assert found["figures"]["multiple_reports"]["cases_in_all"] == len(extra)
    assert found["figures"]["multiple_reports"]["worst_flights"][0]["code"] == "1004"
    assert (found["pd"], found["false_reports"], found["flights"]) == (1, 0, 30)


def test_codes_and_levels(sensor):
    def changed(plot):
        match plot.aircraft, plot.scan:
            case 1, 10 | 50:
                return plot.but(level=plot.level + 3.5)
            case 2, 10:
                return plot.but(level=plot.level + 2.5)  # within 300 ft
            case 3, 10 | 11 | 12:
                return plot.but(code=0o4444, garbled=True)  # lacking, but not false
            case 4, scan if scan >= 50:
                return plot.but(code=0o7700)  # the pilot's doing
            case 5, 20 | 21:
                return plot.but(code=0o5555)
        return plot

    found = sensor(recorded(map(changed, Sky().plots())))
    shares = found["mode3a"], found["mode_c"], found["false_codes"]
    assert shares == approx((1 - 5 / 3000, 1 - 2 / 3000, 4 / 3000), abs=1e-6)


def test_a_filter_counts_a_volume_and_makes_no_misses(sensor):
    plots = Sky().plots()
    # It leaves the band of levels for two scans, and another is missed outside it.
    plots = [p.but(level=500) if (p.aircraft, p.scan) in {(1, 20), (1, 21)} else p for p in plots]
    plots = without([p.but(level=450) if p.aircraft == 2 else p for p in plots], 2, {30})
    found = sensor(recorded(without(plots, 3, {40})), "-Y", "cat048.i090.fl < 400")
    assert (found["reports"], found["missed"], found["flights"]) == (2897, 1, 29)


def test_midnight_two_lans_and_a_wrong_time(sensor):
    sky = Sky(start=86200)
    plots = sky.plots()
    sent = [(START - 80000 + plot.time, bytes(plot)) for plot in plots]
    sent[500] = sent[500][0], bytes(plots[500].but(time=40000))
    lans = (
        [(t + late, data, lan) for t, data in sent] for late, lan in ((0.2, LAN_A), (0.3, LAN_B))
    )
    found = sensor(captured(*lans))
    assert (found["flights"], found["missed"], found["multiple_reports"]) == (30, 1, 0)
    assert found["left_out"] == {"copy": 2999, "untimed": 2}
    assert sensor(recorded(plots))["pd"] == 1


def test_a_loop_and_a_pause_between_files_are_no_outages(sensor):
    plots = Sky().plots()
    looped = sensor(recorded(plots) * 2)
    assert (looped["flights"], looped["pd"], looped["outages"]["count"]) == (60, 1, 0)
    parts = (
        [p for p in plots if a <= p.time - 36000 < b] for a, b in ((0, 99), (99, 200), (220, 500))
    )
    split = sensor(*map(recorded, parts))
    assert (split["flights"], split["pd"], split["outages"]["count"]) == (30, 1, 0)


@every_identity
def test_figures_do_not_depend_on_how_the_input_is_cut(sensor, monkeypatch, named):
    sky = Sky(8, scans=400, period=2)
    plots = [named(plot) for plot in sky.plots(bias=(50, 0, 0)) if random.random() < 0.9]
    plots = [plot for plot in plots if not 300 < plot.time - sky.start < 312]
    arguments = recorded(plots, sky.service()), "--reference", recorded([], sky.squitters())

    def counted(found):
        figures = found["figures"].values()
        return [found["flights"], *found["outages"].values()][:3] + [
            each[key] for each in figures for key in ("value", "count")
        ]

    whole = sensor(*arguments)
    monkeypatch.setattr(feed, "STRETCH", 100)
    monkeypatch.setattr(containers, "PLAIN_CHUNK", 4096)
    assert counted(sensor(*arguments)) == approx(counted(whole), rel=1e-3)
    assert whole["outages"]["count"] == 1


def test_many_cases_leave_an_even_sample(sensor, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_CASES", 50)
    found = sensor(
        recorded(plot for plot in Sky().plots() if plot.scan % 10 != plot.aircraft % 8 + 1)
    )
    cases, in_all = (found["figures"]["pd"][key] for key in ("cases", "cases_in_all"))
    assert in_all == 300 and 25 <= len(cases) <= 50
    assert cases[0]["time"] < 36020 and cases[-1]["time"] > 36370


def test_adsb_by_its_update_period(sensor):
    sky = Sky(10)
    squitters = list(sky.squitters(step=1))
    kept = [each for n, each in enumerate(squitters) if n // 10 % 20 != n % 10 + 2 or n > 4000]
    found = sensor(recorded([], kept))
    assert (found["period"], found["rotating"], found["range_sd"]) == (1, False, None)
    assert found["pd"] == approx(len(kept) / len(squitters), abs=1e-6)
    slower = sensor(recorded([], kept), "--period", 5)
    assert (slower["pd"], slower["figures"]["pd"]["count"]) == (1, approx(830, abs=20))


def test_positions_against_another_source(sensor):
    sky = Sky(10)
    truth = recorded([], sky.squitters())
    moved = sensor(recorded([], sky.squitters(1, east=75)), "--reference", truth)
    assert (moved["position_rms"], moved["time_bias"]) == approx((75, 0), abs=0.1)
    late = sensor(recorded([], sky.squitters(1, shift=0.5)), "--reference", truth)
    assert late["time_bias"] == approx(0.5, abs=0.002)
    radar = recorded(sky.plots(noise=(0, 0)), sky.service())
    assert sensor(radar, "--reference", truth)["position_rms"] < 8  # the steps of I048/040
    assert sensor(truth, "--reference", radar)["position_rms"] < 10


def test_a_recording_as_its_own_reference(evaluate, tmp_path):
    sky, path = Sky(10), tmp_path / "both.ast"
    path.write_bytes(recorded(sky.plots(bias=(200, 0, 0)), [*sky.service(), *sky.squitters()]))
    radar, adsb = (each["figures"] for each in evaluate(path, "--reference", path)["sensors"])
    assert radar["range_bias"]["value"] == approx(200, abs=3)
    assert adsb["position_rms"]["value"] > 200


def test_dabs_with_and_without_times(atcap, sensor, tmp_path):
    """The sample's transponders fade for one scan in ten, and the radar then stands in."""
    raw = tmp_path / "words.bin"
    assert atcap("simulate", "dabs", "-w", raw, "--channel", "surveillance").code == 0
    for path, timing in ((SAMPLES / "dabs.pcap", "arrival"), (raw, "azimuth")):
        found = sensor(path)
        assert (found["timing"], found["flights"], found["reports"]) == (timing, 12, 180)
        assert (found["pd"], found["false_reports"]) == (1, 0)
        assert found["mode_c"] == approx(0.9, abs=0.02)
        assert (found["range_sd"], found["azimuth_sd"]) == approx((15, 0.033), rel=0.25)


def test_the_real_mode_s_radar(atcap, sensor, recordings):
    """Against a plain count by address, with the period of its antenna."""
    path, last, detected, missed = recordings / "radar-048-mode-s.ast", {}, 0, 0
    rows = atcap(
        "read", path, "-Y", "cat048.i220 && cat048.i020.typ != 0", "-e", "cat048.i220", "-e", "tod"
    )
    for address, time in (line.split() for line in rows.out.splitlines()):
        gap = round((float(time) - last.get(address, 0)) / 4.002) - 1
        detected, missed, last[address] = detected + 1, missed + gap * (0 < gap <= 10), float(time)
    found = sensor(path)
    assert found["pd"] == approx(detected / (detected + missed), abs=0.001)
    assert found["pd"] == approx(0.985, abs=0.001)


def test_the_real_radar_without_addresses(atcap, sensor, recordings):
    path = recordings / "radar-034-048-trailer.pcap"
    found, (stats,) = sensor(path), json.loads(atcap("stats", path, "-T", "json").data)["sensors"]
    assert found["period"] == approx(stats["antenna"]["announced_period"], abs=0.005)
    assert found["outages"]["total"] == approx(stats["silences"]["total"], abs=1)
    assert found["left_out"] == {"test": stats["antenna"]["north_messages"]}  # its field monitor
