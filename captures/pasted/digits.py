"""A line that is nothing but hex digits, or nothing but base64."""

import binascii
import re
from contextlib import suppress

from captures.pasted.pieces import Unreadable
from captures.pasted.shapes import is_whole

SHORTEST = 3  # bytes; fewer are a heading's number
COMMENT = re.compile(r"#|//|^\s*;|^\s*--")
DATED = re.compile(r"\W*\d{4}-\d\d-\d\d\b(?!-)")
SEPARATORS = re.compile(r"""[\s:,;\-"'{}\[\]]+|\\x""")
PREFIX = re.compile(r"^0[xX]")
NOT_HEX = re.compile(r"[^0-9a-fA-F]")
BASE64 = re.compile(r"""[\s"']*+([A-Za-z0-9+/_-]{2,}+)={0,2}[\s"',]*""")
URL_SAFE = str.maketrans("-_", "+/")


def uncommented(line: str) -> str:
    return COMMENT.split(line, 1)[0]


def hex_words(text: str) -> list[str]:
    words = filter(None, SEPARATORS.split(text))
    return [PREFIX.sub("", word).zfill(2) if PREFIX.match(word) else word for word in words]


def is_mostly_hex(digits: str) -> bool:
    return len(NOT_HEX.findall(digits)) <= len(digits) // 5


def from_hex(text: str) -> bytes | None:
    """None for text that is not meant as hex."""
    words = hex_words(text)
    digits = "".join(words)
    stray, odd = NOT_HEX.search(digits), next((word for word in words if len(word) % 2), None)
    if DATED.match(text) or not digits:
        return None
    if not stray and not odd:
        return bytes.fromhex(digits)
    if len(digits) < 2 * SHORTEST or not is_mostly_hex(digits):
        return None
    if stray:
        raise Unreadable(f"{stray[0]!r} is not a hex digit")
    raise Unreadable(f"{str(odd)[:16]!r} has an odd number of hex digits")


def plain_hex(text: str) -> bytes | None:
    """None also for hex that has a fault."""
    with suppress(Unreadable):
        return from_hex(text)
    return None


def from_base64(text: str) -> bytes | None:
    match = BASE64.fullmatch(text)
    if not match or len(match[1]) % 4 == 1:
        return None
    return binascii.a2b_base64(match[1].translate(URL_SAFE) + "==")


def looks_like_base64(text: str) -> bool:
    """Whether it is that, and neither hex nor a word."""
    word = text.strip(" \t\"',")
    mixed = word[1:] != word[1:].lower() and (word != word.upper() or word.endswith("="))
    if len(word) < 8 or not mixed or not BASE64.fullmatch(word) or not NOT_HEX.search(word):
        return False
    return not is_mostly_hex(word) or is_whole(from_base64(word) or b"")
