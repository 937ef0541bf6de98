"""A cluster as the simulator needs it: its nodes, their connections and their coverage."""

import random

from atcap.simulator.antenna import Antenna
from atcap.simulator.flights import Position
from atcap.simulator.network import reverse
from atcap.simulator.plan import Plan
from captures.batch import Flow

SITES = {0: (48.5, 1.0), 1: (48.6, 4.0), 2: (46.6, 2.6)}
REACH = 100


class Territory:
    def __init__(self, plan: Plan) -> None:
        dice = plan.dice("antennas")
        self.antennas = {
            node: Antenna(*site, 200, plan.period, -dice.uniform(0, plan.period))
            for node, site in SITES.items()
        }
        self.controller: int | None = 6
        self.home, self.fallback = 7, 3

    def stations_in(self, state: int) -> list[int]:
        return [node for node in SITES if state >> node & 1]

    def nodes_in(self, state: int) -> list[int]:
        return self.stations_in(state) + ([] if self.controller is None else [self.controller])

    def source(self, node: int) -> dict[str, int]:
        return {"sac": 0, "sic": 11 + node}

    def flow(self, sender: int, receiver: int) -> Flow:
        if sender > receiver:
            return reverse(self.flow(receiver, sender))
        client, server = (f"192.0.2.{11 + node}" for node in (sender, receiver))
        return Flow("tcp", client, 49152 + receiver, server, 10000)

    def watching(self, state: int, position: Position) -> list[int]:
        return [n for n in self.stations_in(state) if self.antennas[n].polar(position)[0] < REACH]

    def draw_area(self, dice: random.Random) -> tuple[float, float, float, range]:
        return *dice.choice(list(SITES.values())), REACH, range(14000, 40000, 1000)
