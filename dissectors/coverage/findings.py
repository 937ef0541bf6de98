"""Where a map breaks the ICD."""

from dataclasses import dataclass
from typing import Literal

from captures.text import printable


@dataclass(frozen=True)
class Finding:
    file: str
    clause: str  # of the ICD: a MAP number, a section or an annex
    text: str
    byte: int | None = None
    field: str = ""
    severity: Literal["error", "warning"] = "error"
    fatal: bool = False  # answers from this map could be wrong, so none are given
    count: int = 1
    ambiguous: bool = False  # a station may read the map otherwise than atcap does

    def __str__(self) -> str:
        place = self.file + (f", byte {self.byte}" if self.byte is not None else "")
        more = f"; {self.count:,} times in all" if self.count > 1 else ""
        return printable(f"{place}: {f'{self.field} {self.text}'.strip()}{more} [{self.clause}]")
