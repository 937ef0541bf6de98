"""The keys in the JSON of the commands that print one document."""

import contextlib
import io
import json
import shutil
import tempfile
from pathlib import Path

from atcap import cli
from tests.skies import Sky, recorded
from tests.support import SAMPLES, saved

MAP = SAMPLES / "map"


def paths(value, path=""):
    if isinstance(value, dict):
        for key, member in value.items():
            yield f"{path}.{key}"
            yield from paths(member, f"{path}.{key}")
    elif isinstance(value, list):
        for entry in value:
            yield from paths(entry, f"{path}[]")


def faulty_radar(folder):
    """With a case of every kind, and an outage."""
    sky = Sky(8, scans=40)
    plots = [p.but(track=p.aircraft) for p in sky.plots() if (p.aircraft, p.scan) != (1, 5)]
    plots = [p.but(code=0o5555) if (p.aircraft, p.scan) == (2, 10) else p for p in plots]
    split, stray = plots[30].but(time=plots[30].time + 0.01), plots[50]
    plots += [split, stray.but(metres=900, address=1, track=99), plots[60]]
    plots = [p for p in plots if not 20 <= p.scan < 25]
    radar = saved(folder, recorded(plots, list(sky.service())[:1]), "radar")
    return radar, "--reference", saved(folder, recorded([], sky.squitters()), "adsb")


def runs(folder):
    """Damaged inputs too, since findings have keys of their own."""
    cut = saved(folder, (SAMPLES / "radar.pcap").read_bytes()[:20_001])
    broken = shutil.copytree(MAP, folder / "map")
    system_map = next(broken.glob("*/sysmp001.dat"))
    system_map.write_bytes(system_map.read_bytes()[:-1])
    for command in ("stats", "check"):
        yield command, [cut, SAMPLES / "dabs.pcap"]
        yield command, [SAMPLES / "cluster.pcap", "--map", MAP]
    yield "evaluate", [*faulty_radar(folder), "--limits", "radar"]
    yield "map show", [MAP]
    yield "map check", [broken]
    yield "map at", [MAP, 48.7, 5.8, "FL120"]


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        for command, arguments in runs(Path(folder)):
            printed = io.BytesIO()
            with io.TextIOWrapper(printed) as text, contextlib.redirect_stdout(text):
                cli.run([*command.split(), *map(str, arguments), "-T", "json"])
                document = json.loads(printed.getvalue())
            yield from (f"key {command} {path}" for path in paths(document))
