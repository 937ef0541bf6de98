import zipfile

import pytest

from captures.diagnoses import InputError
from dissectors.coverage.loading import check_medium, load_map
from dissectors.coverage.media import open_medium
from tests.dissectors.coverage import icd
from tests.support import saved

CLUSTER, MAP = icd.cluster(), icd.system_map()


def zipped(folder, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(folder / "maps.zip", "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return folder / "maps.zip"


def unpacked(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def who(path):
    return [each.name for each in load_map(path).at(47.5, -0.5, 0)]


@pytest.mark.parametrize("stored", [zipped, unpacked])
@pytest.mark.parametrize(
    "files",
    [
        {"cluster.dat": CLUSTER, "sysmp001.dat": MAP, "README.TXT": b"x"},
        {"CLUSTER.DAT;1": CLUSTER, "SYSMP001.DAT;1": MAP},
        {"Index.Txt": b"MAP: a map", "map/Cluster.Dat": CLUSTER, "map/SYSMP001.DAT": MAP},
        {"cd/INDEX.TXT;1": b"A", "cd/A/cluster.dat": CLUSTER, "cd/A/sysmp001.dat": MAP},
        {"cluster.dat": CLUSTER, "sysmp001.dat": MAP, "__MACOSX/._cluster.dat": b"x"},
    ],
)
def test_every_layout_in_any_letter_case(tmp_path, stored, files):
    path = stored(tmp_path, files)
    assert who(path) == ["ALPHA", "BRAVO"]
    assert list(check_medium(open_medium(path))) == []


@pytest.mark.parametrize("stored", [zipped, unpacked])
def test_one_of_several_maps_is_chosen_by_its_path(tmp_path, stored):
    other = icd.cluster([icd.node("OTHER", 0, 1), *icd.NODES[1:]])
    files = {"ONE/cluster.dat": CLUSTER, "TWO/cluster.dat": other}
    path = stored(tmp_path, {**files, "ONE/sysmp001.dat": MAP, "TWO/sysmp001.dat": MAP})
    with pytest.raises(InputError, match=r"holds 2 maps; give one of .*ONE, .*TWO"):
        load_map(path)
    assert who(path / "TWO") == who(path / "TWO" / "cluster.dat") == ["OTHER", "BRAVO"]


def test_single_files_are_known_by_their_magic_number(tmp_path):
    assert who(saved(tmp_path, MAP)) == ["node 0", "node 1"]
    assert load_map(saved(tmp_path, CLUSTER)).controller.name == "CC"
    with pytest.raises(InputError, match="magic number is not CLU or MAP"):
        load_map(saved(tmp_path, b"something else"))


def test_an_archive_is_never_unpacked(tmp_path, monkeypatch):
    inner = tmp_path / "inner"
    inner.mkdir()
    monkeypatch.chdir(inner)
    path = zipped(inner, {"..\\up\\cluster.dat": CLUSTER, "../up/sysmp001.dat": MAP})
    assert who(path) == ["ALPHA", "BRAVO"]
    assert sorted(tmp_path.rglob("*")) == [inner, path]


def test_an_archive_past_the_limit_is_refused(tmp_path):
    path = zipped(tmp_path, {f"sysmp00{n}.dat": bytes(33 << 20) for n in (1, 2)})
    with pytest.raises(InputError, match="unpacks to more than 64 MiB"):
        load_map(path)
    with pytest.raises(InputError, match="is not deflated"):
        load_map(zipped(tmp_path, {"cluster.dat": CLUSTER}, zipfile.ZIP_BZIP2))


def test_every_damage_to_an_archive_is_an_input_error_or_harmless(tmp_path):
    data = zipped(tmp_path, {"cluster.dat": CLUSTER}).read_bytes()
    cut = [data[:size] for size in range(2, len(data), 9)]
    flipped = [data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :] for at in range(2, len(data))]
    refused = 0
    for damaged in cut + flipped:
        try:
            assert list(open_medium(saved(tmp_path, damaged)).directories[0].files.values()) == [
                CLUSTER
            ]
        except InputError:
            refused += 1
    assert refused > len(data) / 2


def test_no_map_there(tmp_path):
    with pytest.raises(InputError, match=r"holds no cluster\.dat"):
        load_map(tmp_path)
    with pytest.raises(InputError, match="No such file"):
        load_map(tmp_path / "absent")
