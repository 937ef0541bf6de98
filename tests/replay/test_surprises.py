"""What a replay says before it sends, and that each remedy works."""

import re

import numpy as np
import pytest

import atcap as api
from captures.diagnoses import Diagnoses, InputError
from replay.clock import SimulatedClock
from replay.edits import Edit
from replay.plan import Plan
from replay.schedule import Pace
from replay.session import Session
from replay.window import Bound, Window
from tests.replay.support import DAY, START_TOD, Played, block, plot, timed_pcap, tod_of
from tests.support import SAMPLES, saved

RADAR, TEN_YEARS = str(SAMPLES / "radar.pcap"), 3650 * DAY


def window(start=None, end=None):
    return Window(*(text and Bound.parse(text) for text in (start, end)))


def test_a_loop_that_would_flood():
    (note,) = Played(timed_pcap([0]), loops=0, limit=3).said_first
    assert "takes no time, so the loop floods" in note and "--loop-gap" in note
    assert "only 2.0 ms" in Played(timed_pcap([0, 0.001]), loops=2).said_first[0]
    for remedy in ({"loop_gap": 1}, {"pace": Pace(pps=1)}):
        played = Played(timed_pcap([0]), loops=3, **remedy)
        assert (played.times, played.said) == ([0, 1, 2], [])


@pytest.mark.parametrize(("apart", "words"), [(TEN_YEARS, "3,650 days"), (7200, "2 hours")])
def test_files_far_apart(apart, words):
    files = timed_pcap([apart, apart + 3]), timed_pcap([0, 1])
    (note,) = Played(*files).said_first
    assert f"begins {words} after" in note and "--together" in note
    played = Played(*files, together=True)
    assert (played.times, played.said) == ([0, 0, 1, 3], [])
    assert not Played(*files, pace=Pace(max_gap=1)).said


def test_files_that_follow_each_other_get_no_note():
    assert not Played(timed_pcap(range(0, 7200, 50)), timed_pcap([7200, 7201])).said


def ages(played):
    return [43200 + at - tod_of(p) for at, p in zip(played.times, played.payloads, strict=True)]


@pytest.mark.parametrize("step", [90, 30, -90])
@pytest.mark.parametrize("at", [20, 80])
def test_a_step_in_the_records_times(step, at):
    blocks = [block(plot(START_TOD + n - (step if n >= at else 0))) for n in range(100)]
    capture = timed_pcap(range(100), blocks)
    note = Played(capture, retime=True).said_first[-1]
    assert note.startswith(f"frame {at + 1}: the records' times step ")
    assert f"sends reports {abs(step)} s" in note
    end, start = re.search(r"--end (\S+) and --start (\S+)", note).groups()
    before = Played(capture, retime=True, window=window(end=end))
    after = Played(capture, retime=True, window=window(start=start))
    assert ages(before) + ages(after) == [0] * 100
    assert not any("step" in note for note in before.said + after.said + Played(capture).said)


def test_a_stray_time_is_no_step():
    blocks = [block(plot(START_TOD + n - (90 if n == 20 else 0))) for n in range(50)]
    assert not Played(timed_pcap(range(50), blocks), retime=True).said


def test_the_real_recording_that_steps_back(recordings):
    path = str(recordings / "radar-034-048.rply")
    (note,) = Played(path, retime=True).said_first
    assert "step back" in note
    assert not Played(path, retime=True, window=window(start=note.split()[-1])).said


def test_what_an_edit_leaves_behind_or_finds_nowhere():
    edits = [Edit.parse("cat048.i010.sic=5"), Edit.parse("cat062.i010.sic=5")]
    behind, unused = Played(RADAR, edits=edits).said_first
    assert "--set atcap.sic" in behind and "no record has cat062" in unused


def test_nothing_matched():
    played = Played(timed_pcap([0, 4]), window=window(start="23:00:00"))
    assert played.said == [
        "nothing to send lies within --start;"
        " the input begins at 2023-11-14T22:13:20 UTC and lasts 4.0 s"
    ]
    assert "no record matches -Y" in Played(timed_pcap([0]), display_filter="cat062").said[0]


@pytest.mark.parametrize(
    ("pace", "expected"),
    [
        (Pace(), [0, 2, 32, 34, 64, 66]),
        (Pace(speed=2, max_gap=0.5), [0, 0.5, 30.5, 31, 61, 61.5]),
        (Pace(pps=1), [0, 1, 32, 33, 64, 65]),
    ],
)
@pytest.mark.parametrize("memory", [0, 1 << 20])
def test_a_gap_in_seconds_is_the_replays_own(pace, expected, memory, monkeypatch):
    monkeypatch.setattr("replay.loops.LOOP_MEMORY", memory)
    assert Played(timed_pcap([0, 2]), loops=3, loop_gap=30, pace=pace).times == expected


def north(tod, sic=1):
    """I034/010, 000 and 030."""
    return block(bytes([0xE0, 25, sic, 1]) + round(tod * 128).to_bytes(3), category=34)


@pytest.mark.parametrize("speed", [1, 4])
@pytest.mark.parametrize("tail", [[], [21.5]])
@pytest.mark.parametrize("turns", [2, 5])
def test_north_messages_stay_in_step(speed, tail, turns):
    times = [n * 4.75 for n in range(turns)]
    tail = tail if turns == 5 else []
    blocks = [north(START_TOD + at) for at in times] + [block(plot(START_TOD + t)) for t in tail]
    played = Played(timed_pcap(times + tail, blocks), loops=4, loop_gap="scan", pace=Pace(speed))
    norths = [at for at, data in zip(played.times, played.payloads, strict=True) if data[0] == 34]
    assert np.diff(norths) == pytest.approx([4.75 / speed] * (4 * turns - 1), abs=1e-4)


def test_plots_alone_show_the_antenna(tmp_path):
    """The sample's antenna turns in 4 s, and its window here is no whole number of turns."""
    path = tmp_path / "looped.pcap"
    api.replay(RADAR, write=path, filter="cat048", end=30.5, loop=3, loop_gap="scan", retime=True)
    plots = [record["cat048"] for record in api.read(path)]
    turns = np.array([each["i140"] / 4 - each["i040"]["theta"] / 360 for each in plots])
    assert np.abs((turns - turns[0] + 0.5) % 1 - 0.5).max() < 0.01


def test_real_north_messages_stay_in_step(recordings, tmp_path):
    path, source = tmp_path / "looped.pcap", recordings / "radar-034-048-trailer.pcap"
    api.replay(source, write=path, end=203, loop=3, loop_gap="scan", retime=True)
    norths = api.read(path, filter="cat034.i000 == 1")
    gaps = np.diff([record["tod"] for record in norths]) % DAY
    turns = gaps / np.median(gaps)
    assert len(turns) > 30 and np.abs(turns - np.rint(turns)).max() < 0.01


def test_scan_without_an_antenna_is_refused_and_of_several_one_is_named():
    with pytest.raises(InputError, match="needs a whole turn"):
        Played(timed_pcap(range(20)), loops=2, loop_gap="scan")
    marks = sorted([(n * 4, 1) for n in range(9)] + [(n * 5, 2) for n in range(7)])
    capture = timed_pcap([at for at, _ in marks], [north(START_TOD + at, s) for at, s in marks])
    assert "keeps only 25/1 in step" in Played(capture, loops=2, loop_gap="scan").said_first[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--loop-gap 5", "is for --loop"),
        ("-l 2 --loop-gap soon", "neither a number of seconds nor scan"),
        ("-l 2 --loop-gap 5 -t", "never waits"),
        ("-l 2 --loop-gap scan --pps 5", "needs the captured timing"),
    ],
)
def test_bad_gaps(flags, cause, atcap, tmp_path):
    run = atcap("replay", saved(tmp_path, timed_pcap([0])), "-w", tmp_path / "x", *flags.split())
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize("bound", [{"duration": 10}, {"limit": 10}, {"duration": 10, "loops": 0}])
def test_progress_heeds_what_ends_the_replay(bound):
    shares = []

    class Watching:
        def write(self, payload):
            shares.append(session.progress())

    plan = Plan([timed_pcap(range(100))], **bound)
    session = Session(plan, Diagnoses(), writer=Watching(), clock=SimulatedClock(0))
    session.run()
    assert shares == pytest.approx(np.arange(10) / 10)
