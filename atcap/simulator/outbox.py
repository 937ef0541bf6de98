"""Putting replies, and all else that is made before its time, in order."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Outbox(Generic[Item]):
    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Item]] = []
        self._order = count()

    def put(self, time: float, item: Item) -> None:
        heapq.heappush(self._waiting, (time, next(self._order), item))

    def due(self, time: float = math.inf) -> Iterator[Item]:
        while self._waiting and self._waiting[0][0] <= time:
            yield heapq.heappop(self._waiting)[2]
