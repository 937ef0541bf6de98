# ruff: noqa: E501 - the table of faults reads best with one to a line
import random

import pytest

from captures.diagnoses import InputError
from dissectors.coverage.loading import check_medium, load_map
from dissectors.coverage.media import open_medium
from tests.dissectors.coverage import icd
from tests.dissectors.coverage.icd import DEGREE, SR, A, B, cleared, node, responsible, state

# From the ICD's table: a header with the comment "Test", and a node with one address.
HEADER, NODE = 8 + 2 + 28 + 5, 17 + 3 + 41 + 12
NODES_AT, CELLS_AT = HEADER + 1, HEADER + 1 + 16 + 2 + 2
ADDED_NODE = NODES_AT + 3 * NODE
ADDED_STATE = ADDED_NODE + 1 + 6 + 6 + 8


def findings(path):
    return list(check_medium(open_medium(path)))


def with_node(name, number, *arguments, **options):
    alone = [state(1 << number, [number])] if B < number < 6 else []
    nodes = [*icd.NODES, node(name, number, *arguments, **options)]
    return {"cluster": icd.cluster(nodes, [*icd.STATES, *alone])}


def with_states(*states):
    return {"cluster": icd.cluster(states=states)}


def with_state(*arguments, **options):
    return {"cluster": icd.cluster(states=[*icd.STATES, state(*arguments, **options)])}


def with_map(*arguments, **options):
    return {"sysmp001": icd.system_map(*arguments, **options)}


def with_bands(*bands):
    return with_map([(0, 0, bands)])


def patched(data, at, octet):
    return data[:at] + bytes([octet]) + data[at + 1 :]


CLUSTER, MAP = icd.cluster(), icd.system_map()
ONE = [responsible(A)]
NINE = [(n, service, 0, 9) for n in range(3) for service in (1, 2, 4)]
# The files; how grave it is; the clause, the field and the byte.
FAULTS = [
    ({"cluster": patched(CLUSTER, 0, 0)}, "fatal", "4.2.3", "cluster.magic", 0),
    ({"cluster": MAP}, "fatal", "4.2.3", "cluster.magic", 0),
    ({"sysmp001": patched(MAP, 3, 1)}, "fatal", "4.2.3", "sysmp.format_version", 3),
    ({"cluster": patched(CLUSTER, 4, 1)}, "error", "4.2.3", "cluster.checksum", 4),
    ({"sysmp001": patched(MAP, 39, 0x55)}, "error", "4.2.3", "sysmp.checksum", 4),
    ({"cluster": b""}, "fatal", "4.2.3", "cluster.magic", 0),
    ({"cluster": CLUSTER[: NODES_AT + 63]}, "fatal", "4.2.3", "cluster.nodes.lat", NODES_AT + 61),
    ({"sysmp001": MAP[:-1]}, "fatal", "4.2.3", "sysmp.cells.bands", len(MAP) - 4),
    ({"cluster": CLUSTER + b"\0\0"}, "error", "4.2.2", "cluster.trailing", len(CLUSTER)),
    ({"sysmp001": icd.framed(b"MAP\2", MAP[HEADER:] + b"\4")}, "fatal", "4.2.2", "sysmp.trailing", len(MAP)),
    (with_map(dates=b"31022005120000" + icd.DATES[14:]), "error", "4.2.3", "sysmp.cluster_date", 10),
    (with_map(dates=icd.DATES[:14] + b"1 1 2005 1 1 1"), "error", "4.2.3", "sysmp.local_date", 24),
    (with_map(comment=b"\xe9"), "error", "4.2.3", "sysmp.file_comment", 38),
    (with_map(versions=(4, 1)), "warning", "MAP-17", "sysmp.main_version", 8),
    ({"cluster": icd.cluster(states=[]), "sysmp001": None}, "fatal", "4.2.3", "cluster.states", ADDED_NODE),
    (with_node("X", 2, 1, width=8), "error", "4.2.3", "cluster.nodes.node_name", ADDED_NODE),
    (with_node("X\0", 2, 1), "warning", "4.2.3", "cluster.nodes.node_name", ADDED_NODE),
    (with_node("CC", 2, 1), "warning", "MAP-11", "cluster.nodes.node_name", ADDED_NODE),
    (with_node("X", 7, 1), "fatal", "4.2.3", "cluster.nodes.node", ADDED_NODE + 17),
    (with_node("X", B, 1), "fatal", "MAP-10", "cluster.nodes.node", ADDED_NODE + 17),
    (with_node("X", 2, 11, ["1"]), "fatal", "MAP-11", "cluster.nodes.sac", ADDED_NODE + 18),
    (with_node("X", 2, 1, ["host:1"]), "error", "Annex C", "cluster.nodes.addresses", ADDED_NODE + 20),
    (with_node("X", 2, 1, ["1"] * 5), "error", "4.2.3", "cluster.nodes.addresses", ADDED_NODE + 20),
    (with_node("X", 2, 1, [" "]), "warning", "MAP-11", "cluster.nodes.addresses", ADDED_NODE + 20),
    (with_node("X", 2, 1, ["IPv4:192.0.2.11:5000"]), "warning", "MAP-11", "cluster.nodes.addresses", ADDED_NODE + 20),
    (with_node("X", 2, 1, lat=90 * DEGREE + 1), "fatal", "4.2.3", "cluster.nodes.lat", ADDED_NODE + 61),
    (with_node("X", 2, 1, lon=-180 * DEGREE - 1), "fatal", "4.2.3", "cluster.nodes.lon", ADDED_NODE + 65),
    (with_node("X", 2, 1, height=9001), "error", "4.2.3", "cluster.nodes.height", ADDED_NODE + 69),
    (with_node("X", 2, 1, height=-501), "error", "4.2.3", "cluster.nodes.height", ADDED_NODE + 69),
    (with_state(0, [A]), "error", "MAP-10", "cluster.states.state", ADDED_STATE),
    (with_state(128, [A]), "fatal", "4.2.3", "cluster.states.state", ADDED_STATE),
    (with_state(1, [A]), "fatal", "MAP-11", "cluster.states.state", ADDED_STATE),
    (with_state(5, [A]), "error", "MAP-10", "cluster.states.state", ADDED_STATE),
    (with_states(state(1, [B]), state(2, [B])), "error", "MAP-11", "cluster.states.state", ADDED_NODE + 1),
    (with_states(state(1, [A]), state(3, [A, B])), "warning", "MAP-10", "cluster.states", ADDED_NODE),
    (with_state(65, [A]), "warning", "MAP-10", "cluster.states.state", ADDED_STATE),
    (with_map(dates=b"09052005120000" + b"09052005115959"), "warning", "4.2.3", "sysmp.local_date", 24),
    (with_state(64, []), "fatal", "4.2.3", "cluster.states.codes", ADDED_STATE + 1),
    (with_state(64, [4]), "error", "MAP-11", "cluster.states.codes.node", ADDED_STATE + 2),
    (with_state(64, [6]), "fatal", "4.2.3", "cluster.states.codes.node", ADDED_STATE + 2),
    (with_state(64, [A, A]), "error", "MAP-11", "cluster.states.codes.node", ADDED_STATE + 4),
    (with_state(64, [A], code=0x10), "error", "Annex B", "cluster.states.codes.cl", ADDED_STATE + 3),
    (with_state(64, [A], code=0x85), "warning", "4.2.3", "cluster.states.codes.spare", ADDED_STATE + 3),
    (with_state(64, [A], reference=2), "error", "MAP-11", "cluster.states.map_ref", ADDED_STATE + 4),
    ({"sysmp002": icd.system_map(reference=2)}, "warning", "MAP-10", "sysmp.map_ref", HEADER),
    ({"sysmp001": None, "sysmp1": MAP}, "error", "MAP-39", "sysmp.map_ref", HEADER),
    ({"sysmp001": None, "sysmp002": MAP}, "fatal", "MAP-39", "sysmp.map_ref", HEADER),
    ({"cluster": None}, "error", "MAP-37", "", None),
    (with_map(origin=(-91, 0)), "fatal", "4.2.3", "sysmp.lat", HEADER + 1),
    (with_map(cell=(0, 1)), "fatal", "MAP-13", "sysmp.delta_lat", HEADER + 9),
    (with_map(cell=(1, -1)), "fatal", "MAP-13", "sysmp.delta_lon", HEADER + 13),
    (with_map([], size=(0, 1)), "fatal", "4.2.3", "sysmp.rows", HEADER + 17),
    (with_map(origin=(88, 0)), "fatal", "MAP-13", "sysmp.rows", HEADER + 17),
    (with_map(cell=(1, 73)), "fatal", "MAP-13", "sysmp.columns", HEADER + 18),
    (with_map([(5, 0, ONE)]), "fatal", "4.2.3", "sysmp.cells.row", CELLS_AT),
    (with_map([(0, 5, ONE)]), "fatal", "4.2.3", "sysmp.cells.column", CELLS_AT + 1),
    (with_map([(1, 0, ONE), (0, 4, ONE)]), "fatal", "MAP-24", "sysmp.cells.row", CELLS_AT + 7),
    (with_map([(1, 2, ONE), (1, 2, ONE)]), "fatal", "MAP-24", "sysmp.cells.row", CELLS_AT + 7),
    (with_map([(0, 0, ONE), (0, 1, ONE)]), "warning", "MAP-26", "sysmp.cells.column", CELLS_AT + 8),
    (with_bands(*ONE, cleared(B)), "warning", "MAP-25", "sysmp.cells.bands.node", CELLS_AT + 7),
    (with_bands(*NINE) | with_node("X", 2, 1), "error", "4.2.3", "sysmp.cells.bands", CELLS_AT + 2),
    (with_bands((6, SR, 0, 9)), "fatal", "4.2.3", "sysmp.cells.bands.node", CELLS_AT + 3),
    (with_bands((3, SR, 0, 9)), "error", "MAP-11", "sysmp.cells.bands.node", CELLS_AT + 3),
    (with_bands((A, 12, 0, 9)), "fatal", "4.2.3", "sysmp.cells.bands.lo", CELLS_AT + 4),
    (with_bands((A, 0x11, 0, 9)), "warning", "4.2.3", "sysmp.cells.bands.spare", CELLS_AT + 4),
    (with_bands(*ONE, (B, 0, 0, 9)), "warning", "4.2.3", "sysmp.cells.bands.sr", CELLS_AT + 8),
    (with_bands((A, SR, 9, 8)), "fatal", "4.2.3", "sysmp.cells.bands.low", CELLS_AT + 5),
    (with_bands((A, SR, 0, 9), (A, SR, 20, 30)), "fatal", "MAP-13", "sysmp.cells.bands.sr", CELLS_AT + 8),
]  # fmt: skip


def test_a_sound_map_has_no_findings(tmp_path):
    assert findings(icd.directory(tmp_path)) == []
    edges = with_node("X", 5, 1, lat=-90 * DEGREE, lon=180 * DEGREE, height=9000)
    in_sequence = with_states(*icd.STATES, state(65, [A]), state(64, [B]))
    for files in (edges, in_sequence, with_map(dates=icd.DATES[:14] * 2)):
        assert findings(icd.directory(tmp_path, **files)) == []


def test_an_extract_needs_only_its_own_stations_states(tmp_path):
    own = with_map([(1, 1, ONE)])
    states = [state(1, [A]), state(3, [A, B]), state(66, [A, B])]
    folder = icd.directory(tmp_path, **with_states(*states), **own)
    assert findings(folder) == findings(folder / "cluster.dat") == []
    (found,) = findings(icd.directory(tmp_path, **with_states(*states[1:]), **own))
    assert found.text.startswith("lack state 1, which ALPHA falls back to")


@pytest.mark.parametrize(("order", "lockout"), [(1, "intermittent"), (-1, None)])
def test_lockout_that_depends_on_the_order_of_bands(tmp_path, order, lockout):
    normal, intermittent = (A, SR | icd.NORMAL, 0, 255), (A, icd.INTERMITTENT, 0, 255)

    def changing_by(*bands):
        return icd.directory(tmp_path, **with_map([(0, 0, [normal]), (0, 1, bands)]))

    assert findings(changing_by(intermittent)) == []
    (found,) = findings(changing_by(*[(A, icd.NORMAL, 0, 0), intermittent][::order]))
    assert (found.clause, found.field) == ("MAP-28", "sysmp.cells.bands.lo")
    coverage = load_map(tmp_path)
    assert (coverage.warnings, coverage.at(45.5, -1.5, 0)[0].lockout) == ((found,), lockout)


@pytest.mark.parametrize(
    ("files", "grade", "clause", "field", "byte"), FAULTS, ids=[f"{f[3]} {f[2]}" for f in FAULTS]
)
def test_each_fault_is_found_with_its_place(tmp_path, files, grade, clause, field, byte):
    (found,) = findings(icd.directory(tmp_path, **files))
    assert (found.clause, found.field, found.byte) == (clause, field, byte)
    assert ("fatal" if found.fatal else found.severity) == grade
    if grade == "fatal":
        with pytest.raises(InputError, match=f"byte {byte}: {field} "):
            load_map(tmp_path)
    else:
        assert load_map(tmp_path).warnings == ((found,) if grade == "error" else ())


def test_faulty_cells_of_one_kind_are_one_finding(tmp_path):
    cells = [(row, 0, [(A, SR, 20, 10)]) for row in range(1, 4)]
    (found,) = findings(icd.directory(tmp_path, **with_map(cells)))
    assert str(found).endswith(
        "is 4000 ft, above 2000 ft (row 1, column 0); 3 times in all [4.2.3]"
    )


def test_damage_at_random_is_always_found_and_never_crashes(tmp_path):
    for _ in range(150):
        name, data = random.choice([("cluster", CLUSTER), ("sysmp001", MAP)])
        at = random.randrange(len(data))
        damaged = patched(data, at, data[at] ^ random.randint(1, 255))
        found = findings(icd.directory(tmp_path, **{name: damaged}))
        assert any(finding.severity == "error" for finding in found)
        if not any(finding.fatal for finding in found):
            assert load_map(tmp_path).outside(A, 0, 100, 0).shape == (1,)


def test_directory_names_and_the_index(tmp_path):
    for name in ("M080B003.001", "M080B004.001", "far-too-long", "deep/MAP"):
        icd.directory(tmp_path / name)

    def cited():
        return [
            (f.file[len(str(tmp_path)) + 1 :], f.clause, f.severity) for f in findings(tmp_path)
        ]

    named = [
        ("M080B004.001", "MAP-38", "warning"),
        ("deep/MAP", "MAP-37", "error"),
        ("far-too-long", "MAP-38", "error"),
    ]
    assert cited() == [("", "MAP-40", "error"), *named]
    (tmp_path / "index.txt").write_text("m080b004.001, far-too-long, MAP")
    assert cited() == [("M080B003.001", "MAP-40", "warning"), *named]


def test_a_directory_holds_at_most_96_system_maps(tmp_path):
    maps = {f"sysmp{n:03}": icd.system_map([], reference=n) for n in range(97)}
    errors = [f for f in findings(icd.directory(tmp_path, **maps)) if f.severity == "error"]
    assert [finding.clause for finding in errors] == ["MAP-37"]
