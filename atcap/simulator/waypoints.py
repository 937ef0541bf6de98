"""The user's flights, from a table of waypoints."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TypeVar

from atcap.simulator import sheets
from atcap.simulator.flights import Identity, Position
from atcap.simulator.routes import Route, Waypoint
from atcap.simulator.sheets import Row
from captures.diagnoses import InputError
from captures.times import DAY
from dissectors.vocabulary.units import FOOT

Value = TypeVar("Value")

HEADINGS = {
    "time": "time times timeutc utc t seconds timestamp timeofday tod",
    "call sign": "callsign flight flightid acid identification ident",
    "address": "address icao icao24 icaoaddress aircraftaddress modes modesaddress hex",
    "code": "code squawk mode3a modea mode3acode ssr ssrcode",
    "latitude": "latitude lat latdeg",
    "longitude": "longitude lon long lng londeg",
    "level": "level fl flightlevel levelfl levelft altitude alt altitudeft altft altitudem altm",
}
NEEDED = ("time", "latitude", "longitude", "level")
IDENTITY = ("address", "call sign", "code")
FEET = {"fl": 100.0, "ft": 1.0, "feet": 1.0, "m": 1 / FOOT}
LOWEST, HIGHEST = -1000, 60_000  # feet
FASTEST, STEEPEST = 950, 16_000  # knots, and feet a minute: what the Mode S registers hold
MOST_FLIGHTS = 4095  # track numbers
LONGEST = 7 * DAY
CONSPICUITY = "2000"  # for an aircraft that has been given no code
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""{_PART}["\u2032']{{0,2}}"""
_ANGLE = rf"([nsew+-]?) ?{_PART}(?:[°: ] ?(?:{_PART}['\u2032: ]? ?(?:{_SECONDS})?)?)? ?([nsew]?)"


@dataclass(frozen=True)
class Timetable:
    routes: list[Route]  # in seconds since the start
    start: datetime | timedelta | None  # if the table has clock times: the earliest


def _angle(text: str, sides: str, most: int) -> float:
    if match := re.fullmatch(_ANGLE, text.lower()):
        degrees, minutes, seconds = (
            float((n or "0").replace(",", ".")) for n in match.groups()[1:4]
        )
        side, value = match[1] + match[5], degrees + minutes / 60 + seconds / 3600
        if side in ("", "+", "-", *sides) and max(minutes, seconds) < 60 and value <= most:
            return -value if side in ("-", sides[1]) else value
    elif re.fullmatch(r"[-+]?\d([.,]\d+)?e[-+]?\d\d?", text.lower()):
        value = float(text.replace(",", "."))
        if abs(value) <= most:
            return value
    raise ValueError(f"degrees from -{most} to {most}")


def _digits(text: str) -> str:
    """A spreadsheet may have taken it for a number, and given it decimals."""
    return re.sub(r"(?<=\d)[.,]0+$", "", text.upper())


def _address(text: str) -> str:
    if not re.fullmatch(r"[0-9A-F]{1,6}", digits := _digits(text).removeprefix("0X")):
        raise ValueError("six hex digits; a spreadsheet keeps them in a column of text")
    return digits.zfill(6)


def _code(text: str) -> str:
    if not re.fullmatch(r"[0-7]{1,4}", digits := _digits(text)):
        raise ValueError("four octal digits")
    return digits.zfill(4)


def _callsign(text: str) -> str:
    if not re.fullmatch(r"[A-Z0-9 ]{1,8}", text.upper()):
        raise ValueError("up to eight letters and digits")
    return text.upper()


class _Table:
    def __init__(self, path: str) -> None:
        names = {word: column for column, words in HEADINGS.items() for word in words.split()}
        self.path, sheet = path, sheets.read_sheet(path, names, NEEDED)
        # A line with a single cell is a remark, or the title of a group of rows.
        self.rows = [row for row in sheet.rows if len(row.cells) > 1]
        angles = (row.cells.get(n, "") for row in self.rows for n in ("latitude", "longitude"))
        self._decimal = "," if any("," in angle for angle in angles) else "."
        heading = sheet.headings["level"].lower()
        unit = re.search(r"(?<![a-z])(fl|ft|feet|m)(?:et(?:re|er)s)?\W*$", heading)
        self._unit = unit[1] if unit else "ft" if heading.startswith("alt") else "fl"

    def fault(self, row: Row, text: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {text}")

    def cell(self, row: Row, column: str, read: Callable[[str], Value]) -> Value:
        if column not in row.cells:
            raise self.fault(row, f"the {column} is missing")
        try:
            return read(row.cells[column])
        except ValueError as expected:
            text = f"the {column} is {row.cells[column][:40]!r}, but must be {expected}"
            raise self.fault(row, text) from None

    def _feet(self, text: str) -> float:
        parts = re.fullmatch(r"(fl?)? ?(.*?) ?(fl|ft|feet|m)?", text.lower(), re.DOTALL)
        assert parts
        unit = "fl" if parts[1] else parts[3] or self._unit
        feet = sheets.number(parts[2], self._decimal) * FEET[unit]
        if not LOWEST <= feet <= HIGHEST:
            hint = "; for feet, name the column altitude" if unit == "fl" else ""
            raise ValueError(f"from FL{LOWEST // 100} to FL{HIGHEST // 100}{hint}")
        return feet

    def _time(self, text: str) -> float | timedelta | datetime:
        if (clock := sheets.time_of_day(text)) is not None:
            return clock
        if moment := sheets.date_and_time(text):
            return moment
        try:
            if (seconds := sheets.number(text.removesuffix("s").strip(), self._decimal)) >= 0:
                return seconds
        except ValueError:
            pass
        raise ValueError("seconds from the start, a time such as 12:00:30, or a date and time")

    def position(self, row: Row) -> Position:
        return Position(
            self.cell(row, "latitude", lambda text: _angle(text, "ns", 90)),
            self.cell(row, "longitude", lambda text: _angle(text, "ew", 180)),
            self.cell(row, "level", self._feet),
        )

    def times(self) -> tuple[list[float], datetime | timedelta | None]:
        times = [self.cell(row, "time", self._time) for row in self.rows]
        for row, time in zip(self.rows, times, strict=True):
            if type(time) is not type(times[0]):
                raise self.fault(row, f"the time is not of the kind on line {self.rows[0].line}")
        if moments := [time for time in times if isinstance(time, datetime)]:
            start = min(moments).replace(microsecond=0)
            return [(moment - start).total_seconds() for moment in moments], start
        if clocks := [time.total_seconds() for time in times if isinstance(time, timedelta)]:
            if any(later < earlier - DAY / 2 for earlier, later in pairwise(clocks)):
                clocks = [each + DAY * (each < DAY / 2) for each in clocks]  # past midnight
            first = int(min(clocks))
            return [each - first for each in clocks], timedelta(seconds=first)
        return [time for time in times if isinstance(time, float)], None

    def identities(self) -> Iterator[tuple[str, dict[str, str]]]:
        """For each row: the flight that it belongs to, and what it says of its identity."""
        flight, by_callsign = "", dict[str, str]()
        for row in self.rows:
            readers = zip(IDENTITY, (_address, _callsign, _code), strict=True)
            said = {n: self.cell(row, n, read) for n, read in readers if n in row.cells}
            if "address" in said:
                flight = said["address"]
                by_callsign[said.get("call sign", "")] = flight
            elif "call sign" in said:
                flight = by_callsign.get(said["call sign"], said["call sign"])
            elif "code" in said and (not flight or flight.startswith("code ")):
                flight = f"code {said['code']}"
            yield flight, said


def _route(table: _Table, number: int, rows: list[tuple[float, Row, dict[str, str]]]) -> Route:
    rows.sort(key=lambda each: each[0])
    known = {name: value for _, _, said in reversed(rows) for name, value in said.items()}
    waypoints, lines = list[Waypoint](), list[Row]()
    for time, row, said in rows:
        known |= said
        names = known.get("address", ""), known.get("code", CONSPICUITY), known.get("call sign", "")
        waypoint = Waypoint(time, Identity(*names, number), table.position(row))
        if time > LONGEST:
            raise table.fault(row, "the time is over a week after the start")
        if waypoints and waypoint.time - waypoints[-1].time < 0.001:
            if waypoint.position == waypoints[-1].position:
                continue
            raise table.fault(row, f"line {lines[-1].line} puts this flight elsewhere at that time")
        waypoints.append(waypoint)
        lines.append(row)
    if len(waypoints) < 2:
        raise table.fault(lines[0], "this is its flight's only waypoint; a flight needs two")
    route = Route(waypoints)
    for leg, (start, end) in zip(route.legs, pairwise(lines), strict=True):
        for value, most, unit in ((leg.knots, FASTEST, "kt"), (leg.climb_rate, STEEPEST, "ft/min")):
            if abs(value) > most:
                text = f"from line {start.line} it needs {abs(value):,.0f} {unit}"
                raise table.fault(end, f"{text}, and the most is {most:,}")
    return route


def read_timetable(path: str) -> Timetable:
    table = _Table(path)
    if not table.rows:
        raise InputError(f"{path}: there is no waypoint under the headings")
    times, start = table.times()
    flights = defaultdict(list)
    for time, row, (flight, said) in zip(times, table.rows, table.identities(), strict=True):
        flights[flight].append((time, row, said))
    if len(flights) > MOST_FLIGHTS:
        raise InputError(
            f"{path}: it has {len(flights):,} flights, and the most is {MOST_FLIGHTS:,}"
        )
    return Timetable([_route(table, n, rows) for n, rows in enumerate(flights.values(), 1)], start)
