"""Texts and filters for the fuzz target, mutated by words and lines rather than by bytes."""

import re
from functools import cache

from tests.captures import test_pasted as pasted
from tests.filters import ALIKE, OWN, cases

TEXT_WORDS = [
    *"[]{}()'\"\\*|,:-= \n", "b'", "\\'", "\\x", "/*", "0x", "ffffffff", "0000", "-1", "٣", "²",
    "99:99:99", "9999-12-31 23:59:60+19:59 ", "Frame (1 byte):\n", "\n*\n", "\n00000000: ",
]  # fmt: skip
FILTER_WORDS = [
    *"()[]{}+-*/%&!,\"", "..", "0", "-1", "1e308", "nan", "0x7fffffffffffffff", "9" * 30, "::/0",
    "[0]", "[-1:9]", "[9:]", '""', 'r"\\"', '"é\\xff"', "٣", "²", "all", "not in", "len(", "count(",
    "abs(", "time", "src", "line", "edition", "sender", "dabs.type", "cat048.i250", "cat048.sp",
    "cat021.i131", "ip.addr", "contains", "0001-01-01T00:00+12:00",
]  # fmt: skip
FILTER_WORD = re.compile(r'"[^"]*"|[\w.:/]+|[=!<>&|]+|\S')


@cache
def _texts():
    spellings = [*pasted.SPELLINGS.values(), *pasted.LOGS.values()]
    spellings += [lambda p, time=time: f"{time} {p.hex()}" for time in pasted.TIMES]
    spellings += [lambda p, how=how: pasted.output(how, p + bytes(48)) for how in pasted.DUMPERS]
    return [pasted.each(how, of) for how in spellings for of in (pasted.PAYLOADS, pasted.FRAMES)]


@cache
def _filters():
    return [FILTER_WORD.findall(text) for text in cases(ALIKE + OWN.lstrip())]


def _shuffled(parts, others, rng, most):
    """With some parts lost, replaced or repeated, up to `most` times."""
    parts = list(parts)
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randrange(len(parts) + 1)
        repeats = rng.choice([0, *[1] * 6, 2, most])
        parts[at : at + rng.choice([0, 1, 1])] = [rng.choice(others)] * repeats
    return parts


def any_text(rng):
    lines = rng.choice(_texts()).splitlines(keepends=True)
    others = rng.choice([lines, rng.choice(_texts()).splitlines(keepends=True)])
    text = "".join(_shuffled(lines, others, rng, 100))
    return "".join(_shuffled(text, TEXT_WORDS, rng, 20_000))


def any_filter(rng):
    others = rng.choice([FILTER_WORDS, rng.choice(_filters())])
    return rng.choice("   \t").join(_shuffled(rng.choice(_filters()), others, rng, 300))
