"""Lost datagrams, as the IP identification shows them in a flow that counts with it."""

from dataclasses import dataclass, field

import numpy as np

from captures.arrays import Ints, Mask, groups, places
from captures.batch import Batch, Flow

MODULUS = 1 << 16
# A flow counts if, of its last steps, so many and such a share were steps of one.
WINDOW, LEAST_STEPS, LEAST_SHARE = 64, 4, 0.75


def shared() -> dict[str, object]:
    """For the Wireshark plugin: its core/identifications.lua follows this module."""
    return {
        "modulus": MODULUS, "window": WINDOW, "least_steps": LEAST_STEPS,
        "least_share": LEAST_SHARE,
    }  # fmt: skip


@dataclass
class _Counter:
    last: int = -1
    reach: int = -1  # how far its sender has counted on from there, in other flows
    steps: Mask = field(default_factory=lambda: np.zeros(0, bool))  # whether each was of one


def _follows(later: Ints, earlier: Ints) -> Mask:
    return np.asarray((later - earlier) % MODULUS == 1)


class Skips:
    def __init__(self) -> None:
        self._counters: dict[Flow, dict[int, _Counter]] = {}  # and by line

    def forget(self, flow: Flow) -> None:
        self._counters.pop(flow, None)

    def find(self, batch: Batch, rows: Ints) -> Mask:
        """Which payloads of the batch do not follow the one before them in their flow."""
        skipped = np.zeros(len(batch), bool)
        rows = rows[batch.identification[rows] >= 0]
        if not len(rows):
            return skipped
        hosts: dict[str, int] = {}
        host = np.array([hosts.setdefault(flow.src, len(hosts)) for flow in batch.flows])
        numbered = places(batch.identification >= 0)
        by_sender = dict(groups(host[batch.flow[numbered]] << 32 | batch.line[numbered] + 1))
        for key, among in groups(batch.flow[rows] << 32 | batch.line[rows] + 1):
            number, line, its = key >> 32, key & 0xFFFFFFFF, rows[among]
            counter = self._counters.setdefault(batch.flows[number], {}).setdefault(
                line, _Counter()
            )
            sent = numbered[by_sender[int(host[number]) << 32 | line]]
            steps = _steps(counter, batch.identification[sent], sent.searchsorted(its))
            skipped[its[len(its) - len(steps) :]] = ~steps & _is_counting(counter, steps)
        return skipped


def _steps(counter: _Counter, sent: Ints, own: Ints) -> Mask:
    """Whether each of a flow's datagrams comes next. `own` are their places among all `sent`.

    A sender may have one counter for all flows, so the others may fill what one skips.
    """
    breaks = np.cumsum(~_follows(sent, np.append(counter.reach, sent[:-1])))
    is_filled = np.diff(breaks[own], prepend=0) == 0
    steps = _follows(sent[own], np.append(counter.last, sent[own[:-1]])) | is_filled
    is_new, counter.last = counter.last < 0, int(sent[own[-1]])
    counter.reach = int(sent[-1]) if breaks[-1] == breaks[own[-1]] else counter.last
    return np.asarray(steps[1:] if is_new else steps)


def _is_counting(counter: _Counter, steps: Mask) -> Mask:
    """At each step. A flow's first steps are judged by as much of a window as has come."""
    known = np.append(counter.steps, steps)
    counter.steps = known[-WINDOW:]
    ones = np.append(0, np.cumsum(known))
    stop = np.clip(np.arange(len(known) - len(steps), len(known)) + 1, WINDOW, None)
    stop = np.minimum(stop, len(known))
    first = np.maximum(stop - WINDOW, 0)
    count = ones[stop] - ones[first]
    return np.asarray((count >= LEAST_STEPS) & (count >= LEAST_SHARE * (stop - first)))
