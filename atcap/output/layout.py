"""How `-T fields` is laid out: tshark's -E options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from captures.diagnoses import InputError

YES_OR_NO = {"y": True, "n": False}
MARKS = {"/t": "\t", "/s": " "}
CHOICES: dict[str, dict[str, Any]] = {
    "header": YES_OR_NO,
    "bom": YES_OR_NO,
    "occurrence": {"f": 0, "l": -1, "a": None},
    "quote": {"d": '"', "s": "'", "n": ""},
}


@dataclass(frozen=True)
class Layout:
    header: bool = False
    bom: bool = False
    occurrence: int | None = None  # which of a list's values is shown; None is all
    quote: str = ""
    separator: str = "\t"
    aggregator: str = ","

    @classmethod
    def parse(cls, options: Sequence[str]) -> Layout:
        stated: dict[str, Any] = {}
        for name, _, value in (option.partition("=") for option in options):
            if name not in cls.__dataclass_fields__:
                raise InputError(f"-E has no {name!r}, only {', '.join(cls.__dataclass_fields__)}")
            if name not in CHOICES:
                if not (value.isprintable() or value == "\t") or not value:
                    raise InputError(f"-E {name} takes a character, /t for a tab or /s for a space")
                stated[name] = MARKS.get(value, value)
            elif value[:1] in CHOICES[name]:  # as in tshark, "yes" is "y"
                stated[name] = CHOICES[name][value[:1]]
            else:
                raise InputError(f"-E {name} takes {' or '.join(CHOICES[name])}, not {value!r}")
        return cls(**stated)

    def opening(self, names: Sequence[str]) -> str:
        mark = "\ufeff" if self.bom else ""
        return mark + (self.separator.join(names) + "\n" if self.header else "")


TABS = Layout()
