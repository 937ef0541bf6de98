"""Loading the largest system map that the ICD allows, and looking up a million points in it."""

import statistics
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.harness import ATCAP, measure, report
from dissectors.coverage.grid import Grid, Mesh
from dissectors.coverage.layers import MOST_SLICES, STATIONS
from dissectors.coverage.loading import load_map
from dissectors.coverage.model import CoverageMap, Node, State, topology
from dissectors.coverage.writing import map_files

POINTS = 1_000_000
MESH = Mesh(38 * 360_000, -14 * 360_000, 29_988, 45_108, MOST_SLICES, MOST_SLICES)


def full_map(folder: Path) -> Path:
    """Every one of the 65,025 cells is encoded, with eight bands."""
    grid = Grid.empty(MESH)
    wave = np.indices((MESH.rows, MESH.columns)).sum(axis=0) % 50
    duties = [("surveillance", station) for station in range(STATIONS)]
    for number, (service, station) in enumerate([*duties, ("datalink", 0), ("lockout", 0)]):
        its = grid.of(service, station)
        its["kind"], its["low"], its["high"] = 1, wave + number, 200
    nodes = tuple(Node(n, f"S{n}", 8, n, 48, 2, 0, ()) for n in range(STATIONS))
    states = {n: State(n, dict.fromkeys(topology(n), "II 1"), 1) for n in range(1, 64)}
    header = dict.fromkeys(("cluster_date", "local_date"), "01012026000000")
    target = folder / "full-map"
    target.mkdir(exist_ok=True)
    for name, data in map_files(CoverageMap(nodes, states, {1: grid}), header).items():
        (target / name).write_bytes(data)
    return target


def _timed(what: str, work: Callable[[], object]) -> None:
    seconds = statistics.median(timeit.repeat(work, number=1, repeat=3))
    report(what, f"{seconds:.2f} s", "under 1 s", seconds < 1)


def run(folder: Path) -> None:
    path = full_map(folder)
    _timed("load and check a full 255 x 255 map", lambda: load_map(path))
    whole = measure([*ATCAP, "map", "at", path, 48, 2, 30000])
    report("atcap map at, on that map", f"{whole.seconds:.2f} s, {whole.megabytes:.0f} MB")
    coverage, rng = load_map(path), np.random.default_rng(1)
    points = rng.uniform(37, 60, POINTS), rng.uniform(-15, 19, POINTS), rng.uniform(0, 5e4, POINTS)
    senders = rng.integers(0, STATIONS, POINTS)
    _timed("a million look-ups, six stations each", lambda: coverage.covered(*points))
    _timed("a million look-ups with MAP-15's tolerance", lambda: coverage.outside(senders, *points))
