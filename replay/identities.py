"""Addresses, call signs and track numbers for clones, which no other target has."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from captures.arrays import Ints, places
from captures.times import SECOND

ADDRESSES = 1 << 24
ADDRESS_STRIDE = 0x9E3779  # odd, and far from any round number, so that clones scatter
CALLSIGN_LENGTH = 7  # the most that a flight plan takes
SILENCE = 120 * SECOND  # after which a track has ended, and its number is free

Name = TypeVar("Name", int, str)


class Aliases(Generic[Name]):
    """For each name, those of its clones. A target keeps them for the whole replay."""

    def __init__(self, clones: int, candidates: Callable[[Name], Iterator[Name]]) -> None:
        self._clones = clones
        self._candidates: Callable[[Name], Iterator[Name]] = candidates
        self._given: dict[Name, list[Name]] = {}
        self._taken: set[Name] = set()

    def __call__(self, names: Iterable[Name]) -> list[list[Name]]:
        """An empty name, or 0, is none, and stays so."""
        wanted = list(names)
        self._taken.update(wanted)
        for name in wanted:
            if name not in self._given:
                free = (each for each in self._candidates(name) if each not in self._taken)
                chosen = itertools.islice(free if name else itertools.repeat(name), self._clones)
                self._given[name] = list(chosen)
                self._taken.update(self._given[name])
        return [self._given[name] for name in wanted]


def other_addresses(address: int) -> Iterator[int]:
    others = ((address + step * ADDRESS_STRIDE) % ADDRESSES for step in range(1, ADDRESSES))
    return (other for other in others if 0 < other < ADDRESSES - 1)


def other_callsigns(callsign: str) -> Iterator[str]:
    """DLH65A gives DLH65X1, DLH65X2 and so on."""
    for number in itertools.count(1):
        ending = "X" + np.base_repr(number, 36)
        yield callsign.replace("?", " ")[: CALLSIGN_LENGTH - len(ending)] + ending


class Identities:
    def __init__(self, clones: int) -> None:
        """`clones` is how many each target gets, beside itself."""
        self.clones = clones
        self.addresses = Aliases(clones, other_addresses)
        self.callsigns = Aliases(clones, other_callsigns)


class TrackNumbers:
    """The numbers of one sensor's cloned tracks. They are few, so each is used again."""

    def __init__(self, clones: int, count: int) -> None:
        self._clones = clones
        self._count = min(count, 1 << 16)
        self._free_from = np.zeros(self._count, np.int64)
        self._live: dict[int, tuple[Ints, int]] = {}  # by track: its clones' numbers, and its end

    def __call__(self, track: Ints, moment: Ints) -> Ints:
        """A row for each record, with its clones' numbers; -1 where none was free."""
        order = np.lexsort((moment, track))
        track, moment = track[order], moment[order]
        begins = np.append(True, (np.diff(track) != 0) | (np.diff(moment) > SILENCE))
        first = places(begins)
        own, start = track[first], moment[first]
        end = moment[np.append(first[1:], len(track)) - 1] + SILENCE
        given = np.zeros((len(first), self._clones), np.int64)  # 0 is no track, and stays so
        for life in np.argsort(start, kind="stable").tolist():
            if own[life]:
                in_use = own[(start <= end[life]) & (end >= start[life]) & (own < self._count)]
                given[life] = self._numbers(int(own[life]), start[life], end[life], in_use)
        np.maximum.at(self._free_from, own[own < self._count], end[own < self._count])
        self._live = {key: its for key, its in self._live.items() if its[1] >= moment.max()}
        numbers = np.empty((len(track), self._clones), np.int64)
        numbers[order] = given[np.cumsum(begins) - 1]
        return numbers

    def _numbers(self, track: int, start: int, end: int, in_use: Ints) -> Ints:
        """A clone whose number the sensor itself comes to use gets another."""
        numbers, until = self._live.get(track, (np.zeros(0, np.int64), -1))
        numbers = numbers.copy() if until >= start and len(numbers) else np.full(self._clones, -1)
        free = self._free_from <= start
        free[in_use] = free[0] = False
        lacking = places((numbers < 0) | np.isin(numbers, in_use))
        fresh = places(free)[::-1][: len(lacking)]  # sensors count up, so clones count down
        numbers[lacking] = -1
        numbers[lacking[: len(fresh)]] = fresh
        self._free_from[numbers[numbers > 0]] = end + 1
        self._live[track] = numbers, end
        return numbers
