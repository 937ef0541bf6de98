"""Figures as people read them. A dash stands for one that the data does not give."""

import datetime

from atcap.analysis.clock import FIRST_TRUE_TIME
from captures.times import DAY

NOTHING = "-"


def number(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}"


def rate(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value:,.{0 if value >= 100 else 1 if value >= 1 else 3}f}"


def measured(value: float | None, error: float | None) -> str:
    """With no more decimals than its error allows."""
    if value is None or error is None:
        return NOTHING
    return f"{value:.{3 if error < 0.005 else 2 if error < 0.05 else 1}f}"


def share(part: int, whole: int) -> str:
    """Never 0% for some, nor 100% for less than all."""
    if part in (0, whole):
        return "100%" if part else "0%"
    percent = 100 * part / whole
    return "<0.1%" if percent < 0.1 else ">99.9%" if percent > 99.9 else f"{percent:.1f}%"


def milliseconds(seconds: float | None, decimals: int = 0) -> str:
    return NOTHING if seconds is None else f"{round(seconds * 1000, decimals) + 0.0:,.{decimals}f}"


def lasting(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60:,} h {minutes % 60} min"


def moment(seconds: float | None, clock: str | None, with_date: bool = False) -> str:
    if seconds is None:
        return NOTHING
    if clock == "elapsed":
        return f"{seconds:.3f} s"
    time = datetime.datetime(1970, 1, 1) + datetime.timedelta(
        milliseconds=int(seconds * 1000 + 1e-3)
    )
    text = time.time().isoformat("milliseconds")
    if seconds >= FIRST_TRUE_TIME:
        return f"{time.date()} {text}" if with_date else text
    return f"{text} {int(seconds // DAY):+}d" if seconds // DAY else text
