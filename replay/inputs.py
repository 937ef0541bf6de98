"""The inputs of a replay as one run of parcels: merged by time, and cut to the window."""

import itertools
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Ints
from captures.diagnoses import (
    NOTHING_READABLE,
    UNREADABLE,
    Diagnoses,
    Diagnosis,
    InputError,
    Unreadable,
)
from captures.inputs import can_be_read_again, separately
from captures.source import Input, input_name
from captures.text import counted
from captures.times import DAY_NANOSECONDS, SECOND
from dissectors.decoding.reader import Reader
from replay.ages import Ages
from replay.parcel import Parcel
from replay.plan import Plan
from replay.player import LONG_SILENCE
from replay.rewrite import Rewriter
from replay.timeline import Basis, Timeline

OPEN_AT_ONCE = 8  # with more files than this, each is opened again when its turn comes
SMALL = 4 << 20  # bytes of input
# Files that begin further apart than this are no parts of one recording.
OTHER_DAY = 25 * 3600 * SECOND


class _Named(Diagnoses):
    """Passes on what is said of one of several inputs that are read side by side."""

    def __init__(self, shared: Diagnoses, name: str) -> None:
        super().__init__()
        self._shared, self._name = shared, name

    def add(
        self, diagnosis: Diagnosis, count: int = 1, quietly: bool = False, whole: bool = False
    ) -> None:
        super().add(diagnosis, count, quietly=True)
        self._shared.file = self._name
        self._shared.add(diagnosis, count, quietly, whole)
        self._shared.file = ""


class _Recording:
    """One input, read as far as the merge needs. `head` holds what it has not yet given."""

    def __init__(self, playlist: "Playlist", given: Input, diagnoses: Diagnoses) -> None:
        self.name = input_name(given) if len(playlist.inputs) > 1 else ""
        self.diagnoses = _Named(diagnoses, self.name)
        self.timeline = Timeline(self._note_clock if playlist.rewriter.retimes else lambda _: None)
        self.reader = Reader([given], playlist.settings, self.diagnoses)
        self.reader.most_at_once //= playlist.rewriter.growth
        self.shift = 0  # onto the clock that the inputs share
        self.reached: int | None = None  # the moment up to which it has been read
        self.head: Parcel | None = None
        self.is_unreadable = False
        self._ages = Ages(self.diagnoses)
        self._parcels = playlist.rewriter.parcels(self.reader, self.timeline, self.name, diagnoses)

    def _note_clock(self, text: str) -> None:
        self.diagnoses.note("clock-offset", f"{text}; --retime goes by the records")

    def read(self) -> bool:
        """False at the end."""
        try:
            self.head, self.reached = next(self._parcels, (None, None))
        except Unreadable as error:
            if not self.name:
                raise
            self.diagnoses.add(Diagnosis(UNREADABLE, error.args[1]), whole=True)
            self.head, self.reached, self.is_unreadable = None, None, True
        return self.head is not None

    def until(self, horizon: int, began: int, start: int | None, end: int | None) -> Parcel:
        """What is in the window, up to the horizon. All four are on the shared clock."""
        assert self.head is not None
        cut = int(np.searchsorted(self.head.moment, horizon - self.shift, "right"))
        given, self.head = self.head.take(slice(cut)), self.head.take(slice(cut, None))
        given = replace(given, moment=given.moment + self.shift) if self.shift else given
        bounds = [None if at is None else np.searchsorted(given.moment, at) for at in (start, end)]
        return self._ages(given, None if bounds == [None, None] else slice(*bounds), began)


def _aligned(starts: Sequence[tuple[int, Basis]], together: bool) -> tuple[list[int], Basis]:
    """Shifts that put each input on the best clock that any has, and which that is."""
    ranks: list[Basis] = ["date", "time of day", "relative"]
    reference, best = min(starts, key=lambda start: ranks.index(start[1]))
    if best == "date":
        reference = min(first for first, basis in starts if basis == best)
    shifts: dict[Basis, Callable[[int], int]] = {
        "date": lambda first: 0,
        "time of day": lambda first: (
            (reference - first + DAY_NANOSECONDS // 2) // DAY_NANOSECONDS * DAY_NANOSECONDS
        ),
        "relative": lambda first: reference - first,
    }
    return [shifts["relative" if together else basis](first) for first, basis in starts], best


def _rough(nanoseconds: int) -> str:
    seconds = nanoseconds // SECOND
    units = ((86400, "day"), (3600, "hour"), (60, "minute"))
    size, unit = next((each for each in units if seconds >= 2 * each[0]), (1, "second"))
    return counted(round(seconds / size), unit)


def _time_text(moment: int, basis: Basis) -> str:
    return time.strftime("%Y-%m-%dT%X" if basis == "date" else "%X", time.gmtime(moment // SECOND))


class _Waits:
    """Tells of files that would be waited for."""

    def __init__(
        self, begins: list[tuple[int, str]], longest: float, diagnoses: Diagnoses, is_cut: bool
    ) -> None:
        """`begins` are each file's first moment and name. A window that `is_cut` may skip some."""
        self._longest, self._diagnoses = longest, diagnoses
        self._coming = deque(itertools.pairwise(sorted(begins)))
        self._latest: int | None = None
        for pair in [] if is_cut else list(self._coming):
            if pair[1][0] - pair[0][0] > max(OTHER_DAY, longest):
                self._tell(*pair)
                self._coming.remove(pair)

    def _tell(self, earlier: tuple[int, str], later: tuple[int, str]) -> None:
        text = f"{later[1]} begins {_rough(later[0] - earlier[0])} after {earlier[1]}, and is"
        text += " waited for; --together starts all files at once, and --max-gap shortens the wait"
        self._diagnoses.note("files-apart", text)

    def look_at(self, moments: Ints) -> None:
        while self._coming and (begin := self._coming[0][1][0]) <= moments[-1]:
            pair, row = self._coming.popleft(), int(np.searchsorted(moments, begin))
            before = int(moments[row - 1]) if row else self._latest
            if before is not None and begin - before > self._longest:
                self._tell(*pair)
        self._latest = int(moments[-1])


class Playlist:
    def __init__(self, plan: Plan, rewriter: Rewriter) -> None:
        self.inputs, self.settings, self.rewriter = separately(plan.inputs), plan.settings, rewriter
        self._plan = plan
        self._sizes = [
            os.path.getsize(given) if isinstance(given, str) and can_be_read_again(given) else 0
            for given in self.inputs
        ]
        self._consumed = [0] * len(self.inputs)
        self.packets = 0  # in as much of the first pass as has been read
        self._whole = False

    @property
    def can_be_read_again(self) -> bool:
        return all(map(can_be_read_again, self.inputs))

    @property
    def is_small(self) -> bool:
        return self.can_be_read_again and sum(self._sizes) <= SMALL

    def estimate(self) -> float | None:
        """How many packets one pass will give, judging by what has been read."""
        if self._whole:
            return self.packets
        size, consumed = sum(self._sizes), sum(self._consumed)
        return self.packets * size / consumed if consumed and 0 not in self._sizes else None

    def _opened(self, number: int, diagnoses: Diagnoses) -> _Recording:
        recording = _Recording(self, self.inputs[number], diagnoses)
        is_untimed, pace = recording.read() and recording.timeline.first is None, self._plan.pace
        if is_untimed and pace.is_captured and not pace.line_rate:
            text = "the input has no times, so it goes at top speed; see --pps and --line-rate"
            recording.diagnoses.note("no-times", text)
        return recording

    def _begun(
        self, diagnoses: Diagnoses
    ) -> tuple[dict[int, _Recording], dict[int, tuple[int, Basis]]]:
        """The inputs that stay open, and where each that gives anything begins."""
        active: dict[int, _Recording] = {}
        starts: dict[int, tuple[int, Basis]] = {}
        unreadable = 0
        for number, given in enumerate(self.inputs):
            later = len(self.inputs) > OPEN_AT_ONCE and can_be_read_again(given)
            recording = self._opened(number, Diagnoses() if later else diagnoses)
            if recording.head is None:
                unreadable += recording.is_unreadable
                if later:
                    self._opened(number, diagnoses)  # this time to hear why it gives nothing
                continue
            starts[number] = recording.timeline.first or 0, recording.timeline.basis
            if not later:
                active[number] = recording
        if unreadable and unreadable == len(self.inputs):
            raise InputError(NOTHING_READABLE)
        return active, starts

    def _waits(self, begins: dict[int, int], diagnoses: Diagnoses) -> _Waits:
        pace, window = self._plan.pace, self._plan.window
        named = [(begin, input_name(self.inputs[number])) for number, begin in begins.items()]
        is_waited_for = pace.is_captured and pace.max_gap is None
        is_cut = bool(window.start or window.end)
        return _Waits(named if is_waited_for else [], LONG_SILENCE * pace.speed, diagnoses, is_cut)

    def merged(self, diagnoses: Diagnoses) -> Iterator[Parcel]:
        """One pass."""
        active, starts = self._begun(diagnoses)
        if not starts:
            return
        offsets, basis = _aligned(list(starts.values()), self._plan.together)
        shifts = dict(zip(starts, offsets, strict=True))
        begins = {number: first + shifts[number] for number, (first, _) in starts.items()}
        waiting = sorted(starts.keys() - active.keys(), key=begins.__getitem__)
        began = horizon = min(begins.values())
        start, end = self._plan.window.moments(began, basis)
        waits, is_empty = self._waits(begins, diagnoses), True
        while active or waiting:
            reached = {n: (each.reached or 0) + shifts[n] for n, each in active.items()}
            if waiting and (not active or begins[waiting[0]] <= min(reached.values())):
                number = waiting.pop(0)
                active[number] = self._opened(number, diagnoses)
                continue
            horizon = min(reached.values())
            parts = []
            for number, recording in sorted(active.items()):
                recording.shift = shifts[number]
                parts.append(recording.until(horizon, began, start, end))
                if recording.reader.source:
                    self._consumed[number] = recording.reader.source.consumed
            parcel = Parcel.concatenate(parts)
            if len(parts) > 1:
                parcel = parcel.take(np.argsort(parcel.moment, kind="stable"))
            if len(parcel):
                is_empty = False
                waits.look_at(parcel.moment)
                yield parcel
            if end is not None and horizon >= end:
                break
            for number in [n for n in active if reached[n] == horizon]:
                if not active[number].read():
                    del active[number]
        if is_empty and (start is not None or end is not None):
            diagnoses.note("empty-window", _beside_the_window(began, horizon, basis, start, end))

    def first_pass(self, diagnoses: Diagnoses) -> Iterator[Parcel]:
        for parcel in self.merged(diagnoses):
            self.packets += len(parcel)
            yield parcel
        self._whole = True
        self.rewriter.finish(diagnoses)


def _beside_the_window(
    began: int, reached: int, basis: Basis, start: int | None, end: int | None
) -> str:
    flags = [flag for flag, at in (("--start", start), ("--end", end)) if at is not None]
    facts = [] if basis == "relative" else [f"begins at {_time_text(began, basis)} UTC"]
    if end is None or reached < end:
        facts.append(f"lasts {(reached - began) / SECOND:,.1f} s")
    remedy = f"the input {' and '.join(facts)}" if facts else "see `atcap stats`"
    return f"nothing to send lies within {' and '.join(flags)}; {remedy}"
