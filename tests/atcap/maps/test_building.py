# ruff: noqa: E501 - the table of mistakes reads best with one to a line
import zipfile

import pytest

from atcap import load_map
from atcap.maps import SAMPLE
from tests.dissectors.coverage import icd
from tests.support import SAMPLES, saved

STATION = """
[[station]]
name = "{}"
sac = 8
sic = {}
lat = 48
lon = -2
height_m = 100
code = "II 5"
chain_a = "192.0.2.{}:5000"
"""
ONE = STATION.format("ALPHA", 11, 11)
RANGE = '[[coverage]]\nstation = "ALPHA"\nrange_nm = 60\n'


def tree(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def build(atcap, tmp_path):
    def run(text, *options):
        source = saved(tmp_path, text if isinstance(text, bytes) else text.encode(), "map.toml")
        return atcap("map", "build", source, "-o", tmp_path / "out", *options)

    return run


def test_the_icd_example_is_built_to_the_byte(build, tmp_path):
    def area(name, south, west, north, east):
        corners = [[south, west], [north, west], [north, east], [south, east]]
        return f'[[coverage]]\nstation = "{name}"\nservices = "surveillance"\npolygon = {corners}\n'

    controller = STATION.format("CC", 10, 10).replace("[[station]]", "[controller]")
    run = build(
        'comment = "Test"\nmain_version = 3\nsub_version = 1\ndate = 2005-05-09T14:00:00+02:00\n'
        "grid = {south = 45, west = -3, cell_lat = 1, cell_lon = 1, rows = 5, columns = 5}\n"
        + ONE + STATION.format("BRAVO", 12, 12) + controller.replace('code = "II 5"', "")
        + area("ALPHA", 46, -2, 49, 0) + area("BRAVO", 46, 0, 47, 1) + area("BRAVO", 47, -1, 48, 2)
    )  # fmt: skip
    assert run.code == 0
    dates = b"09052005120000" * 2
    assert tree(tmp_path / "out") == {
        "INDEX.TXT": b"M080A003.001  Map of the cluster ALPHA, BRAVO; version 3.1; 3 states; Test\r\n",
        "M080A003.001/cluster.dat": icd.cluster(dates=dates),
        "M080A003.001/sysmp001.dat": icd.system_map(dates=dates),
    }


def test_the_sample_is_what_its_description_gives(atcap, build, tmp_path):
    assert build((SAMPLES / "map.toml").read_bytes()).code == 0
    assert tree(tmp_path / "out") == tree(SAMPLE)
    assert atcap("map", "check", SAMPLE, "--strict").code == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_description_saved_by_notepad(build, tmp_path, encoding):
    text = "# Météo\n" + (SAMPLES / "map.toml").read_text()
    assert build(text.replace("\n", "\r\n").encode(encoding)).code == 0
    assert tree(tmp_path / "out") == tree(SAMPLE)


@pytest.mark.parametrize("lon", [-2, 179.9, -179.9])
def test_a_range_is_in_nautical_miles(atcap, build, tmp_path, lon):
    build(ONE.replace("lon = -2", f"lon = {lon}") + RANGE + "low_ft = 1000\nhigh_ft = 30000")
    assert atcap("map", "check", tmp_path / "out", "--strict").code == 0
    coverage = load_map(tmp_path / "out")
    # 60 NM are a degree of latitude, and at 48 degrees one and a half of longitude.
    for north, east in [(1, 0), (-1, 0), (0, 1.49), (0, -1.49)]:
        lats, lons = (
            [at + step * k for k in (0.93, 1.07)] for at, step in ((48, north), (lon, east))
        )
        assert coverage.covered(lats, lons, 5000)[:, 0].tolist() == [True, False]
    assert coverage.covered(48, lon, [900, 1000, 30000, 30100])[:, 0].tolist() == [0, 1, 1, 0]


def test_states_codes_and_addresses(build, tmp_path):
    station = ONE.replace('"192.0.2.11:5000"', '["[2001:db8::1]:7", "X25:0207"]')
    state = '[[state]]\nnumber = 70\nstations = "alpha"\nmap = 9\ncodes = {ALPHA = "si20"}\n'
    more = 'chain_b = ["IPv4:192.0.2.1:9", "0208"]\nnode = 4\n'
    assert build("all_distributed_states = false" + station + more + RANGE + state).code == 0
    data = (tmp_path / "out/M080B001.000/cluster.dat").read_bytes()
    addresses = ["[20010DB8000000000000000000000001]:7", "0207", "IPv4:192.0.2.1:9", "0208"]
    assert data.endswith(
        icd.node("ALPHA", 4, 11, addresses) + b"\1" + icd.state(70, [4], 9, code=0x24)
    )


MISTAKES = [
    (ONE + "hieght_m = 3\n" + RANGE, "[[station]] 1: there is no key 'hieght_m'; did you mean height_m?"),
    (ONE + RANGE.replace("range_nm", "range"), "no key 'range'; did you mean range_nm?"),
    ("zzz = 1" + ONE + RANGE, "there is no key 'zzz'; it takes comment,"),
    (ONE.replace("sic = 11", "") + RANGE, "[[station]] 1: sic is missing"),
    (ONE.replace("sic = 11", "sic = true") + RANGE, "sic is True, but must be a whole number"),
    (ONE.replace("lat = 48", "lat = nan") + RANGE, "lat is nan, but must be a number from -90"),
    (ONE.replace("lat = 48", "lat = 48,5") + RANGE, "not valid TOML"),
    (ONE.replace("lat = 48", "lat =\xa048") + RANGE, "(at line 6, column 6): 'lat =\\xa048'"),
    (ONE.replace("ALPHA", "Köln") + RANGE, "name is 'Köln', but must be up to 16 printable ASCII"),
    (ONE.replace("II 5", "II 16") + RANGE, "code is 'II 16', but must be"),
    (ONE.replace(":5000", "") + RANGE, "chain_a is '192.0.2.11', but must be"),
    (ONE + 'chain_b = ["1", "2"]\n' + RANGE, "chain_b needs as many addresses as chain_a"),
    (ONE + STATION.format("B", 11, 1) + RANGE, "[[station]] 2: sac/sic is the same as that of ALPHA"),
    (RANGE, "[[station]] is given 0 times"),
    (ONE, "[[coverage]] is missing"),
    (ONE + RANGE.replace("ALPHA", "X"), "station names 'X', but the stations are ALPHA"),
    (ONE + RANGE + "low_ft = 100", "low_ft is 100, but must be a multiple of 200"),
    (ONE + RANGE + "low_ft = 400\nhigh_ft = 400", "high_ft is 400, but must be above low_ft"),
    (ONE + RANGE + 'services = ["lockout", "intermittent-lockout"]', "one kind of lockout at most"),
    (ONE + RANGE + 'services = ["radar"]', "services is ['radar']"),
    (ONE + RANGE + "polygon = []", "range_nm or polygon must be given, and only one"),
    (ONE + RANGE.replace("range_nm = 60", "polygon = [[1, 2], [3]]"), "polygon has [3]"),
    (ONE + RANGE + "low_ft = 1" + "0" * 400, "must be a number from 0 to 50800"),
    (ONE + RANGE + "maps = [2]", "the maps that states use: 1"),
    (ONE + RANGE.replace("60", "0"), "holds the middle of no cell"),
    (ONE + RANGE.replace("60", "900"), "[grid]: cell_lat must be larger"),
    (ONE + RANGE + "[grid]\nsouth = 40", "[grid]: west is missing"),
    (ONE + RANGE + "[grid]\nsouth = 48\nwest = -4\nrows = 50\ncolumns = 50", "reaches beyond the grid"),
    (ONE + RANGE + '[[state]]\nnumber = 2\nstations = ["ALPHA"]', "number is 2, but must be 1 for"),
    (ONE + RANGE + '[[state]]\nstations = "ALPHA"\n' * 2, "number is 1 a second time"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_named_and_nothing_is_written(build, tmp_path, text, message):
    run = build(text)
    assert run.code == 2 and message in run.err
    assert not (tmp_path / "out").exists()


def test_building_again_replaces_the_map_and_keeps_the_others(atcap, build, tmp_path):
    build(ONE + RANGE + '[[state]]\nnumber = 64\nstations = "ALPHA"\nmap = 2')
    build("main_version = 2" + ONE + RANGE)
    build(ONE + RANGE)
    files = tree(tmp_path / "out")
    assert len(files) == 5 and "M080B001.000/sysmp002.dat" not in files
    assert len(files["INDEX.TXT"].splitlines()) == 2
    assert atcap("map", "check", tmp_path / "out", "--strict").code == 0


def test_an_extract_in_a_zip(atcap, build, tmp_path):
    archive = tmp_path / "west.zip"
    assert atcap("map", "extract", SAMPLE, "west", "-o", archive).code == 0
    assert atcap("map", "check", archive, "--strict").code == 0
    whole, part = load_map(SAMPLE), load_map(archive)
    assert part.nodes == whole.nodes and list(part.states) == list(range(8, 16))
    assert part.grids[1].mesh.columns < whole.grids[1].mesh.columns
    assert [each.name for each in part.at(48.7, 2.4, 30000)] == ["NORTH", "EAST", "SOUTH", "WEST"]
    assert "extract for WEST" in atcap("map", "at", archive, 48.7, 4.6, 0).err
    build((SAMPLES / "map.toml").read_bytes(), "--station", "8/14")
    with zipfile.ZipFile(archive) as opened:
        assert {name: opened.read(name) for name in opened.namelist()} == tree(tmp_path / "out")
        assert "M080E001.000/sysmp001.dat" in opened.namelist()


def test_extract_refusals(atcap, tmp_path):
    source = icd.directory(tmp_path / "M080B003.001")
    before = tree(tmp_path)
    assert "is an input" in atcap("map", "extract", source, "ALPHA", "-o", tmp_path).err
    assert "is a map directory" in atcap("map", "extract", source, "ALPHA", "-o", source).err
    assert "controller" in atcap("map", "extract", source, "CC", "-o", tmp_path / "x").err
    assert tree(tmp_path) == before
