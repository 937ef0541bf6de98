"""The layouts of recordings, as the plugin's file reader takes them."""

import re
import struct
from dataclasses import asdict

from captures import recordings
from captures.recordings import Layout, Number
from captures.times import DAY


def _layout(layout: Layout) -> dict[str, object]:
    framing = layout.framing
    size, order = struct.calcsize(framing.length_layout), framing.length_layout[0]
    return {
        "header": layout.header,
        "length": asdict(Number(framing.length_at, size, little_endian=order == "<")),
        "overhead": framing.overhead,
        "smallest": framing.smallest,
        "largest": framing.largest,
        "before": layout.before,
        "after": layout.after,
        "time": asdict(layout.time),
        "per_second": layout.per_second,
    }


def _date(at: int, layout: str) -> dict[str, object]:
    """A Lua pattern that captures the parts, and the letter by which strptime knows each."""
    pattern = re.sub("%.", lambda part: "(%d%d%d%d)" if part[0] == "%Y" else "(%d%d)", layout)
    return {
        "pattern": "^" + "." * at + pattern.replace("-", "%-"),
        "parts": re.findall("%(.)", layout),
    }


def layouts() -> dict[str, object]:
    final = {"footer": recordings.FINAL_FOOTER, "day": asdict(recordings.FINAL_DAY)}
    gps = {"filler": list(recordings.GPS_FILLER), "near": recordings.GPS_NEAR}
    years = recordings.RFF_YEARS
    rff = {"dates": [_date(*each) for each in recordings.RFF_DATES], "years": [years[0], years[-1]]}
    return {
        "day": DAY,
        "final": _layout(recordings.FINAL) | final,
        "gps": _layout(recordings.GPS) | gps,
        "rff": _layout(recordings.RFF) | rff,
        "rply": _layout(recordings.RPLY),
    }
