"""Further reports of one target: copies, splits and reflections."""

import numpy as np
import polars as pl

from atcap.analysis.records import NONE
from atcap.evaluation.linking import LEVEL_NOISE, MOST_CANDIDATES, differ, pairs_within
from atcap.evaluation.reports import Reports
from captures.arrays import Ints, Mask, places

SPLIT_RANGE, SPLIT_AZIMUTH = 500.0, np.radians(3)  # metres, and about a beam's width
SPLIT_SHARE, LEAST_SPLIT = 0.02, 20.0  # of the range, and metres: vehicles stand closer together
SPLIT_TIME = 0.1  # of a scan
SAME_SCAN = 0.75
COPY_DELAY = 0.15  # seconds between the arrivals of a report that has no time of its own


def are_first(reports: Reports, has_own_times: bool) -> Mask:
    """False for the copies that dual LANs bring. The reports are in order of time."""
    same = {"north": reports.point.real, "east": reports.point.imag, "code": reports.code}
    digest = pl.DataFrame({**same, "address": reports.address, "track": reports.track})
    if has_own_times:
        return (
            digest.with_columns(ms=np.rint(reports.time * 1000))
            .hash_rows()
            .is_first_distinct()
            .to_numpy()
        )
    order = np.argsort(keys := digest.hash_rows().to_numpy(), kind="stable")
    is_copy = (np.diff(keys[order]) == 0) & (np.diff(reports.time[order]) < COPY_DELAY)
    first = np.ones(len(reports), bool)
    first[order[1:][is_copy]] = False
    return first


def _could_be_one(reports: Reports, a: Ints, b: Ints) -> Mask:
    apart = np.abs(reports.level[a] - reports.level[b]) > LEVEL_NOISE
    return np.asarray(~apart & ~differ(reports.address, a, b))


def _are_beside(reports: Reports, a: Ints, b: Ints) -> Mask:
    first, second = reports.point[a], reports.point[b]
    along, across = np.abs(first) - np.abs(second), np.angle(first * second.conj())
    deepest = np.minimum(LEAST_SPLIT + SPLIT_SHARE * np.abs(first), SPLIT_RANGE)
    return np.asarray((np.abs(along) <= deepest) & (np.abs(across) <= SPLIT_AZIMUTH))


def namesakes(reports: Reports, period: float) -> tuple[Ints, Ints]:
    """Pairs of an earlier and a later report in one scan, with one address or discrete code."""
    earlier, later = [], []
    for keys in (reports.address, reports.discrete_code):
        rows = places(keys != NONE)
        rows = rows[np.argsort(reports.time[rows], kind="stable")]
        rows = rows[np.argsort(keys[rows], kind="stable")]
        key, time = keys[rows], reports.time[rows]
        for step in (1, 2):
            near = (key[step:] == key[:-step]) & (time[step:] - time[:-step] < SAME_SCAN * period)
            earlier.append(rows[:-step][near])
            later.append(rows[step:][near])
    a, b = np.concatenate(earlier), np.concatenate(later)
    fits = _could_be_one(reports, a, b)
    return a[fits], b[fits]


def splits(reports: Reports, pairs: tuple[Ints, Ints], period: float) -> Ints:
    """For each report, the earlier namesake that it lies beside, or NONE."""
    a, b = pairs
    fits = _are_beside(reports, a, b) & (reports.time[b] - reports.time[a] <= SPLIT_TIME * period)
    original = np.full(len(reports), NONE)
    original[b[fits]] = a[fits]
    return original


def reflections(reports: Reports, pairs: tuple[Ints, Ints], flight: Ints, sizes: Ints) -> Ints:
    """For each report, its namesake in a longer flight, or NONE. `sizes` are by report."""
    a, b = (rows[flight[pairs[0]] != flight[pairs[1]]] for rows in pairs)
    is_further = np.abs(reports.point[a]) > np.abs(reports.point[b])  # as a reflection is
    swap = np.where(sizes[a] == sizes[b], is_further, sizes[a] < sizes[b])
    original = np.full(len(reports), NONE)
    original[np.where(swap, a, b)] = np.where(swap, b, a)
    # A reflection stays one in the scans in which its aircraft was missed.
    found = places(original != NONE)
    of_flight = np.full(len(reports), NONE)
    of_flight[flight[found]] = original[found]
    is_ghost = 2 * np.bincount(flight[found], minlength=len(reports)) > np.bincount(
        flight, minlength=len(reports)
    )
    return np.where(is_ghost[flight], of_flight[flight], NONE)


def strays_beside(reports: Reports, is_chained: Mask, period: float) -> Ints:
    """For each report of no chain, the chained one that it lies beside, or NONE."""
    original = np.full(len(reports), NONE)
    strays, chained = places(~is_chained), places(is_chained)
    if len(strays) and len(chained):
        time, leeway = reports.time, SPLIT_AZIMUTH / (2 * np.pi) * period + COPY_DELAY
        a, b = pairs_within(
            np.zeros_like(chained), time[chained], np.zeros_like(strays),
            time[strays] - leeway, time[strays] + leeway, MOST_CANDIDATES,
        )  # fmt: skip
        a, b = strays[a], chained[b]
        fits = _are_beside(reports, a, b) & _could_be_one(reports, a, b)
        original[a[fits]] = b[fits]
    return original
