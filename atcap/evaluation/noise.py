"""A radar's random errors, from how far its plots scatter about straight flight."""

import numpy as np

from atcap.evaluation.chains import TAIL, Stretch
from captures.arrays import Floats, Ints, places

RUN = TAIL + 1  # reports to which one curve is fitted
DEGREE = 3  # takes up the start of a turn, and the bending of slant range near the radar
FREEDOM = RUN - DEGREE - 1
STRAIGHT = 1.0  # metres a second squared: a quarter of an airliner's gentle turn
NEAREST = 20  # steps of the target from the radar; nearer, its own wobble looks like azimuth error
# A run with a jump scatters this many times the median run, and by more than these.
JUMP, JUMP_RANGE, JUMP_AZIMUTH = 5, 100.0, 0.1


def _seconds(stretch: Stretch, rows: Ints, has_own_times: bool) -> Floats:
    steps = stretch.seconds[rows[:, 1:]]
    if stretch.rhythm.turns and not has_own_times:  # the antenna is steadier than a network
        point = stretch.reports.point[rows]
        turned = np.angle(point[:, 1:] * point[:, :-1].conj()) / (2 * np.pi)
        steps = (np.rint(steps / stretch.rhythm.period - turned) + turned) * stretch.rhythm.period
    return np.hstack([np.zeros((len(rows), 1)), np.cumsum(steps, axis=1)])


def scatter(stretch: Stretch, chain: Ints, has_own_times: bool) -> tuple[Ints, Floats, Floats]:
    """The last report of each straight run, with its variance in range and in azimuth."""
    reports = stretch.reports
    ends = places(stretch.fresh & stretch.is_chained & (stretch.place % RUN == RUN - 1))
    ends = ends[ends >= RUN - 1]
    rows = ends[chain[ends] == chain[ends - RUN + 1], None] + np.arange(1 - RUN, 1)
    rows = rows[reports.selected[rows].all(axis=1)]
    point, seconds = reports.point[rows], _seconds(stretch, rows, has_own_times)
    seconds -= seconds.mean(axis=1, keepdims=True)
    # On orthogonal polynomials the curvature is independent of the residuals, so choosing
    # runs by it does not make their scatter look smaller.
    left, bases, weights = point, list[tuple[Floats, Floats]](), []
    for power in range(DEGREE + 1):
        basis = seconds * bases[-1][0] if power else np.ones_like(seconds)
        for lower, size in bases:
            basis = basis - lower * (basis * lower).sum(axis=1, keepdims=True) / size
        size = np.maximum((basis * basis).sum(axis=1, keepdims=True), 1e-12)
        weights.append((left * basis).sum(axis=1, keepdims=True) / size)
        bases.append((basis, size))
        left = left - weights[-1] * basis
    speed, acceleration = np.abs(weights[1][:, 0]), 2 * np.abs(weights[2][:, 0])
    distance = np.maximum(np.abs(point), 1)
    is_far = distance.min(axis=1) >= NEAREST * speed * min(stretch.rhythm.period, 5)
    turned = left * point.conj() / distance
    along = (turned.real**2).sum(axis=1) / FREEDOM
    across = (np.degrees(turned.imag / distance) ** 2).sum(axis=1) / FREEDOM
    used = is_far & (acceleration <= STRAIGHT)
    if used.any():
        usual = np.median(along[used]), np.median(across[used])
        used &= along <= max(JUMP**2 * usual[0], JUMP_RANGE**2)
        used &= across <= max(JUMP**2 * usual[1], JUMP_AZIMUTH**2)
    return rows[used, -1], along[used], across[used]
