"""One replay from end to end: read, rewrite, schedule, send."""

import gc
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from captures.ahead import Ahead
from captures.batch import SECOND
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from captures.source import Input
from captures.writers import CaptureWriter
from dissectors.decoding.settings import Settings
from replay.clock import Clock, SimulatedClock
from replay.edits import Edit
from replay.faults import Faults, Saboteur
from replay.inputs import Playlist
from replay.link.lapb import LinkSettings
from replay.link.peer import LinkOutlet
from replay.outlets import CaptureOutlet, Outlet, TcpOutlet, UdpOutlet
from replay.parcel import Parcel
from replay.player import Player, TimeIsUp, Totals
from replay.raw import RawOutlet, Wire
from replay.retime import retimed
from replay.rewrite import Rewriter
from replay.routes import Router, Routing
from replay.schedule import NEVER, Pace, Schedule
from replay.window import Window

# What the player takes at once. Getting ready for more would hold up a deadline.
PACED_PIECE, UNPACED_PIECE, PIECE_BYTES = 512, 4096, 1 << 19
LEAD = SECOND // 50  # between fixing the start and the first deadline
SETTLING = 0.5  # seconds for which reading may get ahead before the start
SWITCH_INTERVAL = 0.0001  # for which the reading thread may keep the sender waiting


@dataclass(frozen=True)
class Plan:
    """All that the user asked for."""

    inputs: Sequence[Input]
    routing: Routing = field(default_factory=Routing)
    settings: Settings = field(default_factory=Settings)
    pace: Pace = field(default_factory=Pace)
    window: Window = field(default_factory=Window)
    faults: Faults = field(default_factory=Faults)
    loops: int = 1  # 0 is without end
    limit: int | None = None
    duration: float | None = None
    display_filter: str | None = None
    edits: Sequence[Edit] = ()
    clones: int = 1  # how many targets each becomes
    retime: bool = False
    raw: bool = False
    link: LinkSettings | None = None

    @property
    def scheduled_pace(self) -> Pace:
        """A link applies the line rate itself, to every frame that it sends."""
        return replace(self.pace, line_rate=None) if self.link else self.pace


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
    ) -> None:
        self.plan, self.totals = plan, Totals()
        self._diagnoses, self._say, self._writer = diagnoses, say, writer
        self._clock = clock or (SimulatedClock(Clock().utc()) if writer else Clock())
        self._router = Router(plan.routing, diagnoses, dry_run=writer is not None)
        self.rewriter = Rewriter(
            self._router, plan.display_filter, plan.edits, plan.retime,
            measures_line=bool(plan.pace.line_rate), for_link=plan.link is not None,
            clones=plan.clones,
        )  # fmt: skip
        self._playlist = Playlist(
            plan.inputs, plan.settings, self.rewriter, plan.window, self._note_untimed
        )
        self._outlets: dict[int, Outlet] = {}
        self._wires: dict[str, Wire] = {}
        self._stack = ExitStack()

    def _note_untimed(self, diagnoses: Diagnoses) -> None:
        if self.plan.pace.is_captured and not self.plan.pace.line_rate:
            text = "the input has no times, so it goes at top speed; see --pps and --line-rate"
            diagnoses.note("no-times", text)

    def _note_silence(self, seconds: float) -> None:
        if not self._writer:
            text = f"the next packet is due in {seconds:,.0f} s; --max-gap shortens such silences"
            self._diagnoses.note("long-silence", text)

    def expected_packets(self) -> float | None:
        once, plan = self._playlist.estimate(), self.plan
        bounds = [plan.limit, once * plan.loops if once and plan.loops else None]
        return min((bound for bound in bounds if bound), default=None)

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

    def run(self) -> None:
        """`totals` says what was sent, however this ends."""
        plan, pace = self.plan, self.plan.scheduled_pace
        with self._stack as stack:
            for number in range(len(self._router.places)):
                self._outlet(number)
            scheduled: Iterable[Parcel]
            # In a dry run, only waiting brings the end of a duration nearer.
            must_take_time = bool(self._writer) and pace.is_captured and plan.limit is None
            looped = self._playlist.parcels(plan.loops, self._diagnoses, must_take_time)
            scheduled = map(Schedule(pace), looped)
            if not plan.faults.drop:  # with nothing lost on the way, no more need be read
                scheduled = _limited(scheduled, plan.limit)
            ahead = stack.enter_context(closing(Ahead(scheduled)))
            parcels = iter(ahead)
            if (first := next(parcels, None)) is None:
                return
            for number in np.unique(first.outlet).tolist():
                self._outlet(number)
            for outlet in self._outlets.values():
                outlet.start(first.batch)
            if pace.has_deadlines and not self._writer:
                ahead.settle(SETTLING)
            with _punctual():
                self._play(chain([first], parcels), pace, ahead)

    def _play(self, parcels: Iterable[Parcel], pace: Pace, ahead: Ahead[Parcel]) -> None:
        plan, clock = self.plan, self._clock
        size = PACED_PIECE if pace.has_deadlines else UNPACED_PIECE
        ready: Iterable[Parcel]
        ready = (piece for parcel in parcels for piece in parcel.pieces(size, PIECE_BYTES))
        lead = LEAD if pace.has_deadlines and not self._writer else 0
        origin, utc = clock.now() + lead, clock.utc() + lead
        if plan.retime and pace.has_deadlines:
            ready = (retimed(piece, utc + piece.moment) for piece in ready)
        elif plan.retime:
            ready = (retimed(piece, clock.utc() + piece.moment) for piece in ready)
        # A link makes the faults of its channel itself.
        faults = (
            Faults(jitter=plan.faults.jitter, seed=plan.faults.seed) if plan.link else plan.faults
        )
        if faults:
            ready = Saboteur(faults, self.totals.events).over(ready)
        duration = NEVER if plan.duration is None else min(round(plan.duration * SECOND), NEVER)
        player = Player(
            self._outlet, clock, self.totals, self._diagnoses, origin, duration, self._note_silence
        )
        ahead.while_waiting = player.stop_if_over  # a pipe may fall silent
        with suppress(TimeIsUp):
            player.play(_limited(ready, plan.limit))
        player.finish(self._outlets.values())
