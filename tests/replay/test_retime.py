"""--retime, against times worked out from the specifications' codings."""

import numpy as np
import pytest

import atcap
from dissectors.decoding.settings import Settings
from replay.schedule import Pace
from tests.replay.support import DAY, NOON, START_TOD, Played, block, plot, timed_pcap, tod_of

LATENCIES = [0.5, 2, 0.25]


def late_plots():
    times = [0, 4, 8]
    tods = [START_TOD + time - latency for time, latency in zip(times, LATENCIES, strict=True)]
    return timed_pcap(times, [block(plot(tod, number=7)) for tod in tods])


@pytest.mark.parametrize("pace", [Pace(), Pace(speed=4), Pace(pps=2), Pace(topspeed=True)])
@pytest.mark.parametrize("began", [NOON, NOON + 43_197])
def test_each_report_keeps_its_latency_over_loops_and_midnight(pace, began):
    played = Played(late_plots(), retime=True, loops=3, pace=pace, began=began)
    sent = zip(played.times, LATENCIES * 3, strict=True)
    expected = [block(plot((began + time - latency) % DAY, number=7)) for time, latency in sent]
    assert played.payloads == expected


def test_a_recorder_whose_clock_is_wrong_does_not_leave_reports_stale():
    capture = timed_pcap([0, 1], [block(plot(1000)), block(plot(1000.5))])
    played = Played(capture, retime=True)
    assert list(map(tod_of, played.payloads)) == [43200, 43200.5]
    assert "7,400 s behind the records' times" in played.said[0]


def test_a_file_without_capture_times_across_its_own_midnight():
    blocks = [block(plot(tod)) for tod in (DAY - 1, 1, 0.5)]
    played = Played(b"".join(blocks), retime=True)
    assert list(map(tod_of, played.payloads)) == [43200, 43202, 43201.5]


def test_what_is_no_time_stays():
    unknown, foreign = block(plot(0xFFFFFF / 128)), block(b"\x80\x01\x02\x03", category=99)
    played = Played(timed_pcap([0, 1], [block(plot()) + foreign, unknown]), retime=True)
    assert played.payloads == [block(plot(43200)) + foreign, unknown]
    assert played.totals.undecodable == 1


@pytest.mark.parametrize("with_cat002", [True, False])
def test_the_truncated_time_of_cat001_wraps_with_the_day(with_cat002):
    def payload(tod):
        north = block(b"\xd0\x19\x01\x01" + round(tod * 128).to_bytes(3), category=2)
        truncated = round((tod - 2) % DAY % 512 * 128).to_bytes(2)
        return north * with_cat002 + block(b"\xc2\x19\x01\x20" + truncated, category=1)

    played = Played(timed_pcap([0], [payload(START_TOD)]), retime=True, began=NOON + 43_201)
    assert played.payloads == [payload(1)]


def test_the_fractions_of_cat021_follow_their_whole_seconds():
    def payload(i073, fsi, fraction):
        fine = (fsi << 30 | round(fraction * 2**30)).to_bytes(4)
        return block(b"\x81\x0c\x19\x01" + round(i073 * 128).to_bytes(3) + fine, category=21)

    # The fine time is 1/256 s before the coarse one, so in the second before (FSI 2).
    capture = timed_pcap([0], [payload(START_TOD, 2, 255 / 256)])
    stated = {"retime": True, "settings": Settings(editions={21: "2.6"})}
    assert Played(capture, **stated).payloads == [payload(43200, 2, 255 / 256)]
    later = Played(capture, began=NOON + 0.5, **stated)
    assert later.payloads == [payload(43200.5, 0, 127 / 256)]


def test_oradis_times_move_with_the_records():
    def payload(tod):
        return (18).to_bytes(2) + round(tod * 1000 + 3).to_bytes(4) + block(plot(tod))

    played = Played(timed_pcap([0], [payload(START_TOD) * 2]), retime=True)
    assert played.payloads == [payload(43200) * 2]


def test_real_radar_traffic_changes_in_nothing_but_its_times(recordings):
    path = recordings / "radar-034-048.pcap"
    before, after = Played(path), Played(path, retime=True)
    old, new = (atcap.tables(b"".join(played.payloads)) for played in (before, after))
    shifts = set()
    for protocol, name in (("cat048", "cat048.i140"), ("cat034", "cat034.i030")):
        assert old[protocol].drop(name, "tod").equals(new[protocol].drop(name, "tod"))
        shifts |= set(np.unique(new[protocol][name] - old[protocol][name]))
    assert list(shifts) == [pytest.approx(43200 - 27356.50891, abs=1 / 256)]
