"""Finding units that lie end to end, where only reading one tells where the next begins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, octets, places, ranks

# The end of a unit that makes no sense. It lies past any buffer, and reads there give zeros.
NOWHERE = 1 << 40
# One pass costs about as much as measuring this many more places in it.
PASS_COST = 1500
FIRST_PASSES = 4  # in which most spans of junk come to their end
PLACES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Chains:
    """Units in the order of their spans. A span's last unit may be missing: see `stuck`."""

    span: Ints  # for each unit, the span that it lies in
    start: Ints
    end: Ints
    stuck: Ints  # for each span, where a unit that does not fit begins, or -1

    @property
    def fits(self) -> Mask:
        return self.stuck < 0


def follow(measure: Callable[[Ints], Ints], start: Ints, end: Ints) -> Chains:
    """Cut each span into units. `measure` gives the end of a unit at each of some places."""
    stuck = np.full(len(start), -1)
    span = places(start < end)
    at = start[span]
    found = [(span[:0], at[:0], at[:0])]
    while len(span):
        after, limit = measure(at), end[span]
        fits = after <= limit
        stuck[span[~fits]] = at[~fits]
        found.append((span[fits], at[fits], after[fits]))
        going = after < limit
        advanced = int((after - at)[going].sum())
        span, at = span[going], after[going]
        if (
            len(found) > FIRST_PASSES
            and advanced < PASS_COST
            and (end[span] - at).sum() > 8 * advanced
        ):
            # A few long spans would take thousands of passes.
            batches = np.cumsum(end[span] - at) // PLACES_AT_ONCE
            for rows in np.split(np.arange(len(span)), places(np.diff(batches)) + 1):
                found.append(_follow_all(measure, span[rows], at[rows], end, stuck))
            break
    span, at, after = (np.concatenate(column) for column in zip(*found, strict=True))
    if len(found) > 2:
        order = np.argsort(span, kind="stable")
        span, at, after = span[order], at[order], after[order]
    return Chains(span, at, after, stuck)


def _follow_all(
    measure: Callable[[Ints], Ints], span: Ints, at: Ints, end: Ints, stuck: Ints
) -> tuple[Ints, Ints, Ints]:
    """Measure a unit at every byte in one pass, then hop through the results."""
    sizes = end[span] - at
    everywhere = np.repeat(at, sizes) + ranks(sizes)
    after = measure(everywhere)
    hops = (after - everywhere).tolist()
    chosen, first = [], 0
    for number, size in zip(span.tolist(), sizes.tolist(), strict=True):
        here, last = first, first + size
        while here < last:
            chosen.append(here)
            here += hops[here]
        if here > last:
            stuck[number] = everywhere[chosen.pop()]
        first = last
    rows = np.array(chosen, np.int64)
    return np.repeat(span, sizes)[rows], everywhere[rows], after[rows]


def fx_run_end(data: Bytes, at: Ints, stride: int = 1) -> Ints:
    """The end of a run of `stride`-byte parts, each but the last with its FX bit set."""
    end = at + stride
    rows = places(octets(data, end - 1) & 1)
    for _ in range(8):
        if not len(rows):
            return end
        end[rows] += stride
        rows = rows[octets(data, end[rows] - 1) & 1 == 1]
    for phase in range(stride):  # long runs are rare, so look them up instead of stepping
        if len(its := rows[(end[rows] - 1) % stride == phase]):
            first = int(end[its].min()) - 1
            stops = places(data[first::stride] & 1 == 0) * stride + first
            end[its] = stops[np.searchsorted(stops, end[its] - 1)] + 1
    return end
