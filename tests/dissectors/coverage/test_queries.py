import math

import numpy as np
import pytest

from captures.diagnoses import InputError
from dissectors.coverage.loading import load_map
from dissectors.coverage.writing import extracted
from tests.dissectors.coverage import icd
from tests.dissectors.coverage.icd import A, B

HALVES = [(0, [icd.responsible(A)]), (3, [icd.cleared(A), icd.responsible(B)])]


@pytest.fixture
def loaded(tmp_path):
    return lambda **files: load_map(icd.directory(tmp_path, **files))


def names(coverage, *point):
    return [each.name for each in coverage.at(*point)]


def test_both_forms_give_the_icd_example(loaded):
    coverage = loaded()
    for row, column in np.ndindex(5, 5):
        point, letters = (45.5 + row, -2.5 + column, 10000), icd.EXAMPLE_GRID[row][column]
        assert "".join(name[0] for name in names(coverage, *point)) == letters
        assert coverage.covered(*point).tolist() == [[each in letters for each in "ABCDEF"]]


def test_a_cell_has_its_southern_and_western_edges(loaded):
    cells = [(3, 3, [icd.responsible(A)]), (3, 4, [icd.cleared(A)])]
    coverage = loaded(sysmp001=icd.system_map(cells, origin=(-0.7, -0.7), cell=(0.1, 0.1)))
    points = [(-0.4, -0.4), (-0.4001, -0.35), (-0.35, -0.4001), (-0.3, -0.35), (-0.35, -0.3)]
    assert [bool(coverage.at(*point, 0)) for point in points] == [True] + [False] * 4


def test_nothing_is_covered_beyond_the_grid(loaded):
    coverage = loaded(sysmp001=icd.system_map([(r, 0, [icd.responsible(A)]) for r in range(5)]))
    lat, lon = [47, 44.9, 50, 47, 47, math.nan, 47, 1e300], [0, 0, 0, -3.1, 2, 0, math.inf, 0]
    assert coverage.covered(lat, lon, 0)[:, A].tolist() == [True] + [False] * 7


def test_a_grid_runs_across_the_antimeridian(loaded):
    coverage = loaded(sysmp001=icd.system_map(origin=(45, 177)))
    assert [names(coverage, 46.5, lon, 0) for lon in (179.5, -179.5)] == [["ALPHA"], ["BRAVO"]]


def test_altitude_bands_and_lockout_kinds(loaded):
    bands = [(A, icd.SR, 0, 255), (A, icd.DL, 50, 100), (A, icd.INTERMITTENT, 0, 50)]
    coverage = loaded(sysmp001=icd.system_map([(0, 0, [*bands, (B, icd.NORMAL, 254, 255)])]))

    def at(feet):
        found = coverage.at(45.5, -2.5, feet)
        return [(each.node, each.surveillance, each.datalink, each.lockout) for each in found]

    assert at(-1200) == [(A, True, False, "intermittent")]
    assert at(10000) == [(A, True, True, "intermittent")]
    assert at(10001) == at(20000) == [(A, True, True, None)]
    assert at(20001) == [(A, True, False, None)]
    assert at(90000) == [(A, True, False, None), (B, False, False, "normal")]
    assert coverage.at(45.5, -2.5, 10000)[0].bands == {
        "surveillance": (None, None),
        "datalink": (10000, 20000),
        "lockout": (None, 10000),
    }


def test_stations_absent_from_a_state_are_ignored(loaded):
    coverage = loaded(cluster=icd.cluster(states=[*icd.STATES, icd.state(65, [B])]))
    answers = [names(coverage, 47.5, -0.5, 0, state) for state in (None, 1, 2, 65)]
    assert answers == [["ALPHA", "BRAVO"], ["ALPHA"], ["BRAVO"], ["BRAVO"]]


def test_a_distributed_states_bits_outrank_its_codes(loaded):
    states = [icd.state(0, [A]), icd.state(1, [A, B])]
    coverage = loaded(cluster=icd.cluster(states=states))
    assert names(coverage, 47.5, -0.5, 0, 1) == names(coverage, 47.5, -0.5, 0, 0) == ["ALPHA"]


def two_maps(loaded):
    """Alone, ALPHA has the whole of the southern row."""
    states = [icd.state(1, [A], reference=2), *icd.STATES[1:]]
    alone = icd.system_map([(0, 0, [icd.responsible(A)])], reference=2)
    return loaded(cluster=icd.cluster(states=states), sysmp002=alone)


def test_an_invalid_state_falls_back_to_stand_alone(loaded):
    coverage = two_maps(loaded)
    for state in (0, 4, 99):
        assert names(coverage, 45.5, 0, 0, state) == ["ALPHA"]
        assert names(coverage, 47.5, -0.5, 0, state) == ["BRAVO"]
    assert names(coverage, 45.5, 0, 0, 3) == []


def test_outside_allows_half_a_cell(loaded):
    # ALPHA has 46 to 49 N and 2 W to 0.
    lat = [47.5, 45.51, 45.49, 49.49, 49.51, 47.5, 47.5, 47.5, 47.5, 45.51, 45.49]
    lon = [-1, -1, -1, -1, -1, -2.49, -2.51, 0.49, 0.51, -2.49, -2.49]
    assert loaded().outside(A, lat, lon, 0, 3).tolist() == [False] + [False, True] * 5


def test_outside_heeds_altitude(loaded):
    coverage = loaded(sysmp001=icd.system_map([(1, 1, [(A, icd.SR, 50, 100)])]))
    feet = [9900, 10000, 20100, math.nan]
    assert coverage.outside(A, 46.5, 0, feet).tolist() == [True, False, True, False]


def test_outside_follows_each_records_state(loaded):
    states = [3, 3 | 0x80, 1, 2, 99, -1, math.nan]
    assert two_maps(loaded).outside(A, 45.2, 1.5, 0, states).tolist() == [True] * 2 + [False] * 5


def test_what_the_map_cannot_tell_is_not_outside(loaded, tmp_path):
    coverage = loaded()
    far = coverage.outside([A, 6, -1, 4, A], [0, 0, 0, 0, math.nan], 0, 0)
    assert far.tolist() == [True, False, False, False, False]
    cells = [(row, column, bands) for row in range(5) for column, bands in HALVES]
    whole = loaded(sysmp001=icd.system_map(cells))
    part = extracted(whole, whole.node("alpha"))
    # One of BRAVO's cells, which the extract lacks; then one of ALPHA's, far from those.
    assert part.outside(B, 47.2, [1.2, -1.8], 0, 3).tolist() == [False, True]
    (tmp_path / "sysmp001.dat").unlink()
    bare = load_map(tmp_path)
    assert not bare.outside(A, 0, 0, 0).any()
    with pytest.raises(InputError, match=r"state 3 needs sysmp001\.dat"):
        bare.at(0, 0, 0)


def test_nodes_are_found_by_name_code_or_number(loaded):
    coverage = loaded()
    assert {coverage.node(key).name for key in ("bravo", "8/12", "1", 1)} == {"BRAVO"}
    assert coverage.node_numbers([8, 8, 9, math.nan], [10, 11, 11, 11]).tolist() == [6, 0, -1, -1]
    with pytest.raises(InputError, match="no node 'X', only ALPHA, BRAVO, CC"):
        coverage.node("X")


def test_states_are_spelt_out(loaded):
    coverage = loaded(cluster=icd.cluster(states=[*icd.STATES[::2], icd.state(64, [B])]))
    assert [coverage.describe_state(value) for value in (3, 1, 64, 0x83, 2, 4, 0, 65)] == [
        "3 (distributed: ALPHA, BRAVO)",
        "1 (stand-alone: ALPHA)",
        "64 (centralised: BRAVO)",
        "131 (state 3, distributed: ALPHA, BRAVO)",
        "2 (stand-alone: BRAVO; not in the map)",
        "4 (not in the map)",
        "0 (not in the map)",
        "65 (not in the map)",
    ]
