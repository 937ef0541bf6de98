"""CIDIN links: retransmissions, and how soon uplinks are delivered."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from atcap.analysis.measures import Distribution, Json
from atcap.checks.cidin_links import Links
from atcap.checks.uplinks import Uplink, Uplinks
from dissectors.cidin.sequence import MOST_LINKS
from dissectors.decoding.chunk import Chunk


@dataclass
class Side:
    frames: int = 0
    retransmitted: int = 0
    missed: int = 0


@dataclass
class Link:
    frames: Counter[str] = field(default_factory=Counter)  # by type
    sides: defaultdict[str, Side] = field(default_factory=lambda: defaultdict(Side))
    uplinks: Counter[str] = field(default_factory=Counter)  # by outcome
    delivery: Distribution = field(default_factory=Distribution)


class Cidin:
    def __init__(self) -> None:
        self._links: defaultdict[str, Link] = defaultdict(Link)
        self._sequences, self._uplinks = Links(), Uplinks()
        self.is_cut = False

    def add(self, chunk: Chunk) -> None:
        frames = self._sequences.add(chunk)
        for frame in frames:
            if frame.link not in self._links and len(self._links) >= MOST_LINKS:
                self.is_cut = True
                continue
            link = self._links[frame.link]
            link.frames[frame.kind] += 1
            if frame.is_information:
                side = link.sides[frame.side]
                side.frames += 1
                side.retransmitted += frame.repeated
                side.missed += frame.missed
        self._settle(self._uplinks.add(frames))

    def _settle(self, uplinks: list[Uplink]) -> None:
        delays = defaultdict(list)
        for uplink in (each for each in uplinks if each.link in self._links):
            self._links[uplink.link].uplinks[uplink.outcome] += 1
            if uplink.outcome == "delivered" and not np.isnan(uplink.delay):
                delays[uplink.link].append(uplink.delay)
        for name, seconds in delays.items():
            self._links[name].delivery.add(np.array(seconds))

    def close_input(self, end: float) -> None:
        self._settle(self._uplinks.finish(end))
        self._sequences, self._uplinks = Links(), Uplinks()

    def summary(self) -> list[Json]:
        return [
            {
                "link": name,
                "frames": dict(link.frames.most_common()),
                "information": [{"side": n, **vars(link.sides[n])} for n in sorted(link.sides)],
                "uplinks": dict(link.uplinks.most_common()),
                "delivery": link.delivery.summary() if len(link.delivery) else None,
            }
            for name, link in sorted(self._links.items())
        ]
