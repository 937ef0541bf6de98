"""Giving each record's time of day its date."""

from dataclasses import replace
from datetime import date

import numpy as np

from captures.arrays import Floats, Ints
from captures.batch import NO_TIME, Batch
from captures.recordings import Odometer
from captures.times import DAY, DAY_NANOSECONDS, SECOND
from dissectors.columns.table import Table


def nanoseconds(seconds: Floats) -> Ints:
    return np.rint(np.nan_to_num(seconds) * SECOND).astype(np.int64)


class Calendar:
    """Takes dates from capture times, or counts them on from the `first` day."""

    def __init__(self, first: date | None) -> None:
        self._midnight = (first - date(1970, 1, 1)).days * DAY_NANOSECONDS if first else None
        self._midnights = Odometer(DAY)

    def dated(self, batch: Batch) -> Batch:
        """The batch with capture times, if its recorder kept only the time of day."""
        if self._midnight is None or not batch.clock_is_time_of_day:
            return batch
        return replace(batch, time=self._midnight + nanoseconds(batch.clock))

    def timed(self, tables: list[Table]) -> list[Table]:
        """The tables, all of one chunk, with `utc` set where there is a time and a date."""
        timed = [table for table in tables if table.tod is not None]
        if not timed:
            return tables
        tod = np.concatenate([table.tod for table in timed if table.tod is not None])
        known = tod < DAY + 1  # a leap second is a time; NaN is not
        if self._midnight is None or timed[0].batch.clock_is_time_of_day:
            captured = np.concatenate([table.batch.time[table.payload] for table in timed])
            known &= captured != NO_TIME
            since_midnight = nanoseconds(tod)
            # The day that puts the record nearest to the moment of its capture.
            days = (captured - since_midnight + DAY * SECOND // 2) // (DAY * SECOND)
            utc = days * DAY * SECOND + since_midnight
        else:
            order = np.argsort(np.concatenate([table.order for table in timed]), kind="stable")
            order = order[known[order]]
            tod[order] = self._midnights(tod[order])
            utc = self._midnight + nanoseconds(tod)
        parts = iter(np.split(np.where(known, utc, NO_TIME), np.cumsum(list(map(len, timed)))))
        return [
            table if table.tod is None else table.with_values(utc=next(parts)) for table in tables
        ]


def completed(truncated: Floats, near: Floats, period: float) -> Floats:
    """The time of day nearest to `near` that truncates so. A day is not whole periods."""
    best, best_distance = np.full(len(near), np.nan), np.full(len(near), np.inf)
    for day in (0, DAY, -DAY):
        candidate = truncated + np.rint((near + day - truncated) / period) * period
        distance = np.abs(candidate - near - day)
        better = (candidate >= 0) & (candidate < DAY) & (distance < best_distance)
        best[better], best_distance[better] = candidate[better], distance[better]
    return best
