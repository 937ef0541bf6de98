"""Reading a TOML file so that every complaint names the table and the key."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from captures.diagnoses import InputError
from captures.files import PathName
from dissectors.columns.names import nearest

REQUIRED: Any = object()


@dataclass(frozen=True)
class Section:
    """One table of the file."""

    place: str
    values: dict[str, Any]

    def fault(self, key: str, text: str) -> InputError:
        return InputError(f"{self.place}: {key} {text}")

    def misfit(self, key: str, expected: str) -> InputError:
        return self.fault(key, f"is {self.values[key]!r}, but must be {expected}")

    def only(self, *known: str) -> Section:
        for key in self.values:
            if key not in known:
                guesses = nearest(key.lower(), known) or [k for k in known if k.startswith(key)]
                hint = f"did you mean {guesses[0]}?" if guesses else f"it takes {', '.join(known)}"
                raise InputError(f"{self.place}: there is no key {key!r}; {hint}")
        return self

    def typed(self, key: str, kind: Any, expected: str, default: Any = REQUIRED) -> Any:
        if key not in self.values:
            if default is REQUIRED:
                raise self.fault(key, "is missing")
            return default
        value = self.values[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.misfit(key, expected)
        return value

    def number(
        self, key: str, lowest: float, highest: float, default: Any = REQUIRED, whole: bool = False
    ) -> Any:
        expected = f"a {'whole number' if whole else 'number'} from {lowest:g} to {highest:g}"
        value = self.typed(key, int if whole else int | float, expected, default)
        if key in self.values and not lowest <= value <= highest:
            raise self.misfit(key, expected)
        return value

    def text(self, key: str, longest: int, default: Any = REQUIRED) -> str:
        expected = f"up to {longest} printable ASCII characters, in quotes"
        value: str = self.typed(key, str, expected, default).strip()
        if len(value) > longest or not (value.isascii() and value.isprintable()):
            raise self.misfit(key, expected)
        return value

    def several(self, key: str, kind: type, expected: str, default: Any = REQUIRED) -> list[Any]:
        """A list, or one value without brackets."""
        value = self.typed(key, (list, kind), expected, default)
        values = value if isinstance(value, list) else [value]
        if any(type(each) is not kind for each in values):
            raise self.misfit(key, expected)
        return values

    def section(self, key: str) -> Section:
        return Section(f"{self.place}, [{key}]", self.typed(key, dict, f"a table, [{key}]", {}))

    def sections(self, key: str) -> Sequence[Section]:
        tables = self.several(key, dict, f"tables, each under [[{key}]]", [])
        return [Section(f"{self.place}, [[{key}]] {n}", each) for n, each in enumerate(tables, 1)]


def read_toml(path: PathName) -> Section:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Every value must be ASCII, so another code page can only be right in a comment.
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file, or UTF-16 without a byte-order mark")
    lines = re.split(r"\r\n?|\n", text)
    try:
        return Section(str(path), tomllib.loads("\n".join(lines)))
    except (ValueError, RecursionError) as error:
        # Quoting the line shows up a no-break space or a typographic quote.
        place = re.search(r"at line (\d+)", str(error))
        line = f": {lines[int(place[1]) - 1][:100]!a}" if place else ""
        raise InputError(f"{path}: not valid TOML: {error}{line}") from None
