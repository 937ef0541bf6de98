"""The containers that recorders write: FINAL, GPS, RFF and .rply."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from captures.arrays import PADDING, Bytes, Floats, Ints, Mask, numbers, octets, padded
from captures.batch import NO_TIME, SECOND, Batch, Flow
from captures.diagnoses import Diagnoses
from captures.framing import Framing, Records, read_records
from captures.source import Source

DAY = 86400
RECORDED = Flow("recording")
FINAL_FOOTER = 0xA5A5A5A5
GPS_HEADER, RFF_HEADER = 2200, 128
GPS_NEAR = 600 * 128  # ten minutes
RFF_TIMES = (
    (rb"(?s).(\d\d/\d\d/\d\d \d\d:\d\d:\d\d)", "%m/%d/%y %H:%M:%S"),
    (rb"(\d\d/\d\d/\d\d \d\d:\d\d:\d\d)", "%d/%m/%y %H:%M:%S"),
    (rb"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)", "%Y-%m-%d %H:%M:%S"),
)


def _holds_a_block(data: Bytes, start: Ints, end: Ints) -> Mask:
    length = numbers(data, start + 1, ">u2")
    return (length >= 3) & (start + length <= end)


def _three_bytes(data: Bytes, at: Ints) -> Ints:
    return numbers(data, at, ">u4") >> 8


def _is_gps_record(data: Bytes, start: Ints, end: Ints) -> Mask:
    """Nothing marks a record, but it resembles a neighbour in time or in category."""
    after = end + numbers(data, end + 1, ">u2") + 10
    time, category = _three_bytes(data, end - 4), octets(data, start)
    alike = (category == octets(data, end)) | (end + 3 > len(data) - PADDING) | (start < 4)
    for neighbour in (np.maximum(start, 4), after):
        apart = (_three_bytes(data, neighbour - 4) - time + GPS_NEAR) % (DAY * 128)
        alike |= apart <= 2 * GPS_NEAR
    sound: Mask = alike & (category > 0) & (time <= (DAY + 1) * 128)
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


FINAL = Framing(0, ">H", 0, 12, _has_final_footer, may_resume=_begins_final_record, has_footer=True)
GPS = Framing(1, ">H", 10, 13, _is_gps_record)
RPLY = Framing(0, "<I", 8, 11, lambda d, start, end: _holds_a_block(d, start + 8, end))
RFF = Framing(4, "<H", 6, 9, lambda d, start, end: _holds_a_block(d, start + 6, end))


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


def _batch(records: Records, before: int, after: int, **columns: Any) -> Batch:
    start, end = records.start + before, records.end - after
    return Batch.of(
        records.data, start, end, [RECORDED],
        frame=records.number, offset=records.base + start, **columns,
    )  # fmt: skip


def is_final(head: bytes) -> bool:
    if FINAL.begins(head, 1):
        return True
    # A file whose beginning is lost or damaged still shows its footers.
    found = FINAL.search(padded(head), 0, min(len(head), 1 << 12), len(head))
    return found is not None and FINAL.begins(head[found:])


def read_final(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    first_day, midnights = None, Odometer(DAY)
    for records in read_records(source, FINAL, diagnoses):
        data, start = records.data, records.start
        day = octets(data, start + 4).astype(np.int64)
        first_day = day[0] if first_day is None else first_day
        time_of_day = _three_bytes(data, start + 5) / 100
        # Some recorders count days and some do not; a day count that does not move says nothing.
        days = (day - first_day) % 256
        clock = np.where(days, days * DAY + time_of_day, midnights(time_of_day))
        line = octets(data, start + 3)
        yield _batch(records, 8, 4, clock=clock, line=line, clock_is_time_of_day=True)


def is_gps(head: bytes) -> bool:
    filler = head[:GPS_HEADER].count(0xCD) + head[:GPS_HEADER].count(b" ")
    if filler == len(head) == GPS_HEADER:
        return True
    return filler > GPS_HEADER // 2 and GPS.begins(head[GPS_HEADER:], 1)


def read_gps(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    source.skip(GPS_HEADER)
    midnights = Odometer(DAY)
    for records in read_records(source, GPS, diagnoses, GPS_HEADER):
        clock = midnights(_three_bytes(records.data, records.end - 4) / 128)
        yield _batch(records, 0, 10, clock=clock, clock_is_time_of_day=True)


def is_rply(head: bytes) -> bool:
    # A payload fits a datagram, so its length's two high bytes are zero.
    return head[2:4] == b"\0\0" and RPLY.begins(head, 1)


def read_rply(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    elapsed = 0
    for records in read_records(source, RPLY, diagnoses):
        milliseconds = elapsed + np.cumsum(numbers(records.data, records.start + 4, "<u4"))
        elapsed = int(milliseconds[-1])
        yield _batch(records, 8, 0, clock=milliseconds / 1000)


def _rff_start(head: bytes) -> int | None:
    for pattern, layout in RFF_TIMES:
        if match := re.match(pattern, head):
            try:
                start = datetime.strptime(match[1].decode(), layout).replace(tzinfo=UTC)
            except ValueError:
                return NO_TIME
            return int(start.timestamp()) * SECOND if 1970 < start.year < 2200 else NO_TIME
    return None


def is_rff(head: bytes) -> bool:
    whole = len(head) == RFF_HEADER or RFF.begins(head[RFF_HEADER:], 1)
    return _rff_start(head) is not None and whole


def read_rff(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    began = _rff_start(source.skip(RFF_HEADER))
    for records in read_records(source, RFF, diagnoses, RFF_HEADER):
        milliseconds = numbers(records.data, records.start, "<u4")
        if began is None or began == NO_TIME:
            yield _batch(records, 6, 0, clock=milliseconds / 1000)
        else:
            yield _batch(records, 6, 0, time=began + milliseconds * 1_000_000)
