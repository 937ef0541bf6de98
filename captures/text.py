"""Text from the wire, made safe to show."""


def printable(text: str) -> str:
    """The text with every control or invisible character written as an escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(ord(c)) for c in text)


def _escape(code: int) -> str:
    return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"


def counted(number: int, noun: str) -> str:
    """As in "1 block" and "2,000 blocks"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
