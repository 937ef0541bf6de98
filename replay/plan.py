"""What a replay is to do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from captures.endpoints import Endpoint
from captures.source import Input
from dissectors.decoding.settings import Settings
from replay.edits import Edit
from replay.faults import Faults
from replay.link.lapb import LinkSettings
from replay.routes import Routing
from replay.schedule import Pace
from replay.window import Window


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
    feeds: Sequence[Endpoint] = ()  # in place of `inputs`, for a relay
    together: bool = False  # whether all inputs start at once
    loop_gap: float | Literal["scan"] | None = None  # seconds of the replay
    reconnect: bool = False

    @property
    def scheduled_pace(self) -> Pace:
        """A link applies the line rate itself, to every frame that it sends."""
        return replace(self.pace, line_rate=None) if self.link else self.pace

    @property
    def needs_records(self) -> bool:
        """Whether a relay must decode what it passes on. Streams are cut into blocks that way."""
        selectors = [*self.routing.flows, *(selector for selector, _ in self.routing.routes)]
        return (
            bool((self.display_filter or "").strip() or self.edits or self.retime)
            or self.clones > 1
            or any(selector.sensor is not None for selector in selectors)
            or any(place.is_stream for place in [*self.feeds, *self.routing.named])
        )
