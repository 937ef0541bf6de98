"""Where to go on after the candidates break off, and which of the last ones to distrust.

Parity alone proves little: a message that slipped in its last word passes half the time, and one
that lost a word takes the first of the next and passes always. So a message counts only if what
follows it is in step with it.
"""

from dataclasses import dataclass, field

from dissectors.dabs import faults
from dissectors.dabs.dispatch import is_typical
from dissectors.dabs.faults import Fault
from dissectors.dabs.line import NONE, Line
from dissectors.dabs.words import IDLE, WORD_BITS

DOUBTFUL = 3  # messages before a break that may have been out of step
RUN = 2 * DOUBTFUL  # messages in a row that are not all chance, however odd each looks
MOST_BAD_WORDS = 2  # more, and a loss of alignment is likelier than noise
MOST_IN_A_ROW = 4  # damaged messages that are passed over by their lengths


def _one_edit_from_idle() -> dict[int, set[int]]:
    """By length: the idle word with a bit flipped, lost or added."""
    text = f"{IDLE:0{WORD_BITS}b}"
    edited: dict[int, set[int]] = {WORD_BITS: set(), WORD_BITS - 1: set(), WORD_BITS + 1: set()}
    for place in range(WORD_BITS):
        for new in ("", "0", "1", "0" + text[place], "1" + text[place]):
            word = text[:place] + new + text[place + 1 :]
            if text not in word:
                edited[len(word)].add(int(word, 2))
    return edited


NEARLY_IDLE = _one_edit_from_idle()


@dataclass(frozen=True)
class Recovery:
    kept: int  # how many candidates of the trail stand
    resume: int | None  # the place to go on from; None if the data so far show none
    faults: list[Fault] = field(default_factory=list)  # if empty, the bits between are unexplained


def _ends_well(line: Line, candidate: int) -> bool:
    return line.is_end(int(line.end[candidate]), not line.is_idle(candidate))


def _is_followed(line: Line, candidate: int) -> bool:
    return bool(line.next[candidate] != NONE) or _ends_well(line, candidate)


def _run(line: Line, candidate: int, most: int) -> list[int]:
    run = [candidate]
    while len(run) < most and line.next[run[-1]] != NONE:
        run.append(int(line.next[run[-1]]))
    return run


def _damaged_idle(line: Line, at: int) -> Fault | None:
    if line.packing == "dabs12":
        return None
    # An intact idle word nearby means that the slip was in the message before it.
    near = range(line.first_from(at - WORD_BITS + 1), line.first_from(at + WORD_BITS - 1))
    if any(line.is_idle(candidate) and _is_followed(line, candidate) for candidate in near):
        return None
    for bits in NEARLY_IDLE if line.serial else [line.step]:
        end, word = at + bits, line.bits(at, bits)
        if end <= line.limit(at) and (
            word in NEARLY_IDLE[bits] if line.serial else (word ^ IDLE).bit_count() == 1
        ):
            after = line.candidate(end)
            if after == NONE and line.is_end(end, after_message=line.size - end < WORD_BITS):
                return faults.damaged_idle(at, end)
            if after != NONE and _is_followed(line, after):
                return faults.damaged_idle(at, end)
    return None


def _support(line: Line, at: int) -> int:
    """How strongly what follows says that a message ends here; 0 for not at all."""
    candidate = line.candidate(at)
    if at == line.size or (line.whole and line.is_edge(at)):
        return 4
    if candidate == NONE:
        return line.is_end(at, after_message=True)
    is_sure = line.is_idle(candidate) or is_typical(line.message(candidate))
    run = _run(line, candidate, DOUBTFUL)
    return 1 + 2 * is_sure + (len(run) == DOUBTFUL or _ends_well(line, run[-1]))


def _damaged_in_place(line: Line, at: int, most: int = MOST_IN_A_ROW) -> list[Fault]:
    """Damaged words and messages from here on, if the line is still in step after them."""
    if idle := _damaged_idle(line, at):
        return [idle]
    readings = []
    for count in faults.lengths(line, at):
        end = at + count * line.step
        if end <= line.limit(at) and sum(word < 0 for word in line.read(at, end)) <= MOST_BAD_WORDS:
            readings.append(faults.explain(line, at, end))
    readings = [fault for fault in readings if fault.kind in faults.OF_THE_RIGHT_LENGTH]
    best = max(readings, key=lambda fault: _support(line, fault.end), default=None)
    if best and _support(line, best.end):
        return [best]
    for fault in readings if most > 1 else ():
        if more := _damaged_in_place(line, fault.end, most - 1):
            return [fault, *more]
    return []


def _foothold(line: Line, candidate: int, beyond: int) -> int:
    """A candidate to trust among this one and its followers, if they reach past `beyond`."""
    run = _run(line, candidate, 2 * RUN)
    ends_well = next(
        (n for n, each in enumerate(run) if line.whole and _ends_well(line, each)), None
    )
    run = run if ends_well is None else run[: ends_well + 1]
    if line.end[run[-1]] <= beyond:
        return NONE
    if line.is_idle(candidate):
        is_followed = _is_followed(line, candidate)
        is_sure = (
            is_followed or not line.serial or _damaged_in_place(line, int(line.end[candidate]))
        )
        return candidate if is_sure else NONE
    start = int(line.start[candidate])
    # Where idle words are sent, a message that lacks one in front is a longer one's tail.
    lacks_idle = len(run) > 1 and line.is_idle(run[1]) and not (start < 8 or line.is_edge(start))
    # A line has thirteen times as many places for chance to try.
    is_long_enough = len(run) >= (DOUBTFUL if line.serial else 2) or _ends_well(line, run[-1])
    if is_long_enough and not lacks_idle and is_typical(line.message(candidate)):
        return candidate
    if len(run) >= RUN:
        sure = (n for n in run[1:DOUBTFUL] if line.is_idle(n) or is_typical(line.message(n)))
        return next(sure, run[DOUBTFUL])
    return NONE


def _first_foothold(line: Line, trail: list[int], first: int, last: int, stop: int) -> int:
    """The earliest that the candidates between two places give."""
    best = NONE
    for candidate in range(line.first_from(first), line.first_from(last)):
        if best != NONE and candidate >= best:
            break
        found = NONE if candidate in trail else _foothold(line, candidate, stop)
        if found != NONE and (best == NONE or found < best):
            best = found
    return best


def recover(line: Line, trail: list[int], stop: int, settled: int, in_step: bool) -> Recovery:
    """The candidates in `trail` end at `stop`. What lies before `settled` cannot be taken back."""
    sure = len(trail)
    while sure > max(len(trail) - DOUBTFUL, 0) and not (
        line.is_idle(trail[sure - 1])
        or line.start[trail[sure - 1]] < settled
        or (line.whole and _ends_well(line, trail[sure - 1]))
    ):
        sure -= 1
    doubt = int(line.start[trail[sure]]) if sure < len(trail) else stop
    damaged = _damaged_in_place(line, stop) if in_step else []
    # Words out of step have good parity too, and mostly look like an unassigned format.
    if damaged and damaged[0].kind != faults.UNASSIGNED_FORMAT:
        return Recovery(len(trail), damaged[-1].end, damaged)
    rival = _first_foothold(line, trail[sure:], doubt, stop, stop)
    is_rivalled = rival != NONE and line.start[rival] < stop
    idle_is_due = sure == len(trail) - 1 > 0 and line.is_idle(trail[sure - 1])
    is_one_format = len({line.bits(fault.start, line.step) for fault in damaged}) == 1
    if damaged and (doubt == stop or (rival == NONE and is_one_format and not idle_is_due)):
        return Recovery(len(trail), damaged[-1].end, damaged)

    limit = line.limit(stop)
    if is_rivalled and not line.is_idle(rival) and is_typical(line.opening(stop, limit)):
        resume = int(line.end[rival])  # both readings are likely, so neither is given
    else:
        later = NONE if is_rivalled else _first_foothold(line, [], stop, limit, stop)
        found = min((n for n in (rival, later) if n != NONE), default=NONE)
        resume = limit if found == NONE else int(line.start[found])
        if found == NONE and not line.whole:
            return Recovery(_vouched_for(line, trail, sure, limit, limit), None)
        if found == NONE and line.is_unfinished(stop) and limit - stop >= line.step:
            return Recovery(len(trail), limit)
    clear_to = int(line.start[rival]) if is_rivalled else resume
    return Recovery(_vouched_for(line, trail, sure, clear_to, resume), resume)


def _vouched_for(line: Line, trail: list[int], sure: int, clear_to: int, resume: int) -> int:
    """The length of the trail up to its last message that another's beginning follows."""
    for kept in range(len(trail), sure, -1):
        end = int(line.end[trail[kept - 1]])
        if end <= clear_to and is_typical(line.opening(end, resume)[:1]):
            return kept
    return sure
