"""The stretch of a recording to replay."""

import re
from dataclasses import dataclass
from datetime import datetime, time
from typing import Literal

from captures.diagnoses import InputError
from captures.times import DAY_NANOSECONDS, EPOCH, SECOND, since_1970
from replay.timeline import Basis

# A time of day this little before the recording begins means its beginning, not the next day.
LEEWAY = 3600 * SECOND


@dataclass(frozen=True)
class Bound:
    kind: Literal["relative", "time of day", "date"]
    nanoseconds: int

    @classmethod
    def parse(cls, text: str) -> "Bound":
        """From seconds into the recording, a time of day, or a date and time. UTC by default."""
        try:
            if re.fullmatch(r"\+?[0-9]{1,9}(\.[0-9]+)?s?", text):
                return cls("relative", round(float(text.removesuffix("s")) * SECOND))
            if re.match(r"[0-9]{1,2}:", text):
                clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
                return cls(
                    "time of day", since_1970(datetime.combine(EPOCH, clock)) % DAY_NANOSECONDS
                )
            if 1970 <= (moment := datetime.fromisoformat(text)).year < 2200:
                return cls("date", since_1970(moment))
        except (ValueError, IndexError):
            pass
        forms = "seconds into the recording (90), 07:35:56 or 2016-05-05T07:35:56"
        raise InputError(f"cannot read the time {text!r}; write it as {forms}")

    def moment(self, first: int, basis: Basis, earliest: int) -> int:
        """On a recording's clock; a time of day is taken at its first coming from `earliest` on."""
        if self.kind == "relative":
            return first + self.nanoseconds
        if basis not in (self.kind, "date"):
            raise InputError(f"the input gives no {self.kind}; give --start and --end in seconds")
        if self.kind == "date":
            return self.nanoseconds
        return earliest + (self.nanoseconds - earliest) % DAY_NANOSECONDS


@dataclass(frozen=True)
class Window:
    start: Bound | None = None
    end: Bound | None = None

    def moments(self, first: int, basis: Basis) -> tuple[int | None, int | None]:
        """The first moment to take and the first to leave, for a recording that begins then."""
        start = self.start.moment(first, basis, first - LEEWAY) if self.start else None
        earliest = first - LEEWAY if start is None else start
        end = self.end.moment(first, basis, earliest) if self.end else None
        if start is not None and end is not None and end <= start:
            raise InputError("--end is not after --start")
        return start, end
