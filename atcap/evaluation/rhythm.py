"""How often a sensor reports each target, and whether it does so by turning."""

from dataclasses import dataclass

import numpy as np

from atcap.analysis.antenna import LONGEST_PERIOD
from atcap.analysis.records import NONE
from atcap.evaluation.reports import Reports

SAMPLED = 20_000  # reports
SHORTEST_PERIOD = 0.2  # seconds
FEWEST_REVISITS = 5
CELL = 4000.0  # metres: stands for the identity of reports that have none
SPREAD = 0.35  # of a period: ADS-B's squitters come at random within a fifth of theirs
LEAST_LATENESS = 0.02
OUT_OF_STEP = 0.08  # of a turn; reports at random times are 0.25 out


@dataclass(frozen=True)
class Rhythm:
    period: float  # seconds
    turns: bool
    lateness: float = 0.0  # of a period: how far a report's time may be from that of its azimuth


def _period(reports: Reports) -> float | None:
    cell = np.floor(reports.point.real / CELL) * 4096 + np.floor(reports.point.imag / CELL)
    target = np.where(reports.track == NONE, cell + 0.5, -reports.track - 1)
    target = np.where(reports.address == NONE, target, reports.address)
    order = np.argsort(target, kind="stable")
    seconds = np.diff(reports.time[order])
    # A reflection has the target's identity, but is somewhere else.
    is_revisit = (np.diff(target[order]) == 0) & (np.abs(np.diff(reports.point[order])) < 2 * CELL)
    seconds = seconds[is_revisit & (seconds >= SHORTEST_PERIOD) & (seconds <= 1.1 * LONGEST_PERIOD)]
    if len(seconds) < FEWEST_REVISITS:
        return None
    period = float(np.quantile(seconds, 0.25, method="lower"))  # misses only lengthen intervals
    for _ in range(2):
        period = float(seconds[np.abs(seconds / period - 1) <= SPREAD].mean())
    return period


def rhythm_of(reports: Reports, is_polar: bool, stated: float | None) -> Rhythm | None:
    """Of reports in order of time. None if too few targets come again."""
    reports = reports.take(slice(-SAMPLED, None))
    if not (period := stated or _period(reports)):
        return None
    if not is_polar or len(reports) < 2:
        return Rhythm(period, turns=False)
    behind = np.diff(np.angle(reports.point)) / (2 * np.pi) - np.diff(reports.time) / period
    usual, seldom = np.quantile(np.abs(behind - np.rint(behind)), [0.5, 0.95]).tolist()
    return Rhythm(period, usual < OUT_OF_STEP, max(3 * seldom, LEAST_LATENESS))
