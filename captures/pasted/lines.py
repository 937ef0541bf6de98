"""Text in any usual encoding, as numbered lines."""

import codecs
import re
from collections.abc import Iterator

from captures.batch import LARGEST_PACKET
from captures.source import Source

LONGEST_LINE = 6 * LARGEST_PACKET  # "0xAB, " for each byte
CHUNK = 1 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LINE_END = re.compile(r"\r\n|[\r\n]")
# A terminal's colours, and what editors leave that nobody sees.
INVISIBLE = re.compile(r"\x1b\[[\d;]{0,20}[mK]|[\ufeff\u200b\x1a]")
# Mail and word processors put these in place of what was typed.
RETYPED = str.maketrans("\xa0\u202f\u2018\u2019\u201c\u201d", "  ''\"\"")
MAIL_QUOTE = re.compile(r"^(?:> ?)+", re.MULTILINE)


def _encoding(head: bytes) -> str:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            return encoding
    return "utf-8-sig"  # other code pages differ from it only in comments


def text_of(head: bytes) -> str:
    return head.decode(_encoding(head), "replace")


def split(text: str) -> list[str]:
    text = INVISIBLE.sub("", text if text.isascii() else text.translate(RETYPED))
    return LINE_END.split(MAIL_QUOTE.sub("", text))


def read_lines(source: Source) -> Iterator[list[str | None]]:
    """The lines of each piece of the source. None stands for one that is too long."""
    decoder = codecs.getincrementaldecoder(_encoding(source.peek(256, least=4)))("replace")
    held, overlong = "", False
    while True:
        piece = source.read(CHUNK)
        text = held + decoder.decode(piece, final=not piece)
        # A last "\r" may be half of a line's end.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1 if piece else len(text)
        lines: list[str | None] = [*split(text[:end])]
        held = text[end:]
        if piece:
            lines.pop()
        if overlong and lines:
            lines[0], overlong = None, False
        if len(held) > LONGEST_LINE:
            held, overlong = held[-1], True
        yield lines
        if not piece:
            return
