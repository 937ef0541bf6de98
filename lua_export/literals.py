"""Python data as Lua table constructors. Text never becomes code, and the output is ASCII."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

KEYWORDS = frozenset(
    "and break do else elseif end false for function goto if in local nil not or repeat return"  # noqa: SIM905
    " then true until while".split()
)
_UNSAFE = re.compile(rb'[^ -~]|["\\\]]')


@dataclass(frozen=True, slots=True)
class Expression:
    """Lua that the exporter wrote itself, such as a reference to another table."""

    text: str


def literal(value: object) -> str:
    """Entries of a mapping whose value is None are left out; in a list, None is `false`."""
    if isinstance(value, Expression):
        return value.text
    if isinstance(value, str):
        escaped = _UNSAFE.sub(lambda found: b"\\%03d" % found[0][0], value.encode(errors="replace"))
        return f'"{escaped.decode()}"'
    if value is None or isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float):
        return {"inf": "1/0", "-inf": "-1/0", "nan": "0/0"}.get(str(value), repr(float(value)))
    if isinstance(value, Mapping):
        entries = (f"{_key(k)}={literal(v)}" for k, v in value.items() if v is not None)
        return "{" + ",".join(entries) + "}"
    if isinstance(value, Sequence):
        return "{" + ",".join(map(literal, value)) + "}"
    raise TypeError(f"{value!r} has no form in Lua")


def _key(key: object) -> str:
    if isinstance(key, str) and key.isascii() and key.isidentifier() and key not in KEYWORDS:
        return key
    return f"[{literal(key)}]"


def deferred(chunk: str) -> Expression:
    """Lua as a long string, which costs Wireshark's start-up little and is compiled when needed.

    No text can end the string, because `literal` writes `]` as an escape.
    """
    return Expression(f'require("core.deferred")[==[{chunk}]==]')


def lines(entries: Sequence[object]) -> Expression:
    """A list with one entry on each line, so that two exports can be compared."""
    return Expression("{\n" + "".join(f"{literal(entry)},\n" for entry in entries) + "}")
