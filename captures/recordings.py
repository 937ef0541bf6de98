"""The containers that recorders write: FINAL, GPS, RFF and .rply."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from captures.arrays import PADDING, Bytes, Floats, Ints, Mask, numbers, octets, padded
from captures.batch import NO_TIME, Batch, Flow
from captures.diagnoses import Diagnoses
from captures.framing import Framing, Records, read_records
from captures.source import Source
from captures.times import DAY, SECOND

RECORDED = Flow("recording")
FINAL_FOOTER = 0xA5A5A5A5
GPS_FILLER = b"\xcd "  # most of the file's header
GPS_NEAR = 600 * 128  # ten minutes
# Where the date stands in the header, and how it is spelt.
RFF_DATES = ((1, "%m/%d/%y %H:%M:%S"), (0, "%d/%m/%y %H:%M:%S"), (0, "%Y-%m-%d %H:%M:%S"))
RFF_YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Number:
    """An unsigned number in a record. A negative `at` counts from the record's end."""

    at: int
    size: int
    little_endian: bool = False

    def between(self, data: Bytes, start: Ints, end: Ints) -> Ints:
        at = (end if self.at < 0 else start) + self.at
        if self.little_endian:
            return numbers(data, at, f"<u{self.size}")
        return numbers(data, at, ">u4") >> 8 * (4 - self.size)

    def of(self, records: Records) -> Ints:
        return self.between(records.data, records.start, records.end)


@dataclass(frozen=True)
class Layout:
    """Where a recording has its payloads and times. The Wireshark plugin reads by it too."""

    framing: Framing
    before: int  # bytes of a record before its payload
    after: int
    time: Number
    per_second: int
    header: int = 0  # bytes of the file before its records

    def records(self, source: Source, diagnoses: Diagnoses) -> Iterator[Records]:
        """From a source whose header has been read."""
        return read_records(source, self.framing, diagnoses, self.header)

    def batch(self, records: Records, **columns: Any) -> Batch:
        start, end = records.start + self.before, records.end - self.after
        return Batch.of(
            records.data, start, end, [RECORDED],
            frame=records.number, offset=records.base + start, **columns,
        )  # fmt: skip


def _holds_a_block(data: Bytes, start: Ints, end: Ints) -> Mask:
    length = numbers(data, start + 1, ">u2")
    return (length >= 3) & (start + length <= end)


def _is_gps_record(data: Bytes, start: Ints, end: Ints) -> Mask:
    """Nothing marks a record, but it resembles a neighbour in time or in category."""
    after = GPS.framing.ends(data, end)
    time, category = GPS.time.between(data, start, end), octets(data, start)
    alike = (category == octets(data, end)) | (end + 3 > len(data) - PADDING) | (start < 4)
    for neighbour in (np.maximum(start, 4), after):
        apart = (GPS.time.between(data, start, neighbour) - time + GPS_NEAR) % (
            DAY * GPS.per_second
        )
        alike |= apart <= 2 * GPS_NEAR
    sound: Mask = alike & (category > 0) & (time <= (DAY + 1) * GPS.per_second)
    return sound


def _has_final_footer(data: Bytes, start: Ints, end: Ints) -> Mask:
    sound: Mask = numbers(data, end - 4, ">u4") == FINAL_FOOTER
    return sound


def _begins_final_record(data: Bytes, start: Ints, end: Ints) -> Mask:
    """Small numbers abound, and point at footers by chance: ask for one before, or whole blocks."""
    at = start + 8
    for _ in range(8):
        at = np.where(at < end - 4, at + np.maximum(numbers(data, at + 1, ">u2"), 3), at)
    after_a_footer = (start >= 4) & _has_final_footer(data, start, start)
    likely: Mask = after_a_footer | ((at == end - 4) & (at > start + 8))
    return likely


FINAL = Layout(
    Framing(0, ">H", 0, 12, _has_final_footer, may_resume=_begins_final_record, has_footer=True),
    before=8, after=4, time=Number(5, 3), per_second=100,
)  # fmt: skip
FINAL_LINE, FINAL_DAY = Number(3, 1), Number(4, 1)
GPS = Layout(
    Framing(1, ">H", 10, 13, _is_gps_record),
    before=0, after=10, time=Number(-4, 3), per_second=128, header=2200,
)  # fmt: skip
RPLY = Layout(
    Framing(0, "<I", 8, 11, lambda data, start, end: _holds_a_block(data, start + 8, end)),
    before=8, after=0, time=Number(4, 4, little_endian=True), per_second=1000,
)  # fmt: skip
RFF = Layout(
    Framing(4, "<H", 6, 9, lambda data, start, end: _holds_a_block(data, start + 6, end)),
    before=6, after=0, time=Number(0, 4, little_endian=True), per_second=1000, header=128,
)  # fmt: skip


class Odometer:
    """Turns a reading that wraps at `period` into one that goes on counting."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last: float | None = None

    def __call__(self, readings: Floats) -> Floats:
        if not len(readings):
            return readings
        steps = np.diff(readings, prepend=readings[0] if self._last is None else self._last)
        counted: Floats = readings - np.cumsum(np.rint(steps / self._period)) * self._period
        self._last = float(counted[-1])
        return counted


def is_final(head: bytes) -> bool:
    if FINAL.framing.begins(head, 1):
        return True
    # A file whose beginning is lost or damaged still shows its footers.
    found = FINAL.framing.search(padded(head), 0, min(len(head), 1 << 12), len(head))
    return found is not None and FINAL.framing.begins(head[found:])


def read_final(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    first_day, midnights = None, Odometer(DAY)
    for records in FINAL.records(source, diagnoses):
        day = FINAL_DAY.of(records)
        first_day = day[0] if first_day is None else first_day
        time_of_day = FINAL.time.of(records) / FINAL.per_second
        # Some recorders count days and some do not; a day count that does not move says nothing.
        days = (day - first_day) % 256
        clock = np.where(days, days * DAY + time_of_day, midnights(time_of_day))
        line = FINAL_LINE.of(records)
        yield FINAL.batch(records, clock=clock, line=line, clock_is_time_of_day=True)


def is_gps(head: bytes) -> bool:
    filler = sum(map(head[: GPS.header].count, GPS_FILLER))
    if filler == len(head) == GPS.header:
        return True
    return filler > GPS.header // 2 and GPS.framing.begins(head[GPS.header :], 1)


def read_gps(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    source.skip(GPS.header)
    midnights = Odometer(DAY)
    for records in GPS.records(source, diagnoses):
        clock = midnights(GPS.time.of(records) / GPS.per_second)
        yield GPS.batch(records, clock=clock, clock_is_time_of_day=True)


def is_rply(head: bytes) -> bool:
    # A payload fits a datagram, so its length's two high bytes are zero.
    return head[2:4] == b"\0\0" and RPLY.framing.begins(head, 1)


def read_rply(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    elapsed = 0
    for records in RPLY.records(source, diagnoses):
        ticks = elapsed + np.cumsum(RPLY.time.of(records))
        elapsed = int(ticks[-1])
        yield RPLY.batch(records, clock=ticks / RPLY.per_second)


def _rff_start(head: bytes) -> int | None:
    for at, layout in RFF_DATES:
        digits = re.sub("%.", lambda part: r"\d{4}" if part[0] == "%Y" else r"\d\d", layout)
        if match := re.match(digits.encode(), head[at : RFF.header]):
            try:
                start = datetime.strptime(match[0].decode(), layout).replace(tzinfo=UTC)
            except ValueError:
                return NO_TIME
            return int(start.timestamp()) * SECOND if start.year in RFF_YEARS else NO_TIME
    return None


def is_rff(head: bytes) -> bool:
    whole = len(head) == RFF.header or RFF.framing.begins(head[RFF.header :], 1)
    return _rff_start(head) is not None and whole


def read_rff(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    began = _rff_start(source.skip(RFF.header))
    for records in RFF.records(source, diagnoses):
        ticks = RFF.time.of(records)
        if began is None or began == NO_TIME:
            yield RFF.batch(records, clock=ticks / RFF.per_second)
        else:
            yield RFF.batch(records, time=began + ticks * (SECOND // RFF.per_second))
