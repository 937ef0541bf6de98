"""Records as KML: a track with times for each target's trajectory, and a point for a lone plot."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import BinaryIO
from xml.sax.saxutils import escape

import numpy as np

from atcap.analysis.measures import Json
from atcap.analysis.positions import Sites
from atcap.console.terminal import say
from atcap.output.request import Watching
from atcap.output.trajectories import Trajectories, Trajectory
from captures.text import printable
from captures.times import DAY, EPOCH
from dissectors.vocabulary.units import FLIGHT_LEVEL

HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">
<Document>
<Style id="flight"><IconStyle><scale>0.5</scale></IconStyle><LabelStyle><scale>0.7</scale>\
</LabelStyle><LineStyle><color>ff00a5ff</color><width>2</width></LineStyle></Style>
"""


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _name(about: Json) -> str:
    numbered = (f"{key} {about[key]}" for key in ("track", "code") if key in about)
    return about.get("callsign") or about.get("address") or next(numbered, "plot")


def _places(path: Trajectory, separator: str) -> tuple[str, list[str]]:
    """The altitude mode and the coordinates. A plot without a level takes its neighbours'."""
    levels = np.array(path.levels, float)
    known = np.flatnonzero(~np.isnan(levels))
    if not len(known) or levels[known].max() <= 0:
        return "clampToGround", [separator.join(map(str, (*point, 0))) for point in path.points]
    metres = np.interp(np.arange(len(levels)), known, levels[known]) * FLIGHT_LEVEL
    heights = zip(path.points, np.rint(metres).astype(int).tolist(), strict=True)
    return "absolute", [separator.join(map(str, (*point, height))) for point, height in heights]


class Placemarks:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.lacks_dates = False

    def _times(self, path: Trajectory) -> list[str] | None:
        """KML needs one for every point, with a date."""
        if None not in path.times:
            return [str(time) for time in path.times]
        if None in path.tods:
            return None
        self.lacks_dates = True
        seconds = np.unwrap(np.array(path.tods, float), period=DAY).tolist()
        moments = (EPOCH + timedelta(seconds=each) for each in seconds)
        return [each.isoformat(timespec="milliseconds").replace("+00:00", "Z") for each in moments]

    def write(self, path: Trajectory) -> None:
        times, stamp = self._times(path), ""
        if times and len(times) > 1:
            kind, (mode, places) = "gx:Track", _places(path, " ")
            body = "".join(f"<when>{time}</when>" for time in times)
            body += "".join(f"<gx:coord>{place}</gx:coord>" for place in places)
        else:
            kind, (mode, places) = "LineString" if path.points[1:] else "Point", _places(path, ",")
            body = f"<coordinates>{' '.join(places)}</coordinates>"
            stamp = f"<TimeStamp><when>{times[0]}</when></TimeStamp>" if times else ""
        data = "".join(
            f'<Data name="{name}"><value>{_text(value)}</value></Data>'
            for name, value in path.about.items()
        )
        placemark = (
            f"<Placemark><name>{_text(_name(path.about))}</name>{stamp}<styleUrl>#flight</styleUrl>"
            f"<ExtendedData>{data}</ExtendedData>"
            f"<{kind}><altitudeMode>{mode}</altitudeMode>{body}</{kind}></Placemark>\n"
        )
        self._stream.write(placemark.encode())


@contextmanager
def kml_output(stream: BinaryIO, sites: Sites) -> Iterator[Watching]:
    placemarks = Placemarks(stream)
    trajectories = Trajectories(placemarks.write, sites)
    stream.write(HEAD.encode())
    yield trajectories.output
    trajectories.finish()
    stream.write(b"</Document>\n</kml>\n")
    if placemarks.lacks_dates:
        say(f"the records have no date, so their times are on {EPOCH.date()}; --date gives one")
