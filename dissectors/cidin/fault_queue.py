"""The faults of one batch, told in the order of the capture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from captures.diagnoses import Diagnoses, Diagnosis
from dissectors.cidin.faults import Fault
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.layers.frames import HEADER
from dissectors.cidin.table import dissect
from dissectors.decoding.contract import Damaged
from dissectors.vocabulary import Layer


@dataclass(frozen=True, slots=True)
class Spot:
    """Where a frame was. On a line its octets have no bytes of their own, so `where` says it."""

    payload: int
    start: int  # as Table.start
    frame: int
    byte: int | None = None
    where: str = ""


class FaultQueue:
    def __init__(self, diagnoses: Diagnoses, damaged: list[Damaged], reversed_ldf: bool) -> None:
        self._diagnoses, self._damaged, self._reversed_ldf = diagnoses, damaged, reversed_ldf
        self._waiting: list[tuple[int, int, Diagnosis]] = []

    def add(self, spot: Spot, fault: Fault, error: bool = True) -> None:
        byte = None if spot.byte is None else spot.byte + fault.byte
        text = f"{spot.where}: {fault.text}" if spot.where else fault.text
        diagnosis = Diagnosis(fault.kind, text, spot.frame, byte, fault.field, error)
        self._waiting.append((spot.payload, spot.start, diagnosis))

    def damage(self, spot: Spot, fault: Fault, data: bytes, fcs: int | None = None) -> None:
        """Also keep the frame's bytes, which end with `fcs` if that is given, for a tree."""
        self.add(spot, fault)
        read = partial(_readable, fault.text, fcs, self._reversed_ldf)
        self._damaged.append(Damaged(spot.payload, spot.start, spot.frame, data, read))

    def tell(self) -> None:
        waiting, self._waiting = self._waiting, []
        for *_, diagnosis in sorted(waiting, key=lambda entry: entry[:2]):
            self._diagnoses.add(diagnosis)


def _readable(
    cause: str, fcs: int | None, reversed_ldf: bool, data: bytes
) -> tuple[Sequence[Layer], str]:
    content = data if fcs is None else data[:-FCS_SIZE]
    return [dissect(content, fcs, reversed_ldf)] if len(content) >= HEADER else [], cause
