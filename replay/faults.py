"""Faults for robustness tests. The same seed gives the same faults."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Floats, places
from captures.times import SECOND
from replay.parcel import Parcel


@dataclass(frozen=True)
class Faults:
    """The chance of each fault for a payload, and the longest delay in seconds."""

    drop: float = 0
    duplicate: float = 0
    reorder: float = 0
    corrupt: float = 0
    jitter: float = 0
    seed: int = 0

    def __bool__(self) -> bool:
        return any((self.drop, self.duplicate, self.reorder, self.corrupt, self.jitter))


class Saboteur:
    """Applies faults to scheduled parcels, and counts them in `done`."""

    def __init__(self, faults: Faults, done: Counter[str]) -> None:
        self._faults, self._done = faults, done
        # A generator for each purpose, so that the outcome does not depend on where parcels end.
        purposes = ("drop", "duplicate", "reorder", "corrupt", "bit", "jitter")
        generators = np.random.default_rng(faults.seed).spawn(len(purposes))
        self._generators = dict(zip(purposes, generators, strict=True))
        self._held: Parcel | None = None  # waits to change places with the next payload
        self._latest = 0

    def _draw(self, purpose: str, count: int) -> Floats:
        return self._generators[purpose].random(count)

    def __call__(self, parcel: Parcel) -> Parcel:
        faults = self._faults
        if faults.drop:
            kept = self._draw("drop", len(parcel)) >= faults.drop
            self._done["dropped"] += int((~kept).sum())
            parcel = parcel.take(kept)
        if faults.corrupt:
            parcel = self._corrupted(parcel)
        if faults.jitter and len(parcel):
            delay = (self._draw("jitter", len(parcel)) * faults.jitter * SECOND).astype(np.int64)
            due = np.maximum.accumulate(np.maximum(parcel.moment + delay, self._latest))
            parcel, self._latest = replace(parcel, moment=due), int(due[-1])
        if faults.reorder and len(parcel):
            parcel = self._reordered(parcel)
        return self._duplicated(parcel)

    def over(self, parcels: Iterable[Parcel]) -> Iterator[Parcel]:
        yield from filter(len, map(self, parcels))
        if self._held:
            yield self._duplicated(self._held)

    def _corrupted(self, parcel: Parcel) -> Parcel:
        hit = (self._draw("corrupt", len(parcel)) < self._faults.corrupt) & (parcel.sizes > 0)
        if not hit.any():
            return parcel
        parcel = parcel.copied()
        bit = (self._draw("bit", int(hit.sum())) * parcel.sizes[hit] * 8).astype(np.int64)
        parcel.batch.data[parcel.batch.start[hit] + bit // 8] ^= (1 << bit % 8).astype(np.uint8)
        self._done["corrupted"] += len(bit)
        return parcel

    def _reordered(self, parcel: Parcel) -> Parcel:
        chosen = self._draw("reorder", len(parcel)) < self._faults.reorder
        if self._held:
            parcel, chosen = Parcel.concatenate([self._held, parcel]), np.append(True, chosen)
        order, free, self._held = np.arange(len(parcel)), 0, None
        for row in places(chosen).tolist():
            if row < free:
                continue
            if row + 1 == len(parcel):
                order, self._held = order[:-1], parcel.take(slice(row, None)).copied()
            else:
                order[row : row + 2], free = (row + 1, row), row + 2
                self._done["reordered"] += 1
        return replace(parcel.take(order), moment=parcel.moment[: len(order)])

    def _duplicated(self, parcel: Parcel) -> Parcel:
        if not self._faults.duplicate:
            return parcel
        twice = self._draw("duplicate", len(parcel)) < self._faults.duplicate
        self._done["duplicated"] += int(twice.sum())
        return parcel.take(np.repeat(np.arange(len(parcel)), 1 + twice))
