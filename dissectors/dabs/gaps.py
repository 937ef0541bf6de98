"""Where the framing is beyond doubt after a gap, without idle words to show it.

A message begins within a message's length of the gap. So every reading that begins there is
followed, until all but one have broken off or fallen into step with it.
"""

from typing import NamedTuple

from dissectors.dabs.dispatch import is_usual
from dissectors.dabs.line import LONGEST_FILLING, NONE, Line
from dissectors.dabs.words import LONG

# Messages that are all alike may read in two ways for ever. A reading is given up once it has
# this many unusual messages more than another.
MOST_ODDITIES = 3


class _Reading(NamedTuple):
    since: int  # the place from which no other has joined it
    oddities: int = 0


def _survivors(line: Line, starts: list[int]) -> list[_Reading]:
    # By the place that each has come to.
    going, at_the_end = {start: _Reading(start) for start in starts}, dict[int, _Reading]()
    while going and len(going) + len(at_the_end) > 1:
        candidate = line.candidate(place := min(going))
        since, oddities = going.pop(place)
        if not line.is_idle(candidate) and not is_usual(line.message(candidate)):
            oddities += 1
        if oddities >= MOST_ODDITIES + min(r.oddities for r in (going | at_the_end).values()):
            continue
        if (following := line.next[candidate]) != NONE:
            place, others = int(line.start[following]), going
        elif line.is_end(place := int(line.end[candidate]), not line.is_idle(candidate)):
            others = at_the_end
        else:
            continue
        if joined := others.get(place):
            since, oddities = place, min(oddities, joined.oddities)
        others[place] = _Reading(since, oddities)
    return [*going.values(), *at_the_end.values()]


def certain_place(line: Line, at: int) -> tuple[int, bool]:
    """For a gap that ends `at`: the place, and whether it is certain or one to try again from."""
    reach = LONG * line.step + (LONGEST_FILLING if line.serial else 0)
    while at + reach + LONG * line.step <= line.size:
        starts = line.start[line.first_from(at) : line.first_from(at + reach)].tolist()
        if survivors := _survivors(line, starts):
            return (survivors[0].since, True) if len(survivors) == 1 else (at, False)
        at += reach  # past damage
    return at, False
