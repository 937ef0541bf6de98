"""The tracks of captures, to lay over a map: the features of `atcap read -T geojson`."""

import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

from atcap.analysis.positions import Sites
from atcap.console.reading import with_progress
from atcap.console.terminal import say
from atcap.output.geojson import geojson_output
from atcap.output.pump import pump
from atcap.output.request import Request
from captures.diagnoses import Diagnoses
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings

MOST_BYTES = 32 << 20  # of GeoJSON: about half a million plots


def read_tracks(
    files: Sequence[str], request: Request, settings: Settings, diagnoses: Diagnoses
) -> list[dict[str, Any]]:
    text = io.BytesIO()

    def chunks() -> Iterator[Chunk]:
        for chunk in with_progress(Reader(files, settings, diagnoses)):
            if text.tell() > MOST_BYTES:
                say(f"too many tracks; those from frame {chunk.batch.frame[0]} on are left out")
                return
            yield chunk

    with geojson_output(text, Sites(request.sites, settings.map)) as output:
        pump(chunks(), request, [output])
    tracks: list[dict[str, Any]] = json.loads(text.getvalue())["features"]
    if not tracks:
        say("there are no positions to draw as tracks")
    return tracks
