"""Records as GeoJSON: a line for each target's trajectory, and a point for each lone plot."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import BinaryIO

from atcap.analysis.measures import Json
from atcap.analysis.positions import Sites
from atcap.output.request import Watching
from atcap.output.trajectories import Trajectories, Trajectory


def _feature(path: Trajectory) -> str:
    series: Json = {"times": path.times, "tods": path.tods, "levels": path.levels}
    points = path.points
    known = {name: its for name, its in series.items() if its.count(None) < len(its)}
    kind, coordinates = ("LineString", points) if len(points) > 1 else ("Point", points[0])
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": geometry, "properties": path.about | known}
    return json.dumps(feature, separators=(",", ":"))


@contextmanager
def geojson_output(stream: BinaryIO, sites: Sites) -> Iterator[Watching]:
    separators = chain(["\n"], repeat(",\n"))

    def write(path: Trajectory) -> None:
        stream.write((next(separators) + _feature(path)).encode())

    trajectories = Trajectories(write, sites)
    stream.write(b'{"type":"FeatureCollection","features":[')
    yield trajectories.output
    trajectories.finish()
    stream.write(b"\n]}\n")
