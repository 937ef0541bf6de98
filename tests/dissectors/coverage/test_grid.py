import itertools

import numpy as np
import pytest
from matplotlib.path import Path

from captures.diagnoses import InputError
from dissectors.coverage.cells import system_map_bytes
from dissectors.coverage.files import read_file
from dissectors.coverage.grid import SERVICES, Grid, Mesh
from dissectors.coverage.layers import SystemMapFile, SystemMapHeader
from dissectors.coverage.model import CoverageMap, Node, State, topology
from dissectors.coverage.outlines import outlines
from dissectors.coverage.writing import extracted, system_map_file
from tests.dissectors.coverage import icd

HEADER = {
    "main_version": 3,
    "sub_version": 1,
    "cluster_date": "09052005120000",
    "local_date": "10062005083015",
    "file_comment": "Test",
}


def degrees(rows, columns):
    return Mesh(45 * icd.DEGREE, -3 * icd.DEGREE, icd.DEGREE, icd.DEGREE, rows, columns)


def grid_of(data):
    file = read_file("", data, SystemMapHeader)
    return Grid.of_cells(Mesh.of_header(file.layer), file.cells)


def random_grid(seed):
    """Runs of cells, from so few bands that services often share one."""
    rng = np.random.default_rng(seed)
    grid = Grid.empty(degrees(*rng.integers(1, 10, 2).tolist()))
    bands = [(0, 255), (0, 100), (50, 255), (50, 51), (100, 200)]
    for service, station, row in np.ndindex(grid.duties.shape[:3]):
        for start in sorted(rng.integers(0, grid.mesh.columns, rng.integers(0, 4))):
            kind = rng.integers(0, 3 if SERVICES[service] == "lockout" else 2)
            duty = (kind, *bands[rng.integers(len(bands))]) if kind else (0, 0, 0)
            grid.duties[service, station, row, start:] = duty
    return grid


def test_the_icd_example_decodes():
    kinds = grid_of(icd.system_map()).duties["kind"]
    letters = [
        ["A" * int(kinds[0, 0, row, n]) + "B" * int(kinds[0, 1, row, n]) for n in range(5)]
        for row in range(5)
    ]
    assert letters == icd.EXAMPLE_GRID
    assert not kinds[1:].any() and not kinds[:, 2:].any()


def test_the_icd_example_encodes():
    grid = Grid.empty(degrees(5, 5))
    for row, column in np.ndindex(5, 5):
        for letter in icd.EXAMPLE_GRID[row][column]:
            grid.of("surveillance", "AB".index(letter))[row, column] = (1, 0, 255)
    assert system_map_file(1, grid, HEADER) == icd.system_map()


def test_a_band_changes_only_its_own_services():
    cells = [
        (0, 0, [(0, icd.SR | icd.DL | icd.NORMAL, 10, 20)]),
        (0, 1, [(0, icd.INTERMITTENT, 0, 30)]),
        (0, 2, [(0, icd.DL, 77, 77)]),
        (0, 3, [(0, icd.NORMAL, 255, 255)]),
    ]
    grid = grid_of(icd.system_map(cells, size=(2, 4)))
    band, none = (1, 10, 20), (0, 0, 0)
    assert grid.of("surveillance", 0).tolist() == [[band] * 4, [none] * 4]
    assert grid.of("datalink", 0)[0].tolist() == [band, band, none, none]
    assert grid.of("lockout", 0)[0].tolist() == [band, (2, 0, 30), (2, 0, 30), none]


@pytest.mark.parametrize("seed", range(25))
def test_random_grids_round_trip_with_the_fewest_deltas(seed):
    grid = random_grid(seed)
    data = system_map_bytes({**HEADER, **grid.mesh.header_fields()}, grid.cells())
    assert np.array_equal(grid_of(data).duties, grid.duties)

    # The ICD's rules, cell by cell, on what the Scapy layers read.
    layer = SystemMapFile(data)
    assert bytes(layer) == data and layer.checksum == sum(data[8:])
    encoded = {(cell.row, cell.column): cell.bands for cell in layer.cells}
    assert list(encoded) == sorted(encoded) and all(encoded.values())
    for row in range(grid.mesh.rows):
        held = np.zeros_like(grid.duties[:, :, 0, 0])
        for column in range(grid.mesh.columns):
            before, bands = held.copy(), encoded.get((row, column), [])
            for band in bands:
                for service, kind in enumerate((band.sr, band.dl, band.lo)):
                    if kind:
                        duty = kind, band.low // 200, band.high // 200
                        held[service, band.node] = duty if band.low != band.high else (0, 0, 0)
            assert np.array_equal(held, grid.duties[:, :, row, column])
            new = {(n, *held[s, n].tolist()[1:]) for s, n in np.argwhere(held != before).tolist()}
            assert len(bands) == len(new)


def test_more_than_eight_bands_in_a_cell_are_refused():
    grid = Grid.empty(degrees(1, 2))
    for service, station in np.ndindex(3, 3):
        grid.duties[service, station, 0, 1] = (1, service, 255)
    with pytest.raises(
        InputError, match=r"9 altitude bands change in the cell at 45\.500, -1\.500"
    ):
        system_map_file(1, grid, HEADER)


@pytest.mark.parametrize("seed", range(6))
def test_an_extract_keeps_every_answer_inside_the_stations_coverage(seed):
    nodes = tuple(Node(n, f"S{n}", 8, n, 0, 0, 0, ()) for n in range(6))
    states = {n: State(n, dict.fromkeys(topology(n), "II 1"), n % 2) for n in (1, 6, 21, 42, 63)}
    whole = CoverageMap(nodes, states, {0: random_grid(seed), 1: random_grid(seed + 100)})
    points = itertools.product(np.arange(44.5, 56), np.arange(-3.5, 8), [-500, 10100, 30000, 60000])
    lat, lon, feet = np.array(list(points)).T
    part = extracted(whole, nodes[seed])
    assert set(part.states) == {n for n in states if n >> seed & 1}
    written = {n: grid_of(system_map_file(n, grid, HEADER)) for n, grid in part.grids.items()}
    part = CoverageMap(nodes, part.states, written)
    assert part.extracted_for == seed and whole.extracted_for is None
    for state in part.states:
        full, cut = ([m.covered(lat, lon, feet, state, s) for s in SERVICES] for m in (whole, part))
        own = np.any([whole.covered(lat, lon, np.nan, state, s)[:, seed] for s in SERVICES], axis=0)
        assert own.any()
        assert np.array_equal(cut[0], full[0] & own[:, None])
        for service in (1, 2):
            assert np.array_equal(cut[service], full[service] & (np.arange(6) == seed))
        for station in states[state].stations:
            by_whole, by_part = (m.outside(station, lat, lon, feet, state) for m in (whole, part))
            assert not (by_part & ~by_whole).any()
            assert station != seed or np.array_equal(by_part, by_whole)


@pytest.mark.parametrize("seed", range(20))
def test_outlines_enclose_exactly_their_cells(seed):
    cells, mesh = np.random.default_rng(seed).random((12, 12)) < 0.3 + seed / 40, degrees(12, 12)
    row, column = np.indices(cells.shape).reshape(2, -1) + 0.5
    middles, times = np.column_stack([mesh.lon(column), mesh.lat(row)]), np.zeros(cells.size, int)
    for polygon in outlines(mesh, cells):
        outer, *holes = (Path(ring).contains_points(middles) for ring in polygon)
        times += outer & ~np.any(holes, axis=0)
        for place, ring in enumerate(polygon):
            assert ring[0] == ring[-1] and len(set(ring)) == len(ring) - 1
            twice_area = sum(a[0] * b[1] - b[0] * a[1] for a, b in itertools.pairwise(ring))
            assert (twice_area > 0) == (place == 0)  # RFC 7946's right-hand rule
    assert np.array_equal(times, cells.ravel())
