"""Deadlines, on a simulated clock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures.batch import Batch
from captures.diagnoses import Diagnoses, InputError
from captures.frames import UNADDRESSED
from replay import loops
from replay.clock import SimulatedClock
from replay.faults import Faults
from replay.outlets import Outlet
from replay.parcel import Parcel
from replay.player import Player
from replay.schedule import Pace, Schedule
from replay.timeline import Steady
from replay.totals import Totals
from replay.window import Bound, Window
from tests.replay.support import DAY, START_TOD, Played, block, plot, plots, timed_pcap

TIMES = [0, 0.25, 1, 4]


def near(times):
    return pytest.approx(times, abs=2e-6)


@pytest.mark.parametrize(
    ("pace", "expected"),
    [
        (Pace(), TIMES),
        (Pace(speed=4), [0, 0.0625, 0.25, 1]),
        (Pace(pps=50), [0, 0.02, 0.04, 0.06]),
        (Pace(mbps=0.000096), [0, 1, 2, 3]),  # a payload is 96 bits
        (Pace(topspeed=True), [0, 0, 0, 0]),
        (Pace(max_gap=0.5), [0, 0.25, 0.75, 1.25]),
        (Pace(speed=2, max_gap=0.5), [0, 0.125, 0.5, 1]),
        (Pace(topspeed=True, line_rate=4800), [0, 0.02, 0.04, 0.06]),
        (Pace(line_rate=96), [0, 1, 2, 4]),
    ],
)
def test_rates(pace, expected):
    played = Played(timed_pcap(TIMES), pace=pace)
    assert played.times == near(expected)
    assert played.payloads == plots(4)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([0, 0.5, 0.4, 1], [0, 0.5, 0.5, 1]),  # disorder adds nothing
        ([0, 1, -3600, -3599, -3597], [0, 1, 1, 2, 4]),  # the clock was set back
        ([0, 1, -3600, 2, 3], [0, 1, 1, 2, 3]),  # a stray time in the past
        ([0, 1, 3600, 2, 3], [0, 1, 1, 2, 3]),  # and one in the future
        ([0, 1, 3600, 3601], [0, 1, 3600, 3601]),  # a true silence
        ([0, -500, 1, -499, 2, -498], [0, 0, 1, 1, 2, 2]),  # two clocks in one file
        ([0, 5, 10, 0, 5, 10], [0, 5, 10, 10, 15, 20]),  # one file after another
    ],
)
def test_times_that_step_back_neither_stall_nor_rush(times, expected):
    assert Played(timed_pcap(times)).times == near(expected)


@given(st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=30))
def test_no_times_make_a_moment_step_back(times):
    assert (np.diff(Steady(10**9)(np.array(times))) >= 0).all()


@pytest.mark.parametrize(
    "pace", [Pace(speed=3), Pace(pps=7), Pace(mbps=0.3), Pace(max_gap=0.4, line_rate=300)]
)
def test_deadlines_do_not_depend_on_where_parcels_end(pace):
    moments = np.cumsum(np.random.default_rng(1).integers(0, 10**9, 100))
    batch = Batch.of_payloads(plots(100), [UNADDRESSED])
    whole = Parcel.of(batch, moment=moments, line_bits=np.full(100, 96))
    pieces = map(Schedule(pace), whole.pieces(7, 1000))
    assert Parcel.concatenate(list(pieces)).moment.tolist() == Schedule(pace)(whole).moment.tolist()


@pytest.mark.parametrize("memory", [loops.LOOP_MEMORY, 0])
def test_loops_follow_each_other_by_the_usual_gap(memory, monkeypatch):
    monkeypatch.setattr(loops, "LOOP_MEMORY", memory)
    played = Played(timed_pcap([0, 1, 4]), loops=3)
    assert played.times == near([0, 1, 4, 6, 7, 10, 12, 13, 16])
    assert played.payloads == plots(3) * 3


def test_nothing_accumulates_over_thousands_of_loops():
    played = Played(timed_pcap([0, 0.25, 0.5]), loops=3001, pace=Pace(speed=7))
    assert played.payloads == plots(3) * 3001
    assert played.times == pytest.approx(np.arange(9003) * 0.25 / 7, abs=1e-9)


def test_limit_and_duration_end_an_endless_loop():
    capture = timed_pcap([0, 1])
    assert Played(capture, loops=0, limit=5).times == near([0, 1, 2, 3, 4])
    assert Played(capture, loops=0, duration=2.5).times == near([0, 1, 2])
    assert len(Played(capture, loops=0, limit=50, faults=Faults(drop=0.5)).times) == 50


@pytest.mark.parametrize(
    ("start", "end"),
    [("1", "3"), ("22:13:21", "22:13:23"), ("2023-11-14T23:13:21+01:00", "2023-11-14T22:13:23Z")],
)
def test_start_and_end(start, end):
    window = Window(Bound.parse(start), Bound.parse(end))
    played = Played(timed_pcap([0, 1, 2, 3, 4]), window=window)
    assert (played.times, played.payloads) == (near([0, 1]), plots(3)[1:])


def test_a_file_without_capture_times_goes_by_its_records_across_midnight():
    blocks = [block(plot(tod)) for tod in (DAY - 2, DAY - 0.5, DAY - 1, 0.25, 3)]
    assert Played(b"".join(blocks)).times == near([0, 1.5, 1.5, 2.25, 5])
    window = Window(Bound.parse("00:00:00"), Bound.parse("0:00:02"))
    assert Played(b"".join(blocks), window=window).payloads == [blocks[3]]
    with pytest.raises(InputError, match="gives no date"):
        Played(b"".join(blocks), window=Window(Bound.parse("2023-11-14")))


def test_files_of_any_kind_are_merged_by_time():
    def of(sic, *times):
        return [block(plot(START_TOD + time, sic)) for time in times]

    late, early = timed_pcap([1, 3], of(1, 1, 3)), timed_pcap([0, 4], of(2, 0, 4))
    played = Played(late, early, b"".join(of(3, 0.5, 3.5)))
    assert played.times == near([0, 0.5, 1, 3, 3.5, 4])
    assert [payload[6] for payload in played.payloads] == [2, 3, 1, 1, 3, 2]


def test_many_files_are_opened_in_their_turn():
    starts = [7, 0, 3, 9, 1, 8, 2, 6, 4, 5]
    files = [timed_pcap([n, n + 2.5], [block(plot(sic=n))] * 2) for n in starts]
    expected = sorted((n + later, n) for n in starts for later in (0, 2.5))
    played = Played(*files)
    assert played.times == near([time for time, _ in expected])
    assert [payload[6] for payload in played.payloads] == [sic for _, sic in expected]


def test_a_stall_makes_packets_late_and_leaves_later_deadlines_alone():
    clock, totals, left = SimulatedClock(0), Totals(), []

    class Stalling(Outlet):
        def load(self, batch, stop):
            def send(first, last):
                clock.wait_until(clock.now() + (2500 if first == 1 else 0))
                left.append(clock.now())
                return 1

            return send

    parcel = Parcel.of(Batch.of_payloads(plots(6), []), moment=np.arange(6) * 1000)
    Player(lambda number: Stalling(), clock, totals, Diagnoses(), origin=0).play([parcel])
    assert left == [0, 3500, 3500, 3500, 4000, 5000]
    assert (totals.packets, totals.bytes, totals.lateness.worst) == (6, 72, 2500)
    assert totals.lateness.quantile(0.8) == pytest.approx(1500, rel=0.05)


def test_files_are_merged_across_their_chunks(monkeypatch):
    monkeypatch.setattr("captures.framing.MOST_RECORDS", 40)
    ticks = {1: range(0, 600, 2), 2: range(101, 900, 6)}
    files = [
        timed_pcap(
            [tick / 4 for tick in its], [block(plot(START_TOD + tick / 4, sic)) for tick in its]
        )
        for sic, its in ticks.items()
    ]
    expected = sorted((tick / 4, sic) for sic, its in ticks.items() for tick in its)
    played = Played(*files, retime=True)
    assert played.payloads == [block(plot(43200 + time, sic)) for time, sic in expected]


def test_a_dry_loop_that_takes_no_time_is_refused():
    with pytest.raises(InputError, match="takes no time"):
        Played(timed_pcap([0]), loops=0, duration=1)
