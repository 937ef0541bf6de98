"""Which of the messages that frame well to believe.

A loss joins the beginning of one message to the end of another, and the result often has good
parity and a known format. What stands beside it may give it away. Losing a good message is
better than inventing one.
"""

import enum
from dataclasses import dataclass

import numpy as np

from captures.arrays import Ints, Mask, places
from dissectors.dabs import faults
from dissectors.dabs.dispatch import spare_bits
from dissectors.dabs.faults import Fault
from dissectors.dabs.line import IDLE_WORD, Line
from dissectors.dabs.possible import impossible
from dissectors.dabs.recovery import DOUBTFUL
from dissectors.dabs.words import LONG

# Words in a row that one loss can leave. More show a sender that leaves idle words out.
LONGEST_SPLICE = 2 * LONG


def shared() -> dict[str, object]:
    """For the Wireshark plugin: its dabs/vetting.lua follows this module."""
    return {"long": LONG, "longest_splice": LONGEST_SPLICE, "doubtful": DOUBTFUL}


class Side(enum.IntEnum):
    """What stands beside a message."""

    IDLE = enum.auto()
    MESSAGE = enum.auto()
    START = enum.auto()  # of the stream
    GAP = enum.auto()
    OPEN = enum.auto()  # nothing has come yet
    DAMAGED_IDLE = enum.auto()  # this and the following are damage
    PARITY = enum.auto()
    TORN = enum.auto()  # a message of the wrong length; this and the following may be out of step
    STRAY = enum.auto()


@dataclass(frozen=True)
class Known:
    """What a channel has shown so far."""

    last: Side = Side.START
    run: int = 0  # words in the messages that came last in a row
    sends_idles: bool = False
    omits_idles: bool = False
    sets_spares: bool = False
    straddles: bool = False  # whether its datagrams end anywhere

    @property
    def needs_idles(self) -> bool:
        return self.sends_idles and not self.omits_idles


@dataclass(frozen=True)
class Verdict:
    believed: Ints  # candidates
    faults: list[Fault]  # of the others
    waiting: int | None  # the first of the last candidates, if what comes next must decide them
    known: Known  # up to those


def _side_of(fault: Fault, is_first: bool) -> Side:
    if fault.kind == faults.MID_STREAM:
        return Side.START if is_first else Side.GAP
    if fault.is_idle:
        return Side.DAMAGED_IDLE
    return {faults.PARITY: Side.PARITY, faults.LENGTH: Side.TORN}.get(fault.kind, Side.STRAY)


class _Messages:
    """New messages among their idle words and faults. A run is messages with nothing between."""

    def __init__(
        self, line: Line, taken: Ints, found: list[Fault], known: Known, has_seams: bool
    ) -> None:
        self.line, self.known = line, known
        is_idle = line.kind[taken] == IDLE_WORD
        self.candidate = taken[~is_idle]
        self.start, self.end = line.start[self.candidate], line.end[self.candidate]
        sides = np.where(is_idle, Side.IDLE, Side.MESSAGE)
        if found:
            at = line.start[taken].searchsorted([fault.start for fault in found])
            sides = np.insert(sides, at, [_side_of(f, known.last is Side.START) for f in found])
        self.place = places(sides == Side.MESSAGE)
        self.sides = np.concatenate([[known.last], sides, [Side.OPEN]])
        self.left, self.right = self.sides[self.place], self.sides[self.place + 2]
        self.run = np.cumsum(self.left != Side.MESSAGE)  # 0 for one that began before
        sizes = (self.end - self.start) // line.step
        self.run_words = np.bincount(self.run, sizes, minlength=1).astype(np.int64)
        self.run_words[0] += known.run

        self.straddles, self.opens, self.closes = np.zeros((3, len(self.place)), bool)
        self.has_seams, self.is_cut_anywhere = has_seams and not line.whole, False
        if line.whole:  # the ends of such datagrams part messages as idle words do
            edges = np.append(0, line.edges)
            self.opens = edges[edges.searchsorted(self.start)] == self.start
            self.closes = edges[edges.searchsorted(self.end)] == self.end
        elif has_seams:
            before = line.edges.searchsorted(line.start[taken], "right")
            crosses = before < line.edges.searchsorted(line.end[taken])
            self.straddles, self.is_cut_anywhere = crosses[~is_idle], bool(crosses.any())

    def need_idles(self) -> Mask:
        """Whether, by the end of each one's run, idle words had been sent and none omitted."""
        sends = np.full(len(self.run_words), self.known.sends_idles)
        if not self.known.sends_idles and len(idles := places(self.sides == Side.IDLE)):
            sends[self.run[self.place + 2 >= idles[0]]] = True
        omits = np.logical_or.accumulate(self.run_words > LONGEST_SPLICE) | self.known.omits_idles
        return np.asarray((sends & ~omits)[self.run])

    def lack_idles(self) -> Mask:
        if not (needed := self.need_idles()).any():
            return needed
        left, right, line = self.left, self.right, self.line
        may_be_a_tail = (left == Side.START) | (left == Side.GAP) | (left == Side.TORN)
        begins = (left == Side.IDLE) | (left == Side.DAMAGED_IDLE) & ~self.straddles
        begins |= self.opens & ~may_be_a_tail
        for n in places((left == Side.START) | self.opens & may_be_a_tail).tolist():
            begins[n] = self._is_no_tail(n)
        is_last = (right == Side.OPEN) & (line.size - self.end < line.step)
        ends = (right == Side.IDLE) | (is_last | (right == Side.DAMAGED_IDLE)) & ~self.straddles
        return np.asarray(needed & ~(begins & (ends | self.closes)))

    def _is_no_tail(self, n: int) -> bool:
        """Whether it is too long for one, or has its payload to itself, as when it is pasted."""
        line, start, end = self.line, int(self.start[n]), int(self.end[n])
        after_idle = end + line.step + -(end + line.step) % 8
        is_alone = line.is_edge(start) and (after_idle == line.size or line.is_edge(after_idle))
        return end - start == LONG * line.step or bool(self.closes[n]) or is_alone

    def unparted(self, lacking: Ints) -> list[Fault]:
        """One fault for each run of messages that lack an idle word."""
        found, breaks = [], places(np.diff(self.place[lacking]) > 1) + 1
        for its in np.split(lacking, breaks) if len(lacking) else ():
            start, end, left = int(self.start[its[0]]), int(self.end[its[-1]]), self.left[its[0]]
            if len(its) == 1 and left in (Side.START, Side.GAP):
                found.append(faults.first_bits(self.line, start, end))
            else:
                side = "after" if left == Side.IDLE else "before"
                found.append(faults.unparted(self.line, start, end, len(its), side))
        return found

    def impossible(self) -> dict[int, str]:
        """By the number of each message where a loss may have made an impossible value: why."""
        touches = (self.left >= Side.DAMAGED_IDLE) & ~self.opens
        touches |= (self.right >= Side.DAMAGED_IDLE) & ~self.closes
        doubted = places(self.straddles | touches)
        its, found = self.candidate[doubted], {}
        for number, name in impossible(self.line.kind[its], self.line.words[:, its]).items():
            where = "straddles datagrams" if self.straddles[doubted[number]] else "touches damage"
            found[int(doubted[number])] = f"dabs.{name} is impossible in a message that {where}"
        return found

    def spares(self) -> tuple[Ints, bool]:
        """Straddling ones with spare bits set, until another shows that the sender sets them."""
        if self.known.sets_spares or not self.has_seams:
            return self.place[:0], self.known.sets_spares
        masks = spare_bits()[:, self.line.kind[self.candidate]]
        odd = np.flatnonzero((self.line.words[:, self.candidate] & masks).any(axis=0))
        is_habit = np.logical_or.accumulate(~self.straddles[odd])
        return odd[~is_habit], bool(is_habit.any())

    def before_a_break(self, damage: list[Fault]) -> list[int]:
        """Where the line falls out of step soon after a seam, the messages from the seam on."""
        found, edges = list[int](), self.line.edges
        if not self.is_cut_anywhere:
            return found
        # Damage that has a seam of its own is explained by it.
        seamless = [
            fault.start
            for fault in damage
            if edges.searchsorted(fault.start) == edges.searchsorted(fault.end, "right")
        ]
        for last in places((self.right >= Side.TORN) & np.isin(self.end, seamless)).tolist():
            first = max(last + 1 - DOUBTFUL, int(self.run.searchsorted(self.run[last])))
            if len(seams := places(self.straddles[first : last + 1])):
                found += range(first + int(seams[-1]), last + 1)
        return found

    def known_after(self, count: int, sets_spares: bool) -> Known:
        """What is known up to the message of that number."""
        last = Side(self.left[count] if count < len(self.place) else self.sides[-2])
        run = int(self.run_words[self.run[count - 1]]) if count else self.known.run
        return Known(
            last,
            run if last is Side.MESSAGE else 0,
            self.known.sends_idles or bool((self.sides == Side.IDLE).any()),
            self.known.omits_idles or int(self.run_words.max()) > LONGEST_SPLICE,
            sets_spares,
            self.known.straddles or self.is_cut_anywhere,
        )


def vet(line: Line, taken: Ints, found: list[Fault], known: Known, has_seams: bool) -> Verdict:
    """`taken` are the new candidates. If `has_seams`, data may be missing where payloads end."""
    messages = _Messages(line, taken, found, known, has_seams)
    lacking, waiting = messages.lack_idles(), None
    if len(lacking) and lacking[-1] and messages.right[-1] == Side.OPEN and not line.whole:
        lacking = lacking[: messages.run.searchsorted(messages.run[-1])]
        waiting = int(messages.candidate[len(lacking)])
    believed, new_faults = ~lacking, messages.unparted(places(lacking))

    def doubt(number: int, kind: str, why: str) -> None:
        if number < len(believed) and believed[number]:
            believed[number] = False
            new_faults.append(faults.doubtful(line, int(messages.candidate[number]), kind, why))

    for number, why in messages.impossible().items():
        doubt(number, faults.IMPOSSIBLE, why)
    with_spares, sets_spares = messages.spares()
    for number in with_spares.tolist():
        doubt(number, faults.IMPOSSIBLE, "spare bits are set in a message that straddles datagrams")
    for number in messages.before_a_break(found):
        doubt(number, faults.LENGTH, "a message lies between a datagram's end and a loss of step")
    after = messages.known_after(len(believed), sets_spares)
    return Verdict(messages.candidate[: len(believed)][believed], new_faults, waiting, after)
