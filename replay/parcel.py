"""Payloads on their way out, with what is known of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from captures.arrays import PADDING, Ints, Mask, ranks
from captures.batch import Batch
from dissectors.decoding.stamps import STAMP, Stamps

BOOKKEEPING = 256  # bytes for each payload, besides its own
_COLUMNS = (
    "moment", "captured", "pause", "retimed_for", "line_bits", "undecodable", "outlet", "stamp",
    "stamp_count",
)  # fmt: skip


@dataclass(frozen=True)
class Parcel:
    """Every array but `stamps` has one entry for each payload of the batch."""

    batch: Batch
    # Nanoseconds that never step back: the recording's at first, and once the parcel is
    # scheduled, those from the start of the replay to the payload's deadline.
    moment: Ints
    captured: Ints  # when it was recorded, in nanoseconds on the clock of its records
    pause: Ints  # nanoseconds of the replay to wait before it, whatever the rate
    retimed_for: Ints  # nanoseconds since 1970, once its time fields are moved
    line_bits: Ints  # what it takes on a serial line
    undecodable: Mask
    outlet: Ints
    stamp: Ints  # the place of its first time field in `stamps`
    stamp_count: Ints
    stamps: Stamps

    @classmethod
    def of(cls, batch: Batch, **given: Any) -> Parcel:
        zeros = np.zeros(len(batch), np.int64)
        blank: dict[str, Any] = dict.fromkeys(_COLUMNS, zeros)
        blank |= {"undecodable": zeros != 0, "stamps": np.zeros(0, STAMP)}
        return cls(batch, **blank | given)

    @classmethod
    def concatenate(cls, parcels: Sequence[Parcel]) -> Parcel:
        parcels = [parcel for parcel in parcels if len(parcel)] or parcels[:1]
        if len(parcels) == 1:
            return parcels[0]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(parcel, name) for parcel in parcels])
            for name in (*_COLUMNS, "stamps")
        }
        bases = np.cumsum([0] + [len(parcel.stamps) for parcel in parcels[:-1]])
        columns["stamp"] += np.repeat(bases, [len(parcel) for parcel in parcels])
        return cls(Batch.concatenate([parcel.batch for parcel in parcels]), **columns)

    def __len__(self) -> int:
        return len(self.moment)

    @property
    def sizes(self) -> Ints:
        return self.batch.end - self.batch.start

    @property
    def weight(self) -> int:
        """About the bytes of memory that a copy takes."""
        return int(self.sizes.sum()) + BOOKKEEPING * len(self)

    def take(self, rows: Ints | Mask | slice) -> Parcel:
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return replace(self, batch=self.batch.take(rows), **columns)

    def pieces(self, most_payloads: int, most_bytes: int) -> Iterator[Parcel]:
        total, first = np.cumsum(self.sizes), 0
        while first < len(self):
            stop = int(np.searchsorted(total, total[first] + most_bytes, "right"))
            stop = min(stop, first + most_payloads)
            yield self.take(slice(first, stop))
            first = stop

    def copied(self) -> Parcel:
        """The parcel with bytes of its own for each payload, which may be written to."""
        batch, count = self.batch, len(self)
        source = np.concatenate([batch.start, batch.link_start])
        sizes = np.concatenate([batch.end, batch.link_end]) - source
        end = np.cumsum(sizes)
        start = end - sizes
        data = np.zeros(int(sizes.sum()) + PADDING, np.uint8)
        wanted = np.repeat(source - start, sizes)
        wanted += np.arange(len(wanted))
        batch.data.take(wanted, out=data[: len(wanted)], mode="clip")
        batch = replace(
            batch, data=data, start=start[:count], end=end[:count],
            link_start=start[count:], link_end=end[count:],
        )  # fmt: skip
        stamps = self.stamps.take(np.repeat(self.stamp, self.stamp_count) + ranks(self.stamp_count))
        first = np.cumsum(self.stamp_count) - self.stamp_count
        return replace(self, batch=batch, stamps=stamps, stamp=first)
