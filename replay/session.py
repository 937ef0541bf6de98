"""One replay from end to end: read, rewrite, schedule, send."""

import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from captures.ahead import Ahead
from captures.arrays import Ints
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from captures.feeds import Feeds, Losses, as_batch
from captures.times import SECOND
from captures.writers import CaptureWriter
from replay.clock import Clock, SimulatedClock
from replay.faults import Faults, Saboteur
from replay.helm import Helm
from replay.inputs import Playlist
from replay.link.peer import LinkOutlet
from replay.loops import looped
from replay.outlets import CaptureOutlet, Outlet, TcpOutlet, UdpOutlet
from replay.parcel import Parcel
from replay.pilot import Gate, Pilot
from replay.plan import Plan
from replay.player import Player, TimeIsUp
from replay.raw import RawOutlet, Wire
from replay.reconnecting import ReconnectingOutlet
from replay.relay import Relay, due_on_arrival
from replay.retime import retimed, retimed_again
from replay.rewrite import Rewriter
from replay.routes import Router
from replay.schedule import NEVER, Schedule
from replay.totals import Totals

# What the player takes at once. Getting ready for more would hold up a deadline.
PACED_PIECE, UNPACED_PIECE, PIECE_BYTES = 512, 4096, 1 << 19
LEAD = SECOND // 50  # between fixing the start and the first deadline
SETTLING = 0.5  # seconds for which reading may get ahead before the start
SWITCH_INTERVAL = 0.0001  # for which the reading thread may keep the sender waiting


@contextmanager
def _punctual() -> Iterator[None]:
    """Keep the interpreter's long pauses, for other threads and for garbage, off the sender."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)


def _limited(parcels: Iterable[Parcel], limit: int | None) -> Iterator[Parcel]:
    for parcel in parcels if limit != 0 else ():
        yield parcel if limit is None else parcel.take(slice(limit))
        if limit is not None and (limit := limit - len(parcel)) <= 0:
            return


class Session:
    """With a `writer` it is a dry run: nothing is sent, and nothing waited for."""

    def __init__(
        self,
        plan: Plan,
        diagnoses: Diagnoses,
        say: Callable[[str], None] = lambda text: None,
        writer: CaptureWriter | None = None,
        clock: Clock | None = None,
        helm: Helm | None = None,
    ) -> None:
        self.plan, self.totals = plan, Totals()
        self._diagnoses, self._say, self._writer = diagnoses, say, writer
        self._helm = helm
        self.received, self.losses = 0, Losses()  # of a relay, once it has ended
        is_simulated = writer and not plan.feeds
        self._clock = clock or (SimulatedClock(Clock().utc()) if is_simulated else Clock())
        self._player: Player | None = None
        self._router = Router(plan.routing, diagnoses, dry_run=writer is not None)
        self.rewriter = Rewriter(
            self._router, plan.display_filter, plan.edits, plan.retime,
            measures_line=bool(plan.pace.line_rate), for_link=plan.link is not None,
            clones=plan.clones,
        )  # fmt: skip
        self._playlist = Playlist(plan, self.rewriter)
        self._outlets: dict[int, Outlet] = {}
        self._wires: dict[str, Wire] = {}
        self._stack = ExitStack()

    def _note_silence(self, seconds: float) -> None:
        if not self._writer:
            text = f"the next packet is due in {seconds:,.0f} s; --max-gap shortens such silences"
            self._diagnoses.note("long-silence", text)

    def progress(self) -> float | None:
        """The share that is done, by whichever of the input, limit and duration will end it."""
        once, plan, totals = self._playlist.estimate(), self.plan, self.totals
        dealt_with, shares = totals.packets + totals.failed + totals.missed, []
        if once and plan.loops:
            skipped = self._helm.skipped if self._helm else 0
            faults = 1 if plan.link else (1 - plan.faults.drop) * (1 + plan.faults.duplicate)
            shares.append((dealt_with + skipped) / max(once * plan.loops * faults, 1))
        if plan.limit:
            shares.append(dealt_with / plan.limit)
        if plan.duration:
            shares.append(self._player.elapsed() / SECOND / plan.duration if self._player else 0)
        return min(max(0, *shares), 1) if shares else None

    def _new_outlet(self, place: Endpoint | None) -> Outlet:
        plan = self.plan
        if self._writer:
            return CaptureOutlet(place, self._writer, self._clock)
        assert place
        if plan.link:
            self._clock = outlet = LinkOutlet(
                place, plan.link, plan.pace.line_rate, replace(plan.faults, jitter=0),
                self.totals.events, self._diagnoses, self._say,
            )  # fmt: skip
            return outlet
        if plan.reconnect and place.is_stream and not plan.raw:
            return ReconnectingOutlet(place, plan, self.totals, self._say)
        if not plan.raw:
            return (
                TcpOutlet(place, self._say)
                if place.is_stream
                else UdpOutlet(place, self._diagnoses)
            )
        if place.is_stream or not place.interface:
            raise InputError("--raw needs udp:// destinations, and an interface named with -i")
        if place.interface not in self._wires:
            self._wires[place.interface] = wire = Wire(place.interface)
            self._stack.callback(wire.socket.close)
        return RawOutlet(place, self._wires[place.interface], place not in plan.routing.named)

    def _outlet(self, number: int) -> Outlet:
        if number not in self._outlets:
            self._outlets[number] = outlet = self._new_outlet(self._router.places[number])
            self._stack.callback(outlet.close)
        return self._outlets[number]

    def run(self, owns_process: bool = True) -> None:
        """`totals` says what was sent, however this ends."""
        with self._stack:
            for number in range(len(self._router.places)):
                self._outlet(number)
            if self.plan.feeds:
                self._relay()
            else:
                self._replay(owns_process)

    def _replay(self, owns_process: bool) -> None:
        plan, pace = self.plan, self.plan.scheduled_pace
        scheduled: Iterable[Parcel]
        passes = looped(self._playlist, plan, self._diagnoses, dry_run=bool(self._writer))
        scheduled = map(Schedule(pace), passes)
        # With nothing lost or skipped on the way, no more need be read.
        if not (plan.faults.drop or self._helm) or plan.limit == 0:
            scheduled = _limited(scheduled, plan.limit)
        ahead = self._stack.enter_context(closing(Ahead(scheduled)))
        parcels = iter(ahead)
        if (first := next(parcels, None)) is None:
            return
        for number in np.unique(first.outlet).tolist():
            self._outlet(number)
        for outlet in self._outlets.values():
            outlet.start(first.batch)
        if pace.has_deadlines and not self._writer:
            ahead.settle(SETTLING)
        if owns_process:
            self._stack.enter_context(_punctual())
        self._play(chain([first], parcels), ahead)

    def _new_player(self, origin: int) -> Player:
        seconds = self.plan.duration
        duration = NEVER if seconds is None else min(round(seconds * SECOND), NEVER)
        self._player = Player(
            self._outlet, self._clock, self.totals, self._diagnoses, origin, duration,
            self._note_silence, self._helm,
        )  # fmt: skip
        return self._player

    def _sabotaged(self, parcels: Iterable[Parcel]) -> Iterable[Parcel]:
        faults = self.plan.faults
        if self.plan.link:  # which makes the faults of its channel itself
            faults = Faults(jitter=faults.jitter, seed=faults.seed)
        return Saboteur(faults, self.totals.events).over(parcels) if faults else parcels

    def _moved(self, parcel: Parcel, later: Ints) -> Parcel:
        if self.plan.scheduled_pace.has_deadlines:
            return retimed_again(parcel, parcel.retimed_for + later)
        return retimed_again(parcel, np.full(len(parcel), self._clock.utc()))

    def _play(self, parcels: Iterable[Parcel], ahead: Ahead[Parcel]) -> None:
        plan, pace, clock = self.plan, self.plan.scheduled_pace, self._clock
        size = PACED_PIECE if pace.has_deadlines else UNPACED_PIECE
        ready: Iterable[Parcel]
        ready = (piece for parcel in parcels for piece in parcel.pieces(size, PIECE_BYTES))
        lead = LEAD if pace.has_deadlines and not self._writer else 0
        origin, utc = clock.now() + lead, clock.utc() + lead
        if plan.retime and pace.has_deadlines:
            ready = (retimed(piece, utc + piece.moment) for piece in ready)
        elif plan.retime:
            ready = (retimed(piece, clock.utc() + piece.moment) for piece in ready)
        ready, player = self._sabotaged(ready), self._new_player(origin)
        ahead.while_waiting = player.stop_if_over  # a pipe may fall silent
        with suppress(TimeIsUp):
            if self._helm:
                Pilot(player, self._helm, pace, self._moved, self._say).play(ready, plan.limit)
            else:
                player.play(_limited(ready, plan.limit))
        player.finish(self._outlets.values())

    def _relay(self) -> None:
        plan, diagnoses = self.plan, self._diagnoses
        # Before the feeds are opened, or what came during a wait for a peer would go in a burst.
        for outlet in self._outlets.values():
            outlet.start(as_batch([], 0))
        feeds = Feeds(plan.feeds, diagnoses, self._say, plan.reconnect)
        self._stack.callback(feeds.close)
        player = self._new_player(self._clock.now())
        gate = Gate(self._helm, self.totals.events, self._say)

        def between() -> None:
            player.stop_if_over()
            gate.heed()

        own = {each.sender for each in self._outlets.values() if isinstance(each, UdpOutlet)}
        relay = Relay(feeds, own, diagnoses, between)
        parcels: Iterable[Parcel]
        if plan.needs_records:
            parcels = relay.rewritten(self.rewriter, plan.settings)
        else:
            parcels = relay.as_they_come(self._router, plan.settings.drop_copies)
        parcels = filter(len, map(gate, parcels))
        if plan.retime:
            parcels = (retimed(parcel, parcel.batch.time) for parcel in parcels)
        parcels = (due_on_arrival(parcel, player.elapsed()) for parcel in parcels)
        try:
            with suppress(TimeIsUp):
                player.play(_limited(self._sabotaged(parcels), plan.limit))
            player.finish(self._outlets.values())
        finally:
            self.received, self.losses = relay.packets, feeds.losses()
            relay.finish()
            if relay.packets:
                self.rewriter.finish(diagnoses)
