"""Finding the messages of one channel, as its bytes arrive."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask
from dissectors.dabs import faults
from dissectors.dabs.dispatch import SIZES, dissect, is_typical, may_open_a_stream
from dissectors.dabs.faults import Fault
from dissectors.dabs.gaps import certain_place
from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.line import IDLE_WORD, LONGEST_FILLING, NONE, Line, is_padding
from dissectors.dabs.recovery import recover
from dissectors.dabs.vetting import Known, Side, vet

DOUBLINGS = 5  # a stride passes 2**5 candidates
PATIENCE = 128  # words to hold while the place is lost; half of them are then given up


class Footing(enum.Enum):
    """What is known of the first bit that is held."""

    FIRM = enum.auto()  # a message or idle word begins there
    UNSURE = enum.auto()  # one may
    LOST = enum.auto()
    ADRIFT = enum.auto()  # a gap came before it, and no idle word can be counted on


@dataclass(frozen=True)
class Found:
    """What more bytes brought. Places are bits of `data`; the new bytes begin at `fresh`."""

    data: bytes
    fresh: int
    settled: int  # all before this place is accounted for
    start: Ints
    end: Ints
    kind: NDArray[np.int8]  # the place in MESSAGES
    words: NDArray[
        np.int16
    ]  # a row for each of seven words; a short message's last three are noise
    lacks_idle: Mask  # whether it follows another message at once
    idles: int
    faults: list[Fault]

    def __len__(self) -> int:
        return len(self.start)

    def messages(self) -> list[list[int]]:
        """The data words of each."""
        pairs = zip(self.words.T.tolist(), SIZES[self.kind].tolist(), strict=True)
        return [words[:size] for words, size in pairs]


class _Path:
    """The candidates that stand. Long runs are crossed in strides and filled in at the end."""

    def __init__(self, line: Line) -> None:
        self._next = self._stride = np.append(line.next, NONE)  # so that NONE leads to NONE
        for _ in range(DOUBLINGS):
            self._stride = self._stride[self._stride]
        self._strides: list[int] = []
        self.steps: list[int] = []

    def follow(self, candidate: int) -> list[int]:
        """Take in a run, but for its last stretch, which is returned."""
        stride, following, trail = self._stride.data, self._next.data, []
        while stride[stride[candidate]] != NONE:
            self._strides.append(candidate)
            candidate = stride[candidate]
        while candidate != NONE:
            trail.append(candidate)
            candidate = following[candidate]
        return trail

    def candidates(self) -> Ints:
        taken, passed = np.zeros(len(self._next), bool), np.array(self._strides, np.int64)
        taken[self.steps] = True
        for _ in range(1 << DOUBLINGS if self._strides else 0):
            taken[passed] = True
            passed = self._next[passed]
        return taken.nonzero()[0]


class Framer:
    """If `whole`, each payload holds whole messages; else their ends mean little.

    If `has_seams`, payloads may be lost unseen. Unless it `vets`, all that frames well is given.
    """

    def __init__(
        self,
        packing: str,
        whole: bool = False,
        from_the_start: bool = False,
        has_seams: bool = False,
        vets: bool = True,
    ) -> None:
        self.packing, self.whole, self.known = packing, whole, Known()
        self._has_seams, self._vets = has_seams, vets
        self._footing = Footing.FIRM if whole or from_the_start else Footing.UNSURE
        self._is_new = not whole  # whether all so far may be the end of an earlier message
        self._held, self._edges = b"", np.zeros(0, np.int64)
        self._resume = self._settled = 0

    def feed(self, data: bytes, ends: Sequence[int] | Ints = ()) -> Found:
        """`ends` are the bytes of `data` where payloads end."""
        fresh = 8 * len(self._held)
        edges = np.concatenate([self._edges, fresh + 8 * np.asarray(ends, np.int64)])
        line = Line(self._held + data, self.packing, edges, self.whole)
        given, path = self._settled, _Path(line)
        found_faults = self._walk(line, path)
        taken = path.candidates()
        lacks_idle = np.zeros(len(line.start), bool)
        follows = line.next[taken[:-1]] == taken[1:]
        lacks_idle[taken[1:]] = follows & (line.kind[taken[:-1]] != IDLE_WORD)
        new = taken[line.start[taken] >= given]
        is_idle = line.kind[new] == IDLE_WORD
        messages = new[~is_idle]
        if self._vets and (len(new) or found_faults):
            verdict = vet(line, new, found_faults, self.known, self._has_seams)
            messages, self.known = verdict.believed, verdict.known
            found_faults = sorted(found_faults + verdict.faults, key=attrgetter("start"))
            if verdict.waiting is not None:
                self._hold(line, taken, verdict.waiting)
        found = Found(
            line.data, fresh, self._settled, line.start[messages], line.end[messages],
            line.kind[messages], line.words[:, messages], lacks_idle[messages],
            int(is_idle.sum()), found_faults,
        )  # fmt: skip
        done = min(self._resume, self._settled) // 8 * 8
        self._held, self._edges = line.data[done // 8 :], edges[edges > done] - done
        self._resume, self._settled = self._resume - done, self._settled - done
        return found

    def _hold(self, line: Line, taken: Ints, first: int) -> None:
        """Take back the candidates from that one on, to be judged with what comes next."""
        before = taken[taken.searchsorted(first) - 1]
        self._settled = int(line.start[first])
        self._resume = int(line.start[before if line.next[before] == first else first])

    def _regain(self, line: Line) -> list[Fault]:
        """Pass over what follows a gap, up to where the framing is certain."""
        start = self._settled
        place, is_certain = certain_place(line, self._resume)
        self._resume = place
        if is_certain:
            self._footing, self._settled, self._is_new = Footing.FIRM, place, False
        elif line.size - start > PATIENCE * line.step:
            self._footing = Footing.LOST  # noise, or messages so alike that they read in two ways
        return [faults.after_gap(line, start, place)] if is_certain and place > start else []

    def _walk(self, line: Line, path: _Path) -> list[Fault]:
        found = self._regain(line) if self._footing is Footing.ADRIFT else []
        at, given = self._resume, self._settled
        while self._footing is not Footing.ADRIFT:
            trail = path.follow(self._entry(line, at))
            stop = int(line.end[trail[-1]]) if trail else at
            after_message = bool(trail) and not line.is_idle(trail[-1])
            in_step = bool(trail) or self._footing is not Footing.LOST
            if stop == line.size or (
                in_step and not line.whole and line.is_end(stop, after_message)
            ):
                self._take(line, path, trail, at)
                return found
            recovery = recover(line, trail, stop, given, in_step)
            looks_unassigned = any(f.kind == faults.UNASSIGNED_FORMAT for f in recovery.faults)
            if looks_unassigned and not trail and self._footing is Footing.UNSURE:
                recovery = recover(line, trail, stop, given, in_step=False)  # as most tails do
            self._take(line, path, trail[: recovery.kept], at)
            start, end = self._settled, recovery.resume
            if end is None:
                if line.size - start <= PATIENCE * line.step:
                    return found
                end = line.size - PATIENCE // 2 * line.step
                self._resume = self._settled = end
                found += self._named(line, start, end, [])
                self._footing = Footing.LOST
                return found
            found += self._named(line, start, end, recovery.faults)
            at, self._footing = end, Footing.FIRM
            self._settled = end
        return found

    def _entry(self, line: Line, at: int) -> int:
        """The candidate at a place, if it can be trusted."""
        candidate = line.candidate(at)
        if candidate == NONE or self._footing is Footing.FIRM or line.is_idle(candidate):
            return candidate
        is_likely = self._footing is Footing.UNSURE and may_open_a_stream(line.message(candidate))
        return candidate if is_likely else NONE

    def _take(self, line: Line, path: _Path, trail: list[int], at: int) -> None:
        """The last candidate is held, for what follows depends on it."""
        path.steps += trail
        self._resume = int(line.start[trail[-1]]) if trail and not line.whole else at
        if trail:
            self._settled = int(line.end[trail[-1]])
            self._footing, self._is_new = Footing.FIRM, False
        if line.whole:
            self._resume = self._settled

    def _named(self, line: Line, start: int, end: int, known: list[Fault]) -> list[Fault]:
        """The faults in bits that were passed over."""
        is_new, self._is_new = self._is_new, False
        may_be_a_tail = is_new and self._footing is not Footing.FIRM
        if known:
            return known
        if end == start or (line.serial and _is_filling(line, start, end, is_new)):
            return []
        if may_be_a_tail or (is_new and not is_typical(line.opening(start, end))):
            return [faults.first_bits(line, start, end)]
        return [faults.explain(line, start, end)]

    def finish(self) -> tuple[Fault, int] | None:
        """The fault in what is still held, if any, and how many bits before the end it begins."""
        line = Line(self._held, self.packing, self._edges, False)
        start, left = self._settled, line.size - self._settled
        if not left or (
            line.serial and left < line.step and is_padding(line.bits(start, left), left)
        ):
            return None
        if self._footing is Footing.ADRIFT:
            return faults.after_gap(line, start, line.size), left
        if line.is_unfinished(start):
            return faults.last_bits(line, start), left
        if self.known.needs_idles and (first := line.candidate(start)) != NONE:
            if line.size - line.end[first] < line.step:
                return faults.last_message(line, start), left
            return faults.unparted(line, start, int(line.end[first]), 1, "after"), left
        return faults.explain(line, start, line.size), left

    def after_gap(self) -> "Framer":
        """A framer for what follows missing bytes."""
        return self.anew(replace(self.known, last=Side.GAP, run=0), self.whole)

    def anew(self, known: Known, whole: bool) -> "Framer":
        """One that holds nothing, and goes on from where that was known."""
        framer = Framer(self.packing, whole, has_seams=self._has_seams)
        framer.known = known
        if whole or known.last is Side.START:
            return framer
        if known.last in (Side.IDLE, Side.MESSAGE):
            framer._footing, framer._is_new = Footing.FIRM, False
        else:
            framer._footing = Footing.LOST if known.needs_idles else Footing.ADRIFT
        return framer


def _is_filling(line: Line, start: int, end: int, is_first: bool) -> bool:
    """Whether the bits only shift the words against the bytes of a payload."""
    if is_first:
        return end - start < line.step
    is_at_edge = end - start < LONGEST_FILLING and line.is_edge(-start % 8 + start)
    return is_at_edge and not line.bits(start, end - start)


def read_payload(data: bytes, packing: str) -> tuple[list[DabsMessage], list[Fault]]:
    """The sound messages of a payload that stands alone, and what is wrong with the rest."""
    framer = Framer(packing, whole=packing != "dabs")
    found, rest = framer.feed(data, [len(data)]), framer.finish()
    messages = [message for words in found.messages() if (message := dissect(words)) is not None]
    return messages, found.faults + ([rest[0]] if rest else [])


def decode(data: bytes, packing: str) -> list[DabsMessage]:
    return read_payload(data, packing)[0]
