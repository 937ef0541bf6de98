"""Payloads as lines of hex digits, in the forms that people paste and save."""

import codecs
import re
from collections.abc import Iterator

from captures.batch import LARGEST_PACKET, Batch, Flow
from captures.diagnoses import Diagnoses
from captures.source import Source

PASTED = Flow("recording")
LONGEST_LINE = 6 * LARGEST_PACKET  # "0xAB, " for each byte
CHUNK = 1 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LINE_END = re.compile(r"\r\n|[\r\n]")
COMMENT = re.compile(r"#|//|^\s*;|^\s*--|^\W*\d{4}-\d\d-\d\d\b(?!-)")
SEPARATORS = re.compile(r"""[\s:,;\-"'{}\[\]\ufeff\u200b\x1a]+|\\x""")
PREFIX = re.compile(r"^0[xX]")
NOT_HEX = re.compile(r"[^0-9a-fA-F]")


def _encoding(head: bytes) -> str:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            return encoding
    return "utf-8-sig"  # other code pages differ from it only in comments


def _payload(line: str) -> bytes | None:
    """None for a line that holds no payload; ValueError for one that was meant to."""
    words = SEPARATORS.split(COMMENT.split(line, 1)[0])
    words = [PREFIX.sub("", word).zfill(2) if PREFIX.match(word) else word for word in words]
    digits = "".join(words)
    strays = NOT_HEX.findall(digits)
    if len(digits) < 6 or len(strays) > len(digits) // 5:
        return None
    if strays:
        raise ValueError(f"{strays[0]!r} is not a hex digit")
    if odd := next((word for word in words if len(word) % 2), None):
        raise ValueError(f"{odd[:16]!r} has an odd number of hex digits")
    return bytes.fromhex(digits)


def is_hex_text(head: bytes) -> bool:
    text = head.decode(_encoding(head), "replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) // 100:
        return False
    for line in LINE_END.split(text)[:200]:
        try:
            if _payload(line):
                return True
        except ValueError:
            if len(line) > 16 and not NOT_HEX.search(SEPARATORS.sub("", line)):
                return True
    return False


def read_hex_text(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    decoder = codecs.getincrementaldecoder(_encoding(source.peek(256, least=4)))("replace")
    held, number, overlong = "", 0, False
    while True:
        piece = source.read(CHUNK)
        text = held + decoder.decode(piece, final=not piece)
        half_an_end = "\r" if piece and text.endswith("\r") else ""
        lines = LINE_END.split(text.removesuffix(half_an_end))
        held = lines.pop() + half_an_end if piece else ""
        payloads, frames = [], []
        for line in lines:
            number += 1
            try:
                payload = None if overlong else _payload(line)
                if overlong or len(payload or b"") > LARGEST_PACKET:
                    raise ValueError(f"it is over the limit of {LARGEST_PACKET // 1024} KiB")
            except ValueError as error:
                diagnoses.error("bad-hex", f"line {number} is not read: {error}", number)
                payload, overlong = None, False
            if payload:
                payloads.append(payload)
                frames.append(number)
        if len(held) > LONGEST_LINE:
            held, overlong = half_an_end, True
        yield Batch.of_payloads(payloads, [PASTED], frame=frames)
        if not piece:
            return
