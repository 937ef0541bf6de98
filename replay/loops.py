"""The passes of a replay, and what lies between them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from captures.diagnoses import Diagnoses, InputError
from captures.times import SECOND
from replay.inputs import Playlist
from replay.parcel import Parcel
from replay.plan import Plan
from replay.seam import Seam
from replay.summary import span

LOOP_MEMORY = 64 << 20  # a larger input is read again for each loop
# So much of a small input is read before any is sent, so that all its notes come first.
PREVIEW = 32 << 20
MOST_HELD = 16  # parcels, each of which keeps a whole chunk of the input
SMALL_LOOP = 4096  # payloads; several passes of fewer go into one parcel
FLOOD = SECOND // 100  # a pass that takes less is hardly meant to be looped at that rate


def _later(parcels: Iterable[Parcel], nanoseconds: int, pause: int) -> Iterator[Parcel]:
    for parcel in parcels:
        if pause:
            parcel = replace(parcel, pause=parcel.pause.copy())
            parcel.pause[0], pause = pause, 0
        yield replace(parcel, moment=parcel.moment + nanoseconds)


def _spacing(plan: Plan, length: int, packets: int, seam: Seam | None) -> tuple[int, int]:
    """The recording's time from one pass to the next, and the replay's to wait besides."""
    if seam:
        return length, round(seam.gap() / plan.pace.speed)
    if isinstance(plan.loop_gap, int | float):
        return length, round(plan.loop_gap * SECOND)
    return length + length // max(packets - 1, 1), 0


def _warn_of_a_flood(plan: Plan, period: int, pause: int, diagnoses: Diagnoses) -> None:
    pace = plan.pace
    if pace.is_captured and not pace.line_rate and period + pause * pace.speed < FLOOD:
        takes = f"only {span(period)}" if period else "no time"
        text = f"a pass takes {takes}, so the loop floods the network; see --loop-gap and --pps"
        diagnoses.note("loop-floods", text)


def looped(playlist: Playlist, plan: Plan, diagnoses: Diagnoses, dry_run: bool) -> Iterator[Parcel]:
    kept: list[Parcel] | None = [] if plan.loops != 1 else None
    seam = Seam(plan.settings, diagnoses) if plan.loop_gap == "scan" and plan.loops != 1 else None
    held: list[Parcel] = []
    first, last, size = None, 0, 0
    preview = PREVIEW if playlist.is_small else 0
    for parcel in playlist.first_pass(diagnoses):
        first, last = int(parcel.moment[0]) if first is None else first, int(parcel.moment[-1])
        size += parcel.weight
        if seam:
            seam.add(parcel)
        if kept is not None and size <= LOOP_MEMORY:
            kept += [piece.copied() for piece in parcel.pieces(1 << 14, 1 << 20)]
        else:
            kept = None
        held.append(parcel)
        is_enough = plan.limit is not None and playlist.packets >= plan.limit
        while held and (is_enough or size > preview or len(held) > MOST_HELD):
            yield held.pop(0)
    if plan.loops == 1 or first is None:
        yield from held
        return
    if kept is None and not playlist.can_be_read_again:
        limit = f"{LOOP_MEMORY >> 20} MiB"
        raise InputError(f"a pipe cannot be looped past the limit of {limit}; give a file")
    period, pause = _spacing(plan, last - first, playlist.packets, seam)
    # In a dry run, only waiting brings the end of a duration nearer.
    must_take_time = dry_run and plan.pace.is_captured and plan.limit is None
    if must_take_time and not (plan.loops or period or pause):
        raise InputError("the input takes no time, so the loop would never end; give --limit")
    _warn_of_a_flood(plan, period, pause, diagnoses)
    yield from held
    yield from _further(playlist, kept, plan.loops, period, pause)


def _further(
    playlist: Playlist, kept: list[Parcel] | None, loops: int, period: int, pause: int
) -> Iterator[Parcel]:
    at_once = max(SMALL_LOOP // playlist.packets, 1) if kept else 1
    if kept and at_once > 1:
        copies = (_later(kept, period * n, pause) for n in range(at_once))
        kept = [Parcel.concatenate(list(itertools.chain.from_iterable(copies)))]
    for loop in itertools.count(1, at_once):
        if loops and loop >= loops:
            return
        if kept and loops and loop + at_once > loops:
            kept = [kept[0].take(slice((loops - loop) * playlist.packets))]
        yield from _later(kept or playlist.merged(Diagnoses()), period * loop, pause)
