"""Antenna, silences, latency and dual LANs, from captures with known faults."""

import random

import pytest
from pytest import approx

from tests.radars import LAN_A, LAN_B, MIDNIGHT, captured, north, on, plot, scans
from tests.support import START

pytestmark = pytest.mark.usefixtures("chunked")


@pytest.fixture
def sensor(stats):
    def only(*arguments):
        (found,) = stats(*arguments)["sensors"]
        return found

    return only


def counts(antenna):
    keys = ("north_messages", "missed_north", "sector_messages", "missed_sectors")
    return tuple(antenna[key] for key in keys)


@pytest.mark.parametrize("start", [START, MIDNIGHT - 21])
def test_a_healthy_radar(sensor, start):
    found = sensor(captured(on(LAN_A, scans(12, 4.8, start))))
    assert found["antenna"]["period"] == approx(4.8, abs=found["antenna"]["period_error"])
    assert found["antenna"]["period_error"] < 0.005
    assert found["antenna"]["sectors_per_turn"] == 32
    assert counts(found["antenna"]) == (12, 0, 384, 0)
    assert found["silences"]["count"] == 0
    assert found["latency"]["category"] == "cat048"
    assert found["latency"]["median"] == approx(0.25, abs=0.004)
    assert not found["latency"]["clocks_differ"]
    assert found["lans"] == []


def test_missed_messages_are_counted_and_leave_the_period_alone(sensor):
    lost = {("north", 3), ("north", 4), ("sector", 1, 31), ("sector", 2, 0), ("sector", 7, 5)}
    antenna = sensor(captured(on(LAN_A, scans(10), without=lost)))["antenna"]
    assert antenna["period"] == 4
    assert counts(antenna) == (8, 2, 317, 3)


def test_every_other_north_missing_does_not_double_the_period(sensor):
    lost = {("north", scan) for scan in range(1, 11, 2)}
    antenna = sensor(captured(on(LAN_A, scans(11), without=lost)))["antenna"]
    assert (antenna["period"], antenna["missed_north"]) == (4, 5)


def test_north_messages_that_stop_while_sectors_go_on(sensor):
    lost = {("north", scan) for scan in range(2, 12)}
    antenna = sensor(captured(on(LAN_A, scans(12), without=lost)))["antenna"]
    assert 8 <= antenna["missed_north"] <= 10  # one at each end may lie outside the capture


def test_a_north_marker_may_stand_for_sector_zero(sensor):
    lost = {("sector", scan, 0) for scan in range(6)}
    assert sensor(captured(on(LAN_A, scans(6), without=lost)))["antenna"]["missed_sectors"] == 0


def test_sectors_out_of_order_are_not_missed(sensor):
    arrivals = on(LAN_A, scans(4))
    time, data, hosts = arrivals[50]
    arrivals[50] = time + 0.2, data, hosts
    assert sensor(captured(arrivals))["antenna"]["missed_sectors"] == 0


def test_an_outage_is_a_silence_with_its_messages_missed(sensor):
    messages = [m for m in scans(15) if not START + 20 <= m[0] < START + 32]
    found = sensor(captured(on(LAN_A, messages)))
    assert counts(found["antenna"]) == (12, 3, 384, 96)
    assert found["silences"]["longest"] == [{"start": START + 20.125, "duration": 12.125}]


def test_a_sensor_that_stops_before_the_capture_ends(stats):
    first, second = stats(captured(on(LAN_A, scans(10)), on(LAN_A, scans(5, sic=2))))["sensors"]
    assert first["silences"]["count"] == 0
    assert second["silences"]["longest"] == [{"start": START + 20.125, "duration": 20}]


def test_one_aircraft_a_scan_is_no_silence_and_gives_the_period(sensor):
    # It flies round the sensor, so the beam meets it every 10.1 s.
    plots = [(START + 10.1 * n, "", plot(START + 10.1 * n, theta=3.6 * n)) for n in range(30)]
    found = sensor(captured(on(LAN_A, plots)))
    assert found["antenna"]["period"] == approx(10, abs=0.005)
    assert found["antenna"]["period_from"] == "targets"
    assert found["silences"]["count"] == 0


@pytest.mark.parametrize("start", [START, MIDNIGHT - 21])
def test_dual_lans(sensor, start):
    both = ("north", 6)
    a = on(LAN_A, scans(10, start=start), without={("north", 2), ("plot", 3), both})
    b = on(LAN_B, scans(10, start=start), 0.253, {("sector", 5, 5), both})
    found = sensor(captured(a, b))
    assert (found["records"], found["copies"]) == (339, 336)
    assert found["antenna"]["period"] == 4
    assert counts(found["antenna"]) == (9, 1, 320, 0)
    (pair,) = found["lans"]
    assert pair["a"] == "192.0.2.1 > 233.252.0.1:8600"
    assert (pair["on_both"], pair["missing_on_a"], pair["missing_on_b"]) == (336, 2, 1)
    assert pair["skew"] == approx({"min": 0.003, "median": 0.003, "max": 0.003}, abs=2e-6)


def test_skew_is_negative_when_b_is_first(sensor):
    (pair,) = sensor(captured(on(LAN_A, scans(3), 0.75), on(LAN_B, scans(3))))["lans"]
    assert (pair["a"][:9], pair["skew"]["median"]) == ("192.0.2.1", -0.5)


def test_copies_cut_off_by_the_ends_of_the_capture_are_not_lost(sensor):
    a, b = on(LAN_A, scans(5)), on(LAN_B, scans(5), 0.55)
    inside = [each for each in a + b if START + 2 < each[0] < START + 18]
    (pair,) = sensor(captured(inside))["lans"]
    assert (pair["missing_on_a"], pair["missing_on_b"]) == (0, 0)


def test_a_lan_that_dies(sensor):
    (pair,) = sensor(captured(on(LAN_A, scans(10)), on(LAN_B, scans(4), 0.251)))["lans"]
    assert pair["missing_on_b"] == approx(6 * 34, abs=1)


def test_categories_on_ports_of_their_own_are_not_lans(sensor):
    plots = [m for m in scans(5) if m[1][0] == "plot"]
    service = [m for m in scans(5) if m[1][0] != "plot"]
    found = sensor(captured(on(LAN_A, plots), on(LAN_B, service)))
    assert (found["lans"], found["copies"]) == ([], 0)


@pytest.mark.parametrize("start", [START, MIDNIGHT - 21])
def test_a_raw_file_with_both_lans_in_it(stats, start):
    summary = stats(b"".join(data * 2 for _, _, data in scans(12, start=start)))
    (found,) = summary["sensors"]
    assert (summary["clock"], summary["duration"]) == ("records", 47.875)
    assert found["antenna"]["period"] == 4
    assert counts(found["antenna"]) == (12, 0, 384, 0)
    assert found["latency"] is None
    assert found["silences"]["count"] == 0


def test_two_channels_that_stamp_each_crossing_count_once(sensor):
    both = captured(on(LAN_A, scans(6)), on(LAN_B, scans(6, start=START + 1 / 64)))
    antenna = sensor(both)["antenna"]
    assert (antenna["period"], counts(antenna)) == (4, (6, 0, 192, 0))


def final(messages):
    return b"".join(
        (len(data) + 12).to_bytes(2) + bytes(3) + round((time + 0.25) % 86400 * 100).to_bytes(3)
        + data + b"\xa5" * 4
        for time, _, data in messages
    )  # fmt: skip


def test_recordings_that_follow_each_other_across_midnight(stats):
    summary = stats(final(scans(5, start=MIDNIGHT - 21)), final(scans(5, start=MIDNIGHT + 9)))
    assert summary["clock"] == "recorder"
    assert (summary["start"], summary["end"]) == approx((86379.25, 86429.125), abs=0.01)
    assert summary["sensors"][0]["latency"]["median"] == 0.25


def test_one_wild_time_of_day_misses_nothing(sensor):
    arrivals = on(LAN_A, scans(8))
    arrivals.append((START + 13, north(START + 9000), LAN_A))
    assert sensor(captured(arrivals))["antenna"]["missed_north"] == 0


def test_the_time_between_two_inputs_is_not_a_fault(stats):
    summary = stats(captured(on(LAN_A, scans(5))), captured(on(LAN_A, scans(5, start=START + 999))))
    (found,) = summary["sensors"]
    assert counts(found["antenna"]) == (10, 0, 320, 0)
    assert (found["silences"]["count"], summary["duration"]) == (0, 39.75)


def plots_with(latency, count=600):
    return captured([(START + n + latency(n), plot(START + n), LAN_A) for n in range(count)])


def test_latency_quantiles(sensor):
    latency = sensor(plots_with(lambda n: (n * 37 % 200 + 1) / 1000))["latency"]
    expected = {"min": 0.001, "median": 0.1, "p99": 0.198, "max": 0.2}
    assert {key: latency[key] for key in expected} == approx(expected, abs=2e-4)


def test_drift_is_found_through_jitter(sensor):
    latency = sensor(plots_with(lambda n: 0.1 + n * 1e-4 + random.random() / 200))["latency"]
    assert latency["drift_per_hour"] == approx(0.36, abs=latency["drift_error"])
    assert latency["drift_error"] < 0.1


def test_a_step_of_the_clock_is_not_drift(sensor):
    assert sensor(plots_with(lambda n: 0.1 + 0.5 * (n > 280)))["latency"]["drift_per_hour"] == 0


@pytest.mark.parametrize("offset", [-2, 3600])
def test_an_offset_between_clocks_is_marked(sensor, offset):
    latency = sensor(plots_with(lambda n: offset, 20))["latency"]
    assert (latency["median"], latency["clocks_differ"]) == (offset, True)


def test_too_little_data_gives_no_figure(sensor):
    found = sensor(captured(on(LAN_A, list(scans(1))[:11], 0.1)[-3:]))
    assert found["rate"] is found["silences"] is found["antenna"]["period"] is None
    assert found["latency"]["p99"] is found["latency"]["drift_per_hour"] is None
