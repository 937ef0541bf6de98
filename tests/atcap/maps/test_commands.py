import json
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.image
import pytest

import atcap as api
from atcap.maps import SAMPLE
from tests import support
from tests.dissectors.coverage import icd

# From 8/11 to 8/12: 3C660C at 48.85661, -2.35.
TRACK_DATA = bytes.fromhex("11001eebf0080b080c0a3c660c58780022be13fe54320f11057808004000")
# From 8/10 to 8/11, type 110: the nodes 8/11 and 9/9, and state 3.
MOVE = bytes.fromhex("110011f10180" "080a" "080b" "6e" "02080b0909" "03")  # fmt: skip
AWKWARD = '=$a$"<b>\x1b\\'


@pytest.fixture
def example(tmp_path):
    return icd.directory(tmp_path / "map")


@pytest.fixture
def awkward(tmp_path):
    nodes = [icd.node(AWKWARD, 0, 11), *icd.NODES[1:]]
    return icd.directory(tmp_path / "awkward", cluster=icd.cluster(nodes))


@pytest.fixture
def capture(tmp_path):
    return support.saved(tmp_path, support.udp_pcap([TRACK_DATA, MOVE]))


def test_show_as_json(atcap, example):
    (shown,) = atcap("map", "show", example, "-T", "json", "--deltas").records[0]["maps"]
    assert shown["cluster"] == {
        "file": "cluster.dat", "format_version": 1, "checksum": icd.cluster()[4:8].hex(),
        "main_version": 3, "sub_version": 1, "cluster_date": "2005-05-09T12:00:00",
        "local_date": "2005-06-10T08:30:15", "comment": "Test",
    }  # fmt: skip
    address = {"kind": "ipv4", "host": "192.0.2.10", "port": 5000, "chain": "A"}
    assert shown["nodes"][2] == {
        "node": 6, "name": "CC", "role": "controller", "sac": 8, "sic": 10, "lat": 48, "lon": -2,
        "height": 100, "addresses": [{**address, "text": "192.0.2.10:5000"}],
    }  # fmt: skip
    assert shown["states"][1] == {
        "state": 2, "mode": "stand-alone", "map": 1, "parameter_set": None,
        "stations": [{"node": 1, "name": "BRAVO", "code": "II 5"}],
    }  # fmt: skip
    (grid,) = shown["system_maps"]
    assert [grid[key] for key in ("lat", "lon", "delta_lat", "rows", "deltas")] == [45, -3, 1, 5, 8]
    assert [each["surveillance"] for each in grid["covered_cells"]] == [6, 4]
    assert [(c["row"], c["column"]) for c in grid["cells"]] == [c[:2] for c in icd.EXAMPLE_CELLS]


def test_show_as_tables(atcap, example):
    lines = [" ".join(line.split()) for line in atcap("map", "show", example).out.splitlines()]
    assert "1 BRAVO 8/12 48° -2° 100 m A 192.0.2.12:5000" in lines
    assert "3 distributed 1 - ALPHA (II 5), BRAVO (II 5)" in lines
    assert "1 45° -3° 1° by 1° 5 5 8" in lines


def test_a_truncated_file_loses_only_itself(atcap, tmp_path):
    path = icd.directory(tmp_path, sysmp001=icd.system_map()[:50])
    run = atcap("map", "show", path)
    assert run.code == 1 and "BRAVO" in run.out
    assert "sysmp001.dat, byte 48: sysmp.lon needs 4 bytes, 2 left" in run.err
    assert atcap("map", "show", path / "sysmp001.dat").code == 2
    assert atcap("map", "at", path, 0, 0, 0).code == 2


def test_a_wrong_checksum_is_an_error_in_check_and_a_warning_elsewhere(atcap, tmp_path, capture):
    data = icd.cluster()
    path = icd.directory(tmp_path / "map", cluster=data[:4] + bytes(4) + data[8:])
    run = atcap("map", "check", path, "-T", "json")
    (found,) = run.records[0]["findings"]
    assert (run.code, found["severity"], found["field"]) == (1, "error", "cluster.checksum")
    assert [finding.byte for finding in api.check_map(path)] == [4]
    for words in (["map", "show"], ["map", "at", 47, 0, 0], ["read", "--map", capture]):
        run = atcap(*words[:2], path, *words[2:])
        assert run.code == 0 and "warning: " in run.err and "checksum" in run.err
    with pytest.warns(api.DamageWarning, match="checksum"):
        assert next(api.read(capture, map=path))["sender"] == "ALPHA"


def test_at_lists_only_responsible_stations(atcap, tmp_path):
    bands = [(icd.B, icd.SR, 0, 255), (icd.B, icd.INTERMITTENT, 0, 50), (icd.A, icd.DL, 100, 200)]
    path = icd.directory(tmp_path, sysmp001=icd.system_map([(0, 0, bands)], origin=(-34, -59)))
    assert atcap("map", "at", path, "-33.5", "-58.5", "-100").out == (
        "BRAVO  surveillance (all altitudes), intermittent lockout (up to 10,000 ft)\n"
    )
    run = atcap("map", "at", path, "--state", 1, "-33.5", "-58.5", "FL350", "-T", "json")
    station = {"node": 0, "name": "ALPHA", "surveillance": False, "datalink": True, "lockout": None}
    assert run.records == [{
        "lat": -33.5, "lon": -58.5, "feet": 35000, "state": 1,
        "stations": [{**station, "bands": {"datalink": [20000, 40000]}}],
    }]  # fmt: skip
    assert "falls back" in atcap("map", "at", path, 0, 0, 0, "--state", 9).err
    run = atcap("map", "at", path, 0, 0, 0)
    assert (run.code, run.out) == (0, "") and "no station" in run.err


@pytest.mark.parametrize("point", [(91, 0, 0), (0, -181, 0), ("nan", 0, 0), (0, 0, "high")])
def test_at_refuses_what_is_no_point(atcap, example, point):
    run = atcap("map", "at", example, *point)
    assert run.code == 2 and "is not a" in run.err


def test_geojson_has_areas_nodes_and_tracks(atcap, example, capture):
    run = atcap(
        "map", "plot", example, "--state", 1, "--tracks", capture, "-T", "geojson", "-o", "-"
    )
    area, *nodes, track = run.records[0]["features"]
    ((ring,),) = area["geometry"]["coordinates"]
    assert {tuple(corner) for corner in ring} == {(-2, 46), (0, 46), (0, 49), (-2, 49)}
    assert area["properties"] == {
        "kind": "coverage", "node": 0, "name": "ALPHA", "service": "surveillance",
        "low_ft": None, "high_ft": None,
    }  # fmt: skip
    assert [node["properties"]["kind"] for node in nodes] == ["station", "station", "controller"]
    assert track["geometry"]["coordinates"] == pytest.approx([-2.35, 48.85661], abs=2e-5)


def test_geojson_is_cut_at_the_antimeridian(atcap, tmp_path):
    path = icd.directory(tmp_path, sysmp001=icd.system_map(origin=(45, 177.5)))
    area = atcap("map", "plot", path, "-T", "geojson", "-o", "-").records[0]["features"][0]
    spans = [{lon for lon, _ in ring} for (ring,) in area["geometry"]["coordinates"]]
    assert spans == [{178.5, 180}, {-180, -179.5}]


def test_an_svg_names_what_it_draws(atcap, awkward, capture, tmp_path):
    picture = tmp_path / "map.svg"
    assert (
        atcap("map", "plot", awkward, "--feet", 100, "--tracks", capture, "-o", picture).code == 0
    )
    texts = {text.strip() for text in ElementTree.parse(picture).getroot().itertext()}
    wanted = {"Surveillance at 100 ft", "BRAVO", "2 stations", "Tracks, at any altitude"}
    assert wanted | {AWKWARD.replace("\x1b", "\\x1b")} <= texts


def test_a_legend_says_what_the_picture_cannot_show(atcap, capture, tmp_path):
    atcap("map", "extract", SAMPLE, "EAST", "-o", tmp_path / "east")
    svg = atcap("map", "plot", tmp_path / "east", "--tracks", capture, "-T", "svg", "-o", "-").out
    assert "NORTH (as far as extracted)" in svg and "Tracks (all off this map)" in svg


def test_a_png_shows_coverage_only_at_its_altitude(atcap, tmp_path):
    def tinted(feet):
        atcap("map", "plot", SAMPLE, "--state", 1, "--feet", feet, "-o", tmp_path / "map.png")
        pixels = matplotlib.image.imread(tmp_path / "map.png")
        return (pixels[..., 2] - pixels[..., 0] > 0.1).sum()

    assert tinted(2000) / tinted(20000) == pytest.approx((70 / 110) ** 2, abs=0.04)


def test_plot_refusals(atcap, example, tmp_path):
    assert "say which with -T" in atcap("map", "plot", example, "-o", tmp_path / "x.gif").err
    run = atcap("map", "plot", example, "-T", "png", "-o", example / "cluster.dat")
    assert "is an input" in run.err and (example / "cluster.dat").read_bytes() == icd.cluster()


def test_read_names_nodes_and_states(atcap, example, capture):
    track, move = atcap("read", capture, "--map", example).out.splitlines()
    assert "ALPHA > BRAVO Track data" in track and "CC    > ALPHA" in move
    assert move.endswith("nodes=ALPHA, 9/9 state=3 (distributed: ALPHA, BRAVO)")
    tree = atcap("read", capture, "--map", example, "-V").out
    assert "Data Destination Identifier: BRAVO [cat017.i012]" in tree
    assert "State: 3 (distributed: ALPHA, BRAVO) [cat017.i360]" in tree
    names = {"sender": "CC", "receiver": "ALPHA", "node_list": "ALPHA, 9/9"}
    names["cluster_state"] = "3 (distributed: ALPHA, BRAVO)"
    run = atcap("read", capture, "--map", example, "-T", "json", "-Y", 'sender == "CC"')
    assert [{key: record[key] for key in names} for record in run.records] == [names]
    table = api.tables(capture, map=api.load_map(example))["cat017"]
    assert table["node_list"].to_list() == [None, "ALPHA, 9/9"]
    assert not names.keys() & atcap("read", capture, "-T", "json").records[1].keys()


def test_names_stay_text(atcap, awkward, capture):
    def read(*options):
        return atcap("read", capture, "--map", awkward, *options).out

    assert json.loads(read("-T", "json").splitlines()[0])["sender"] == AWKWARD
    assert read("-T", "csv", "-e", "sender").splitlines()[1].startswith("\"'=")
    shown = [read(), read("-V"), read("-e", "node_list"), atcap("map", "show", awkward).out]
    shown.append(atcap("map", "at", awkward, 47.5, -0.5, 0).out)
    assert all("\x1b" not in text and "\\x1b" in text for text in shown)


def test_a_clusters_flow_is_surveillance_data_even_where_damaged(atcap, example, tmp_path):
    def read(host, *options):
        frame = support.udp_frame(TRACK_DATA[:-1], port=5000, dst=host)
        return atcap("read", support.saved(tmp_path, support.pcap([frame])), *options)

    assert read("192.0.2.12", "--map", example).code == 1
    assert "no surveillance data" in read("192.0.2.12").err
    assert "no surveillance data" in read("192.0.2.99", "--map", example).err


def test_read_without_a_map_imports_nothing_of_maps(capture):
    code = "import sys, atcap.cli as c; c.run(['read', sys.argv[1], '-V']); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, capture], text=True)
    assert "atcap.output.tree" in modules and "dissectors.coverage" not in modules


def test_a_station_without_its_stand_alone_state_is_unknown(atcap, tmp_path):
    states = [icd.state(1, [icd.A]), icd.state(3, [icd.A, icd.B])]
    path = icd.directory(tmp_path, cluster=icd.cluster(states=states))
    only_bravo = path, 46.5, 0.5, 10000
    assert atcap("map", "at", *only_bravo, "--state", 3).out.startswith("BRAVO  surveillance")
    run = atcap("map", "at", *only_bravo, "--state", 70)
    assert run.out == "BRAVO  unknown: the map lacks its stand-alone state, 2\n"
    assert "no station has" not in run.err
    answer = json.loads(atcap("map", "at", *only_bravo, "--state", 70, "-T", "json").out)
    assert (answer["stations"], answer["unknown"]) == ([], [{"node": 1, "name": "BRAVO"}])
    assert (
        "BRAVO is unknown"
        in atcap("map", "plot", path, "--state", 70, "-T", "geojson", "-o", "-").err
    )
