"""Saying why a block or a payload could not be decoded."""

from collections import Counter
from functools import partial

import numpy as np

from captures.arrays import Ints, padded, slices
from captures.batch import Batch
from captures.diagnoses import Diagnoses, Diagnosis
from captures.text import counted
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import HEADER, read_records
from dissectors.asterix.layers.record import Record
from dissectors.asterix.table import find_records
from dissectors.decoding.contract import Damaged

# The Scapy layers take about a millisecond for each block; later misfits are only counted.
MOST_EXPLAINED = 200
MOST_HINTS = 20
ORDINARY_BLOCK = 1500  # bytes; a longer one takes longer, and counts as several


class Misfits:
    def __init__(self, diagnoses: Diagnoses, damaged: list[Damaged]) -> None:
        self._diagnoses, self._damaged = diagnoses, damaged
        self._explained: Counter[object] = Counter()

    def _error(
        self, kind: str, text: str, batch: Batch, row: int, at: int, field: str, variety: str = ""
    ) -> None:
        byte = at - int(batch.start[row])
        if batch.offset[row] >= 0:
            text += f" [file offset {batch.offset[row] + byte}]"
        self._diagnoses.add(
            Diagnosis(kind, text, int(batch.frame[row]), byte, field, variety=variety)
        )

    def _allowance(self, key: object, wanted: int) -> int:
        room = max(MOST_EXPLAINED - self._explained[key], 0)
        self._explained[key] += wanted
        return min(room, wanted)

    def _count(self, kind: str, field: str, batch: Batch, rows: Ints) -> None:
        if len(rows):
            text = "more blocks than can be explained one by one"
            diagnosis = Diagnosis(kind, text, int(batch.frame[rows[0]]), field=field)
            self._diagnoses.add(diagnosis, len(rows), quietly=True)

    def blocks(self, layer: type[Record], batch: Batch, rows: Ints, start: Ints, end: Ints) -> None:
        """Blocks, in those payloads, that do not fit their edition."""
        found = zip(rows.tolist(), start.tolist(), slices(batch.data, start, end), strict=True)
        dissect = partial(_dissect, layer)
        self._damaged += [Damaged(r, at, int(batch.frame[r]), b, dissect) for r, at, b in found]
        hints = MOST_HINTS - self._explained[layer]
        cost = 1 + (end - start) // ORDINARY_BLOCK
        room = self._allowance(layer, int(cost.sum()))
        explained = int((cost.cumsum() - cost < room).sum())
        for number in range(explained):
            block = batch.data[start[number] : end[number]].tobytes()
            error = read_records(layer, block).error
            assert error, "the column decoder and the layers disagree"
            context = f"edition {layer.edition}" + (_hint(block) if number < hints else "")
            at = int(start[number]) + error.offset
            text = f"{error} ({context})"
            self._error("block-misfit", text, batch, rows[number], at, error.field, error.variety)
        self._count("block-misfit", layer.protocol, batch, rows[explained:])

    def lengths(self, batch: Batch, rows: Ints, stuck: Ints, end: Ints, what: str = "") -> None:
        """Payloads in which a length, at `stuck`, does not agree with the bytes up to `end`."""
        explained = self._allowance("length", len(rows))
        for row, at, limit in zip(rows[:explained], stuck.tolist(), end.tolist(), strict=False):
            left = limit - at
            length = int.from_bytes(batch.data[at + 1 : at + HEADER].tobytes())
            if batch.cut[row]:
                lost = counted(int(batch.cut[row]), "byte")
                self._error("snap-length", f"the snap length cut {lost} off", batch, row, at, "")
                continue
            if what:
                text = f"{what} does not fit the {counted(left, 'byte')} left"
            elif left < HEADER:
                text = f"asterix.len is missing: {counted(left, 'byte')} left, too few for a block"
            else:
                text = f"asterix.len is {length} for category {batch.data[at]}, {left} bytes left"
            self._error("block-length", text, batch, row, at, "asterix.len")
        self._count("block-length", "asterix.len", batch, rows[explained:])


def _dissect(layer: type[Record], block: bytes) -> tuple[list[Record], str]:
    reading = read_records(layer, block)
    return reading.records, f"{reading.error} (edition {layer.edition})"


def _hint(block: bytes) -> str:
    data, start, end = padded(block), np.array([0]), np.array([len(block)])
    for name in catalogue.editions(block[0]):
        if find_records(catalogue.record_class(block[0], name), data, start, end).fits[0]:
            return f"; edition {name} fits: try --edition {block[0]}={name}"
    return ""
