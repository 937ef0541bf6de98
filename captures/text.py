"""Text from the wire, made safe to show."""

import re


def printable(text: str) -> str:
    """The text with every control or invisible character written as an escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(ord(c)) for c in encodable(text))


def encodable(name: str) -> str:
    """A file's name with escapes for bytes that are not UTF-8; Python keeps those as surrogates."""
    bytes_shown = re.sub("[\udc80-\udcff]", lambda byte: _escape(ord(byte[0]) & 0xFF), name)
    return bytes_shown.encode(errors="backslashreplace").decode()


def _escape(code: int) -> str:
    return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"


def counted(number: int, noun: str) -> str:
    """As in "1 block" and "2,000 blocks"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
