"""The inputs of a replay as one run of parcels: merged by time, cut to the window, and looped."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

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
from captures.writers import DAY_NANOSECONDS
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from replay.parcel import Parcel
from replay.rewrite import Rewriter
from replay.timeline import Basis, Timeline
from replay.window import Window

OPEN_AT_ONCE = 8  # with more files than this, each is opened again when its turn comes
LOOP_MEMORY = 64 << 20  # a larger input is read again for each loop
BOOKKEEPING = 256  # bytes for each payload that is kept for the next loop
SMALL_LOOP = 4096  # payloads; several passes of fewer go into one parcel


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
        self.shift = 0  # onto the clock that the inputs share
        self.reached: int | None = None  # the moment up to which it has been read
        self.head: Parcel | None = None
        self.is_unreadable = False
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

    def until(self, horizon: int) -> Parcel:
        assert self.head is not None
        cut = int(np.searchsorted(self.head.moment, horizon - self.shift, "right"))
        given, self.head = self.head.take(slice(cut)), self.head.take(slice(cut, None))
        return replace(given, moment=given.moment + self.shift) if self.shift else given


def _aligned(starts: Sequence[tuple[int, Basis]]) -> tuple[list[int], Basis]:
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
    return [shifts[basis](first) for first, basis in starts], best


class Playlist:
    def __init__(
        self,
        inputs: Sequence[Input],
        settings: Settings,
        rewriter: Rewriter,
        window: Window,
        on_untimed: Callable[[Diagnoses], None],
    ) -> None:
        self.inputs, self.settings, self.rewriter = separately(inputs), settings, rewriter
        self._window, self._on_untimed = window, on_untimed
        self._sizes = [
            os.path.getsize(given) if isinstance(given, str) and can_be_read_again(given) else 0
            for given in self.inputs
        ]
        self._consumed = [0] * len(self.inputs)
        self._packets = 0  # in as much of the first pass as has been read
        self._whole = False

    def estimate(self) -> float | None:
        """How many packets one pass will give, judging by what has been read."""
        if self._whole:
            return self._packets
        size, consumed = sum(self._sizes), sum(self._consumed)
        return self._packets * size / consumed if consumed and 0 not in self._sizes else None

    def _opened(self, number: int, diagnoses: Diagnoses) -> _Recording:
        recording = _Recording(self, self.inputs[number], diagnoses)
        if recording.read() and recording.timeline.first is None:
            self._on_untimed(recording.diagnoses)
        return recording

    def _merged(self, diagnoses: Diagnoses) -> Iterator[Parcel]:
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
        if not starts:
            return
        offsets, basis = _aligned(list(starts.values()))
        shifts = dict(zip(starts, offsets, strict=True))
        begins = {number: first + shifts[number] for number, (first, _) in starts.items()}
        waiting = sorted(starts.keys() - active.keys(), key=begins.__getitem__)
        start, end = self._window.moments(min(begins.values()), basis)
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
                parts.append(recording.until(horizon))
                if recording.reader.source:
                    self._consumed[number] = recording.reader.source.consumed
            parcel = Parcel.concatenate(parts)
            if len(parts) > 1:
                parcel = parcel.take(np.argsort(parcel.moment, kind="stable"))
            first = 0 if start is None else np.searchsorted(parcel.moment, start)
            stop = len(parcel) if end is None else np.searchsorted(parcel.moment, end)
            if first < stop:
                yield parcel.take(slice(first, stop))
            if end is not None and horizon >= end:
                return
            for number in [n for n in active if reached[n] == horizon]:
                if not active[number].read():
                    del active[number]

    def parcels(self, loops: int, diagnoses: Diagnoses, must_take_time: bool) -> Iterator[Parcel]:
        """`loops` passes, or with 0 no end of them, each one usual gap after the one before."""
        kept: list[Parcel] | None = [] if loops != 1 else None
        first = last = size = 0
        for parcel in self._merged(diagnoses):
            first, last = first if self._packets else int(parcel.moment[0]), int(parcel.moment[-1])
            self._packets += len(parcel)
            size += int(parcel.sizes.sum()) + BOOKKEEPING * len(parcel)
            if kept is not None and size <= LOOP_MEMORY:
                kept += [piece.copied() for piece in parcel.pieces(1 << 14, 1 << 20)]
            else:
                kept = None
            yield parcel
        self._whole = True
        self.rewriter.finish(diagnoses)
        if loops == 1 or not self._packets:
            return
        if kept is None and not all(map(can_be_read_again, self.inputs)):
            limit = f"{LOOP_MEMORY >> 20} MiB"
            raise InputError(f"a pipe cannot be looped past the limit of {limit}; give a file")
        period = last - first + (last - first) // max(self._packets - 1, 1)
        if must_take_time and not (loops or period):
            raise InputError("the input takes no time, so the loop would never end; give --limit")
        at_once = max(SMALL_LOOP // self._packets, 1) if kept else 1
        if kept and at_once > 1:
            copies = (_later(kept, period * n) for n in range(at_once))
            kept = [Parcel.concatenate(list(itertools.chain.from_iterable(copies)))]
        for loop in itertools.count(1, at_once):
            if loops and loop >= loops:
                return
            if kept and loops and loop + at_once > loops:
                kept = [kept[0].take(slice((loops - loop) * self._packets))]
            yield from _later(kept or self._merged(Diagnoses()), period * loop)


def _later(parcels: Iterable[Parcel], nanoseconds: int) -> Iterator[Parcel]:
    return (replace(parcel, moment=parcel.moment + nanoseconds) for parcel in parcels)
