"""The `.ast` files of asterix-specs, whose structure is their indentation."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import (
    DEEPEST_NESTING,
    LONGEST_ROW,
    DefinitionError,
    Parsed,
    edition,
    profile,
    scale,
    whole_number,
)

PROSE = ("preamble", "definition", "description", "remark")
BOUNDS = {">=": "minimum", ">": "above", "<=": "maximum", "<": "below"}
NAMED = re.compile(r'(\w+)\s+"(.*)"')
POWER = r"([0-9]{1,30}(?:\.[0-9]{1,30})?)(?:\^([0-9]{1,2}))?"


@dataclass
class Line:
    number: int
    text: str
    indent: int
    below: list[Line] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.text.split()[0]

    @property
    def rest(self) -> str:
        return self.text.removeprefix(self.keyword).strip()

    def error(self, cause: str) -> DefinitionError:
        return DefinitionError(cause, self.number)

    def unexpected(self, wanted: str) -> DefinitionError:
        return self.error(f"expected {wanted}, found {self.text!r:.60}")

    def some(self) -> list[Line]:
        if not self.below:
            raise self.error(f"expected an indented line under {self.text!r:.60}")
        return self.below

    def only(self) -> Line:
        if len(self.some()) > 1:
            raise self.below[1].unexpected("less indentation")
        return self.below[0]

    def alone(self) -> Line:
        if self.below:
            raise self.below[0].unexpected("less indentation")
        return self


def _outline(text: str) -> list[Line]:
    """The lines under one another, without comments and prose."""
    stack = [Line(0, "", -1)]
    prose_indent, in_comment = None, False
    for number, raw in enumerate(text.split("\n"), 1):
        content = raw.strip()
        indent = len(raw[: len(raw) - len(raw.lstrip())].expandtabs(4))
        if not content or (prose_indent is not None and indent > prose_indent):
            continue
        if in_comment or content.startswith(("//", "/*")):
            in_comment = (in_comment or content.startswith("/*")) and "*/" not in content
            continue
        prose_indent = indent if content in PROSE else None
        while stack[-1].indent >= indent:
            stack.pop()
        if content not in PROSE:
            line = Line(number, content, indent)
            if len(stack) > DEEPEST_NESTING:
                raise line.error(f"nested more than {DEEPEST_NESTING} deep")
            stack[-1].below.append(line)
            stack.append(line)
    return stack[0].below


def _number(text: str, line: Line) -> float:
    """As in -180/2^23."""
    match = re.fullmatch(f"(-?){POWER}(?:/{POWER})?", text)
    try:
        if match:
            above = Fraction(match[2]) ** int(match[3] or 1)
            value = float(above / Fraction(match[4] or 1) ** int(match[5] or 1))
            return -value if match[1] else value
    except ArithmeticError:
        pass
    raise line.error(f"{text!r:.40} is no usable number")


def _numeric(line: Line) -> Definition:
    match = re.fullmatch(r'(?:integer|quantity\s+(\S+)\s+"([^"]*)")(.*)', line.rest)
    if not match:
        raise line.unexpected('integer, or quantity SCALE "UNIT"')
    element: Definition = {"kind": "integer", "signed": line.keyword == "signed"}
    if match[1]:
        lsb = scale(_number(match[1], line), line.number)
        element |= {"kind": "quantity", "lsb": lsb, "unit": match[2]}
    words = re.findall(r"[<>]=?|[^\s<>]+", match[3])
    if len(words) % 2 or set(words[::2]) - set(BOUNDS):
        raise line.unexpected("a range such as >= 0 < 360")
    bounds = zip(words[::2], words[1::2], strict=True)
    return element | {BOUNDS[sign]: _number(bound, line) for sign, bound in bounds}


def _entry(line: Line) -> tuple[int, str]:
    key, colon, text = line.alone().text.partition(":")
    if not colon:
        raise line.unexpected("VALUE: TEXT")
    return whole_number(key, "the value", line.number, 0, 1 << 56), text.strip()


def _content(line: Line, bits: int) -> Definition:
    if line.keyword == "case":
        return _choice(line, lambda case: _content(case, bits))
    if line.text == "table":
        return {"kind": "table", "bits": bits, "meanings": [list(_entry(e)) for e in line.below]}
    match line.alone().text.split():
        case ["raw"]:
            return {"kind": "raw", "bits": bits}
        case ["string", "ascii" | "icao" | "octal" as kind]:
            return {"kind": kind, "bits": bits}
        case ["signed" | "unsigned", *_]:
            return _numeric(line) | {"bits": bits}
        case ["bds"]:
            return {"kind": "bds", "bits": bits}
        case ["bds", "?"]:
            return {"kind": "bds", "bits": bits, "number": None}
        case ["bds", number] if re.fullmatch("[0-9A-Fa-f]{2}", number):
            return {"kind": "bds", "bits": bits, "number": int(number, 16)}
    raise line.unexpected("raw, table, string, signed, unsigned, bds or case")


def _listed(text: str) -> list[str]:
    return [word.strip() for word in text.strip("() ").split(",")]


def _choice(line: Line, read: Any) -> Definition:
    on = [path.split("/") for path in _listed(line.rest)]
    choice: Definition = {"kind": "choice", "on": on, "cases": []}
    for case in line.some():
        words = _listed(case.text.removesuffix(":"))
        if words == ["default"]:
            choice["else"] = read(case.only())
        elif len(words) == len(on):
            key = [whole_number(word, "the case", case.number, 0, 1 << 56) for word in words]
            choice["cases"].append([key, read(case.only())])
        else:
            raise case.unexpected("one value for each field of the case")
    if "else" not in choice or not choice["cases"]:
        raise line.error("expected at least one case and a default")
    return choice


def _bits(line: Line) -> int:
    return whole_number(line.rest, "the size", line.number, 1, 8 * LONGEST_ROW)


def _member(line: Line) -> Definition:
    if line.keyword == "spare":
        return {"kind": "spare", "bits": _bits(line.alone())}
    return _named(line)


def _slots(line: Line) -> list[Definition | None]:
    return [None if each.text == "-" and each.alone() else _named(each) for each in line.some()]


def _extended(line: Line) -> Definition:
    parts: list[list[Definition]] = [[]]
    for each in line.some():
        if each.text == "-" and each.alone():
            parts.append([])
        else:
            parts[-1].append(_member(each))
    return {"kind": "extended", "parts": parts if parts[-1] else parts[:-1]}


def _fspec_octets(line: Line) -> int:
    if line.rest in ("", "fx"):
        return 0
    return whole_number(line.rest, "the size of the FSPEC", line.number, 1, 32)


def _variation(line: Line) -> Definition:
    match line.text.split():
        case ["element", _]:
            return _content(line.only(), _bits(line))
        case ["group"]:
            return {"kind": "group", "fields": [_member(each) for each in line.some()]}
        case ["extended"]:
            return _extended(line)
        case ["repetitive", size]:
            count = size if size == "fx" else whole_number(size, "the count", line.number, 1, 4)
            return {"kind": "repetitive", "count": count, "entry": _variation(line.only())}
        case ["compound"] | ["compound", "fx"]:
            return {"kind": "compound", "slots": _slots(line)}
        case ["explicit"] | ["explicit", "re" | "sp"]:
            return {"kind": "explicit", "expands": line.alone().rest == "re"}
        case ["case", _, *_]:
            return _choice(line, _variation)
    raise line.unexpected("element, group, extended, repetitive, compound, explicit or case")


def _named(line: Line) -> Definition:
    if not (match := NAMED.fullmatch(line.text)):
        raise line.unexpected('NAME "Title"')
    try:
        return {"name": match[1], "title": match[2], "line": line.number, **_variation(line.only())}
    except DefinitionError as error:
        error.item = match[1]  # the outermost name is the last to be set
        raise


def _uap(line: Line, items: dict[str, Definition]) -> list[str | None]:
    names = ["RFS" if each.text == "rfs" else each.alone().text for each in line.some()]
    for name, each in zip(names, line.below, strict=True):
        if name not in items and name not in ("-", "RFS", "SP", "RE"):
            raise DefinitionError("the UAP names it, but it is not defined", each.number, name)
    return profile(list(names), items, line.number)


def _edition(sections: dict[str, Line], last: Line) -> Definition:
    if "items" not in sections or not {"uap", "uaps"} & set(sections):
        raise last.error("expected the sections items and uap")
    items: dict[str, Definition] = {}
    for line in sections["items"].some():
        item = _named(line)
        if items.setdefault(item["name"], item) is not item:
            raise DefinitionError("is defined twice", line.number, item["name"])
    if "uap" in sections:
        return edition(items, {"": _uap(sections["uap"], items)})
    parts = {line.keyword: line for line in sections["uaps"].below}
    if set(parts) != {"variations", "case"}:
        raise sections["uaps"].error("several UAPs need variations, and a case that selects one")
    uaps = {line.text: _uap(line, items) for line in parts["variations"].some()}
    cases = [list(_entry(line)) for line in parts["case"].some()]
    return edition(items, uaps, [parts["case"].rest.split("/"), cases])


def parse(text: str) -> Parsed:
    head, *lines = _outline(text)
    if not (match := re.fullmatch(r'(asterix|ref)\s+(\S+)\s+"(.*)"', head.alone().text)):
        raise head.unexpected('asterix NUMBER "Title"')
    sections: dict[str, Line] = {}
    for line in lines:
        known = line.keyword in ("edition", "date", "items", "uap", "uaps", "compound")
        if not known or sections.setdefault(line.keyword, line) is not line:
            raise line.unexpected("one each of edition, date, items and uap")
    if "edition" not in sections:
        raise head.error("expected an edition")
    category = whole_number(match[2], "the category", head.number, 0, 255)
    parsed = Parsed("asterix-specs", category, sections["edition"].alone().rest, title=match[3])
    if match[1] == "asterix":
        parsed.definition = _edition(sections, lines[-1])
    elif compound := sections.get("compound"):
        parsed.part = "re"
        parsed.definition = {"slots": _slots(compound), "fspec_octets": _fspec_octets(compound)}
    else:
        raise lines[-1].error("expected a compound")
    return parsed
