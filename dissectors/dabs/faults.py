"""Saying what is wrong with bits that gave no message."""

from dataclasses import dataclass

from captures.text import counted
from dissectors.dabs.dispatch import TAIL_BITS, layer_of, openers
from dissectors.dabs.line import IDLE_WORD, Line
from dissectors.dabs.words import DATA_BITS, LONG, SHORT, WORD_BITS, word_count

PARITY = "dabs-parity"
UNASSIGNED_FORMAT = "dabs-unassigned-format"
LENGTH = "dabs-length"
ALIGNMENT = "dabs-alignment"
IMPOSSIBLE = "dabs-impossible-value"
CUT_SHORT = "file-cut-short"
MID_STREAM = "starts-mid-stream"
ENDS_MID_STREAM = "ends-mid-stream"
MISSING_IDLE = "dabs-missing-idle"
OF_THE_RIGHT_LENGTH = (PARITY, UNASSIGNED_FORMAT)


@dataclass(frozen=True)
class Fault:
    """The bits from `start` to `end`; `at` is the first that is known to be wrong."""

    kind: str
    text: str
    start: int
    end: int
    at: int
    words: tuple[int, ...] = ()  # their data bits, if they are one message of the right length
    is_idle: bool = False  # whether they are one idle word
    missing_idles: int = 0  # between the messages that they read as

    @property
    def is_error(self) -> bool:
        return self.kind not in (MID_STREAM, ENDS_MID_STREAM)

    @property
    def is_message(self) -> bool:
        return self.kind in (*OF_THE_RIGHT_LENGTH, LENGTH, IMPOSSIBLE)


def amount(line: Line, bits: int) -> str:
    if bits % line.step == 0:
        return counted(bits // line.step, "word")
    return counted(bits, "bit") if line.serial else counted(bits // 8, "byte")


def _data_bits(line: Line, packed: int) -> int:
    return (packed if line.packing == "dabs12" else packed >> 1) % (1 << DATA_BITS)


def lengths(line: Line, at: int) -> tuple[int, ...]:
    """The words that a damaged message may have, the likelier first."""
    packed = line.bits(at, line.step)
    first = _data_bits(line, packed)
    stated = word_count(first)
    is_sure = line.read(at, at + line.step) == [first] and first >> 9 & 3 in (0, 3)
    return (stated,) if is_sure else (stated, SHORT + LONG - stated)


def _whole_message(line: Line, start: int, end: int) -> Fault | None:
    """The fault of a message that has the right length."""
    packed, meanings = line.packed(start, end), line.read(start, end)
    words = tuple(_data_bits(line, word) for word in packed)
    if IDLE_WORD in meanings:
        return None
    if bad := [place for place, meaning in enumerate(meanings) if meaning < 0]:
        unused = packed[bad[0]] >> (DATA_BITS if line.packing == "dabs12" else WORD_BITS)
        which = (
            f"{'words' if len(bad) > 1 else 'word'} {', '.join(str(place + 1) for place in bad)}"
        )
        cause = "unused top bits set" if unused else "parity error"
        text = f"{cause} in {which} of a {len(words) * WORD_BITS}-bit message"
        return Fault(PARITY, text, start, end, start + bad[0] * line.step, words)
    if layer_of(words):
        return None
    if openers()[words[0]]:
        bits, at = f"88-90 are {words[-1] % (1 << TAIL_BITS):03b}", end - line.step
    else:
        bits, at = f"2-10 are {words[0] >> 2 & 0x1FF:09b}", start
    return Fault(UNASSIGNED_FORMAT, f"unassigned message format: bits {bits}", start, end, at)


def explain(line: Line, start: int, end: int) -> Fault:
    count, stray = divmod(end - start, line.step)
    fits = not stray and count in lengths(line, start)
    if fits and (fault := _whole_message(line, start, end)):
        return fault
    size, opening = amount(line, end - start), line.opening(start, end)
    if opening and openers()[opening[0]] and not fits and count <= LONG + 1:
        stated = word_count(opening[0])
        if stray and line.serial:
            text = f"a {stated * WORD_BITS}-bit message has {size}: the line slipped or lost bits"
            return Fault(LENGTH, text, start, end, start)
        return Fault(LENGTH, f"a message of {stated} words has {size}", start, end, start)
    text = f"lost word alignment; skipped {size}"
    return Fault(ALIGNMENT, text, start, end, start)


def damaged_idle(start: int, end: int) -> Fault:
    return Fault(ALIGNMENT, "an idle word is damaged", start, end, start, is_idle=True)


def unparted(line: Line, start: int, end: int, messages: int, side: str) -> Fault:
    """Messages without the idle words that their line has. One alone lacks it on that `side`."""
    size = amount(line, (end - start) // line.step * line.step)
    if messages == 1:
        text = f"no idle word comes {side} a message of {size}, which may be parts of two"
    else:
        text = f"{size} in a row have no idle word among them: words or an idle word were lost"
    return Fault(LENGTH, text, start, end, start, missing_idles=messages - 1)


def doubtful(line: Line, candidate: int, kind: str, why: str) -> Fault:
    start, end = int(line.start[candidate]), int(line.end[candidate])
    text = f"{why}, so it may be parts of two"
    return Fault(kind, text, start, end, start, tuple(line.message(candidate)))


def first_bits(line: Line, start: int, end: int) -> Fault:
    """What comes before the first message of a stream that may have begun earlier."""
    # Without idle words, finding the place can cost a few messages.
    longest = (LONG + 1) * line.step * (1 if line.serial else 4)
    if end - start > longest:
        return explain(line, start, end)
    text = f"the data begin inside a message; skipped {amount(line, end - start)}"
    return Fault(MID_STREAM, text, start, end, start)


def after_gap(line: Line, start: int, end: int) -> Fault:
    text = f"skipped {amount(line, end - start)} after a gap, where the framing is uncertain"
    return Fault(MID_STREAM, text, start, end, start)


def last_bits(line: Line, start: int) -> Fault:
    text = f"the data end in {amount(line, line.size - start)} of an unfinished message"
    return Fault(CUT_SHORT, text, start, line.size, start)


def last_message(line: Line, start: int) -> Fault:
    text = "the data end before the idle word that would confirm a message"
    return Fault(CUT_SHORT, text, start, line.size, start)
