"""Moving the time-of-day fields of payloads to another time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from captures.arrays import Floats, Ints, groups, places
from captures.times import DAY, SECOND
from dissectors.decoding.stamps import FULL_SECONDS, Stamped, Stamps
from replay.bits import put_bits
from replay.parcel import Parcel
from replay.timeline import wrapped

# Shifts are whole steps of ASTERIX's clock, so that the times in a payload keep their distances.
STEP = SECOND // 128


def with_stamps(parcel: Parcel, stamped: Iterable[Stamped]) -> Parcel:
    """The parcel, knowing its time fields."""
    found = list(stamped)
    if not found:
        return parcel
    payload, stamps = (np.concatenate(column) for column in zip(*found, strict=True))
    # A value past the end of the day is no time, often a mark for "unknown", and stays as it is.
    order = places(stamps["value"] < DAY + 1)
    order = order[np.argsort(payload[order], kind="stable")]
    payload, stamps = payload[order], stamps.take(order)
    stamps["bit"] -= parcel.batch.start[payload] * 8
    count = np.bincount(payload, minlength=len(parcel))
    return replace(parcel, stamps=stamps, stamp=np.cumsum(count) - count, stamp_count=count)


def _steps(seconds: Floats, lsb: Floats) -> Ints:
    steps: Ints = np.rint(seconds / lsb).astype(np.int64) % np.rint(DAY / lsb).astype(np.int64)
    return steps


def _as_fractions(stamps: Stamps, shift: Floats) -> Ints:
    value, tied_to = stamps["value"] + shift, stamps["tied_to"] + shift
    fsi = wrapped(np.floor(value) - np.floor(tied_to)).astype(np.int64) % len(FULL_SECONDS)
    per_second = np.rint(1 / stamps["lsb"]).astype(np.int64)
    fraction = np.rint((stamps["value"] % 1 + shift % 1) * per_second).astype(np.int64)
    return np.asarray(fsi * per_second + fraction % per_second)


def retimed(parcel: Parcel, sent: Ints) -> Parcel:
    """The payloads as if captured at those times, in nanoseconds since 1970."""
    if not parcel.stamp_count.any():
        return parcel
    parcel = replace(parcel.copied(), retimed_for=sent)
    stamps, count = parcel.stamps, parcel.stamp_count
    steps = (sent - parcel.captured + STEP // 2) % (DAY * SECOND) // STEP
    shift = np.repeat(steps * (STEP / SECOND), count)
    raw = _steps(stamps["value"] + shift, stamps["lsb"])
    if len(tied := places(~np.isnan(stamps["tied_to"]))):
        raw[tied] = _as_fractions(stamps[tied], shift[tied])
    bit = np.repeat(parcel.batch.start * 8, count) + stamps["bit"]
    for bits, rows in groups(stamps["bits"]):
        put_bits(parcel.batch.data, bit[rows], bits, raw[rows] & (1 << bits) - 1)
    return parcel


def retimed_again(parcel: Parcel, sent: Ints) -> Parcel:
    """For payloads that were retimed, and may since have had a bit inverted, which stays so."""
    if not parcel.stamp_count.any():
        return parcel
    before, after = retimed(parcel, parcel.retimed_for), retimed(parcel, sent)
    after.batch.data[:] ^= before.batch.data ^ parcel.copied().batch.data
    return after
