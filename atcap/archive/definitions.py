"""Which definitions an input was converted with, and having the right ones in a worker."""

import hashlib
import json
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from atcap.loading import load_exactly, loaded_digests
from dissectors import registry
from dissectors.columns.names import walk
from dissectors.vocabulary import Compound, Extended, Layer, LayerField, Tabulated

# Stands for the list of protocols: one that is added may be in any input, as "other traffic".
KNOWN = "protocols"
# Titles and the names of codes are in no Parquet file.
_CODING = (
    "bits", "signed", "lsb", "offset", "icao", "value", "text", "minimum", "maximum", "below",
    "role", "when", "count", "plus", "on", "of", "conditions", "fspec_octets",
)  # fmt: skip


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]


def _coding(field: LayerField) -> list[object]:
    """All of one field that decides which values it gives."""
    coding = [type(field).__name__, *(vars(field).get(name) for name in _CODING)]
    coding.append(list(getattr(field, "cases", ())))
    if isinstance(field, Compound):
        coding.append([slot and slot.name for slot in field.slots])
    elif isinstance(field, Extended):
        coding.append([len(part) for part in field.parts])
    elif isinstance(field, Tabulated):
        coding.append(field.table)
    return coding


@lru_cache(maxsize=1024)
def _layer_digest(layer: type[Layer]) -> str:
    fields = [(each.name, _coding(each.field)) for each in walk(layer.declared, "", hidden=True)]
    uaps = getattr(layer, "profiles", {}).values()
    order = [[item and item.name for item in uap] for uap in uaps]
    return _digest([layer.__name__, fields, order, getattr(layer, "uap_selector", None)])


def digests(names: Iterable[str]) -> dict[str, str]:
    """For each of those protocols, or KNOWN, a digest of its definitions in this process."""
    loaded = loaded_digests()  # a Python file's fields may decode by code of their own

    def of(name: str) -> str:
        parts = registry.protocols_in_table(name)
        layers = [_layer_digest(layer) for part in parts for layer in registry.layers(part)]
        return _digest([layers, [loaded.get(part) for part in parts]])

    return {name: _digest(registry.protocols()) if name == KNOWN else of(name) for name in names}


def why_outdated(recorded: object, current: Mapping[str, str]) -> str:
    """Why a receipt's definitions are not those in force; empty if they are."""
    if not isinstance(recorded, dict) or KNOWN not in recorded:
        return "an earlier atcap converted it, with definitions that have since been corrected"
    if changed := sorted(n for n in recorded if n != KNOWN and recorded[n] != current[n]):
        return f"the definitions of {', '.join(changed)} changed"
    return "" if recorded[KNOWN] == current[KNOWN] else "the known categories changed"


class Current(dict[str, str]):
    """The digests of this process, each worked out when it is first asked for."""

    def __missing__(self, name: str) -> str:
        self.update(digests([name]))
        return self[name]


class _Worker:
    """Definitions are one for the process, so its threads take turns by run."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._run = ""
        self._busy = 0

    @contextmanager
    def serving(self, run: str, load: tuple[Path, ...]) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._run == run or not self._busy)
            if self._run != run:
                self._run = ""  # until they have all loaded
                load_exactly(load)
                self._run = run
            self._busy += 1
        try:
            yield
        finally:
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()


WORKER = _Worker()
