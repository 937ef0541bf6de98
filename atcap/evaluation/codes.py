"""Validated codes and levels that disagree with those around them in their chain."""

from itertools import combinations, product

import numpy as np

from atcap.analysis.records import NONE
from atcap.evaluation.linking import LEVEL_NOISE, STEEPEST
from atcap.evaluation.reports import Reports
from captures.arrays import Ints, Mask, places

AROUND = np.array([-3, -2, -1, 1, 2, 3])[:, None]
LONGEST_GUESS = 15.0  # seconds for which a rate of climb foretells the level
WITNESSES = 2  # a code that this many neighbours share is one that the pilot has set


def _suspects(chain: Ints, changes: Mask) -> Ints:
    changes = changes & (np.diff(chain) == 0)
    return places(np.append(changes, False) | np.append(False, changes))


def _neighbours(chain: Ints, rows: Ints) -> tuple[Ints, Mask]:
    """The places around each row, and which of them are in its chain."""
    near = np.clip(rows + AROUND, 0, len(chain) - 1)
    return near, (near == rows + AROUND) & (chain[near] == chain[rows])


def false_codes(reports: Reports, chain: Ints) -> Mask:
    valid, wrong = places(reports.code != NONE), np.zeros(len(reports), bool)
    code, chain = reports.code[valid], chain[valid]
    rows = _suspects(chain, np.diff(code) != 0)
    near, belongs = _neighbours(chain, rows)
    others = np.where(belongs, code[near], NONE)
    has_rival = np.zeros(len(rows), bool)  # on both sides; at a chain's end it may be a new code
    for a, b in product(*np.split(others, 2)):
        has_rival |= (a == b) & (a != NONE)
    wrong[valid[rows]] = has_rival & ((others == code[rows]).sum(axis=0) < WITNESSES)
    return wrong


def false_levels(reports: Reports, chain: Ints) -> Mask:
    """Those over 300 ft from every line that two neighbours draw, of those that can be flown."""
    valid, wrong = places(~np.isnan(reports.level)), np.zeros(len(reports), bool)
    level, time, chain = reports.level[valid], reports.time[valid], chain[valid]
    rows = _suspects(chain, np.abs(np.diff(level)) > LEVEL_NOISE)
    near, belongs = _neighbours(chain, rows)
    above, later = np.where(belongs, level[near] - level[rows], np.nan), time[near] - time[rows]
    nearest = np.full(len(rows), np.nan)
    for a, b in combinations(range(len(AROUND)), 2):
        rate = (above[b] - above[a]) / np.maximum(later[b] - later[a], 1e-3)
        off = np.where(np.abs(rate) <= STEEPEST, np.abs(above[a] - rate * later[a]), np.nan)
        nearest = np.fmin(nearest, off)
    is_flanked = (belongs & (np.abs(later) <= LONGEST_GUESS)).any(axis=0)
    wrong[valid[rows]] = is_flanked & (nearest > LEVEL_NOISE)
    return wrong
