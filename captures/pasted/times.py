"""Times, as logs spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple

from captures.times import DAY_NANOSECONDS, SECOND

NEAR_THE_START = 120  # characters of a line in which a time is looked for, as at its end
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# Hours east of Greenwich. Names with several meanings, such as CST and IST, are left out.
ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "EST": -5, "EDT": -4, "MDT": -6, "PDT": -7,
}  # fmt: skip

_MONTH = rf"(?i:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
_DATE = rf"""
    (?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)
  | (?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<last>\d{{4}}|\d\d)
  | (?P<day2>\d\d?)[-/\ ](?P<month2>{_MONTH})[-/\ ](?P<year2>\d{{4}})
  | (?P<month3>{_MONTH})\ +(?P<day3>\d\d?)(?:,?\ (?P<year3>\d{{4}}))?
  | (?P<year4>(?:19|20)\d\d)(?P<month4>[01]\d)(?P<day4>[0-3]\d)
"""
_ZONE = rf"""
    (?:\ ?(?P<zone>{"|".join(ZONES)}|[A-Z]{{1,2}}[SD]T)(?![A-Za-z]))?
    (?:\ ?(?P<sign>[-+])(?P<east>[01]\d):?(?P<east_minutes>[0-5]\d)(?!\w)|\+(?P<east2>[01]\d)\b)?
"""
# After a comma, digits may as well be the next column.
_FRACTION_AHEAD = r"\d{3}(?:\d{3})?(?![\da-fA-F,])|\d{1,9}[;\t]|\d{3},\d{3}\ +ETHER"
# Neither end may touch more hex: 12:00:01 is a time, and 30:12:00:01 is four bytes.
CLOCK = re.compile(
    rf"""(?<![\w.])(?<!\b[0-9a-fA-F]{{2}}[:-])
    (?:(?P<date>{_DATE})(?:[-T_:]|[\s,;|"]{{1,4}}))?
    (?P<hour>[0-2]?\d)(?P<colon>:|(?(date)[-.]?|(?!)))(?P<minute>[0-5]\d)(?P=colon)(?P<s>[0-6]\d)
    (?:(?:\.|[,:](?={_FRACTION_AHEAD}))(?P<fraction>\d{{1,12}})
      (?:,(?P<micro>\d{{3}})(?=\ +ETHER))?)?  # as in Wireshark's K12 text
    (?:\ ?(?P<half>[AP]M)\b)?{_ZONE}
    (?(month3)(?:\ (?P<year5>(?:19|20)\d\d)\b)?)
    (?!\w|[:-][0-9a-fA-F]{{2}}(?:[:-]|\s|$))""",
    re.VERBOSE | re.ASCII,
)
MAY_BE_CLOCK = re.compile(r"\d[:.-]\d\d[:.-]\d|(?<!\d)(?:19|20)\d{6}[-T_ ]\d{6}")
# Seconds since 1970, to the nanosecond at most; or with a fraction, since anything.
COUNT = re.compile(
    r"""[\s\["(]*(?:\d{1,9}[\s,;|"]+)??
    (?P<all>(?P<epoch>1\d{9})(?:\.?(?P<part>(?<=\.)\d{1,9}|(?:\d{3}){1,3}))?
      | (?P<seconds>\d{1,9})\.(?P<fraction>\d{1,9}))(?=[\s,;|\])"]|:\s|$)""",
    re.VERBOSE | re.ASCII,
)


class Moment(NamedTuple):
    nanoseconds: int  # since 1970; or where there is no date, since midnight or since the start
    is_time_of_day: bool = False


class Found(NamedTuple):
    moment: Moment | None  # None if it is a time, but not one that can be told
    start: int
    end: int
    is_bare_number: bool = False  # and so could as well be hex


def _fraction(digits: str | None) -> int:
    return int((digits or "").ljust(9, "0")[:9])


def _clock_in(line: str) -> re.Match[str] | None:
    for start in dict.fromkeys((0, max(len(line) - NEAR_THE_START // 2, 0))):
        end = start + NEAR_THE_START
        if MAY_BE_CLOCK.search(line, start, end) and (match := CLOCK.search(line, start, end + 40)):
            return match
    return None


class Times:
    """Finds the time in each line of one text."""

    def __init__(self, sample: Iterable[str], remark: Callable[[str], None]) -> None:
        self._remark = remark
        dates = [match for match in map(_clock_in, sample) if match and match["first"]]
        self._day_first = any(int(match["first"]) > 12 for match in dates)
        self._month_first = any(int(match["second"]) > 12 for match in dates)
        self._last: int | None = None

    def find(self, line: str) -> Found | None:
        if match := _clock_in(line):
            if int(match["hour"]) < 24:
                return Found(self._moment(match), *match.span())
        elif match := COUNT.match(line):
            seconds = int(match["epoch"] or match["seconds"])
            moment = Moment(seconds * SECOND + _fraction(match["part"] or match["fraction"]))
            return Found(moment, *match.span("all"), match["all"].isdigit())
        return None

    def _moment(self, match: re.Match[str]) -> Moment | None:
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + (12 if match["half"] == "PM" else 0)
        if match["sign"] or match["east2"]:
            east = int(match["east"] or match["east2"]) * 60 + int(match["east_minutes"] or 0)
            east = -east if match["sign"] == "-" else east
        elif (match["zone"] or "Z") in ZONES:
            east = ZONES[match["zone"] or "Z"] * 60
        else:
            self._remark(
                f"the zone {match['zone']} is not one that can be told, so no time is kept"
            )
            return None
        seconds = (hour * 60 + int(match["minute"]) - east) * 60 + int(match["s"])
        time = seconds * SECOND + _fraction((match["fraction"] or "") + (match["micro"] or ""))
        if day := self._date(match):
            return Moment((day - date(1970, 1, 1)).days * DAY_NANOSECONDS + time)
        time %= DAY_NANOSECONDS
        if self._last is not None:  # it counts on past midnight
            days = max(self._last - time + DAY_NANOSECONDS // 2, 0) // DAY_NANOSECONDS
            time += days * DAY_NANOSECONDS
        self._last = time
        return Moment(time, is_time_of_day=True)

    def _date(self, match: re.Match[str]) -> date | None:
        year, month, day = (
            next(filter(None, match.group(*names)), "")
            for names in (
                ("year", "year2", "year3", "year4", "year5", "last"),
                ("month", "month2", "month3", "month4", "second"),
                ("day", "day2", "day3", "day4", "first"),
            )
        )
        if not year:
            return None
        if match["first"] and match["mark"] != ".":
            day_first = self._day_first or int(day) > 12
            month_first = self._month_first or int(month) > 12
            if len(year) == 2 or (day_first == month_first and int(day) != int(month)):
                return self._no_date(match, "can be read as more than one date")
            if month_first:
                day, month = month, day
        number = int(month) if month.isdigit() else MONTHS.index(month[:3].lower()) + 1
        try:
            found = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
        except ValueError:
            return self._no_date(match, "is no date")
        return found if 1970 < found.year < 2200 else self._no_date(match, "is out of range")

    def _no_date(self, match: re.Match[str], why: str) -> date | None:
        self._remark(f"{match['date']} {why}, so only the time of day is kept; see --date")
        return None
