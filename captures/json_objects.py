"""The objects in a JSON file: one a line, one after another, or in an array."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from captures.diagnoses import Diagnoses
from captures.source import Source

LONGEST_OBJECT = 1 << 20  # characters
PIECE = 1 << 22
_REMARK = r"(?://|#|```).*\n"  # a comment, or a fence around pasted text
_OPENING = re.compile(rf'(?:[\s\[]|{_REMARK})*+\{{\s*+"[^"\n]*+"\s*+:|\s*+\[\s*+\]\s*+$')
_BETWEEN = re.compile(rf"(?:[\s,\[\]\ufeff\x1e]|{_REMARK})*+")
_DECODER = json.JSONDecoder()


class Parsed(NamedTuple):
    value: Any
    line: int  # where it begins
    text: str

    def line_of(self, path: list[str]) -> int:
        """The line of the member at a path, or of as much of the path as is there."""
        at = 0
        for name in path:
            at = max(self.text.find(json.dumps(name), at), at)
        return self.line + self.text.count("\n", 0, at)


def _text_decoder(head: bytes) -> codecs.IncrementalDecoder:
    """Windows PowerShell saves UTF-16."""
    return codecs.getincrementaldecoder(json.detect_encoding(head))(errors="replace")


def is_json(head: bytes) -> bool:
    return bool(_OPENING.match(_text_decoder(head).decode(head[:4096])))


class _Parser:
    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._text, self._at, self._line = "", 0, 1
        self._next_object: re.Pattern[str] | None = None  # after a fault

    def _move_to(self, at: int) -> None:
        self._line += self._text.count("\n", self._at, at)
        self._at = at

    def feed(self, more: str, last: bool) -> Iterator[Parsed]:
        self._text = text = self._text[self._at :] + more
        self._at = 0
        while self._find_object():
            at = self._at
            try:
                value, end = _DECODER.raw_decode(text, at)
            except json.JSONDecodeError as error:
                may_go_on = not last and text.find("\n", error.pos) < 0
                if may_go_on and len(text) - at <= LONGEST_OBJECT:
                    return
                cause = f"has over {LONGEST_OBJECT:,} characters" if may_go_on else ""
                self._pass_over(cause or f"is not valid JSON: {error.msg}", error.pos)
            except (ValueError, RecursionError):
                self._pass_over("is nested too deeply, or has a number of too many digits", at)
            else:
                yield Parsed(value, self._line, text[at:end])
                self._move_to(end)

    def _find_object(self) -> bool:
        if self._next_object:
            found = self._next_object.search(self._text, self._at)
            if not found:
                self._move_to(max(len(self._text) - 200, self._at))
                return False
            self._move_to(found.start())
            self._next_object = None
        between = _BETWEEN.match(self._text, self._at)
        self._move_to(between.end() if between else self._at)
        return self._at < len(self._text)

    def _pass_over(self, cause: str, fault_at: int) -> None:
        """The next object is indented as this one is, or begins as `read` writes it."""
        line = self._line + self._text.count("\n", self._at, fault_at)
        place = f" (at line {line})" if line != self._line else ""
        self._diagnoses.error("bad-record", f"line {self._line}: the record {cause}{place}")
        before = self._text[max(self._at - 100, 0) : self._at].rpartition("\n")[2]
        indent = len(before) if before.isspace() else 0
        self._next_object = re.compile(rf'\n[ \t]{{0,{indent}}}\{{|\{{\s*"frame"')
        self._move_to(self._at + 1)


def read_objects(source: Source, diagnoses: Diagnoses) -> Iterator[Iterator[Parsed]]:
    """The objects of each piece of the file. One that cannot be parsed is reported and left out."""
    decoder, parser = _text_decoder(source.peek(4)), _Parser(diagnoses)
    while piece := source.read(PIECE):
        yield parser.feed(decoder.decode(piece), last=False)
    yield parser.feed(decoder.decode(b"", final=True) + "\n", last=True)
