"""The orders that a user gives a running replay, and what it shows of their effect."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Order(NamedTuple):
    """`pause` also resumes. After `wake`, time for which the process stood still is not made up."""

    kind: Literal["pause", "step", "speed", "seek", "wake"]
    amount: float = 0  # a factor of speed, or seconds of the recording


@dataclass
class Helm:
    """Another thread gives the orders and reads the rest."""

    orders: deque[Order] = field(default_factory=deque)
    stops: bool = False
    paused: bool = False
    speed: float = 1  # as a multiple of the rate that was asked for
    position: Callable[[], float | None] = lambda: None  # seconds, where there is a schedule
    skipped: int = 0  # packets, less those sent again
