"""`--load` and ATCAP_LOAD with small invented files. Expected values are worked out by hand."""

import os
import re
import shutil
from pathlib import Path

import pytest

import atcap as api
from atcap import loading
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import AsterixBlock
from dissectors.registry import schema
from tests.support import saved, udp_pcap

FILES = Path(__file__).with_name("files")
WEATHER = ["weather.ast", "weather.xml", "weather.json"]


def block(category, text):
    body = bytes.fromhex(text)
    return bytes([category]) + (len(body) + 3).to_bytes(2) + body


REPORT = block(199, "df80 0102 587800 ff29 8154 020305 a0 4d415354 000100 03abcd")
REPORTED = {
    "i010": {"sac": 1, "sic": 2},
    "i140": 45296.0,
    "i020": -21.5,
    "i030": {"ice": 1, "level": 42},
    "i040": [1.5, 2.5],
    "i050": {"name_": "MAST", "count": 256},
    "sp": "abcd",
}


def edited(folder, name, *changes, to=None):
    text = (FILES / name).read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return saved(folder, text.encode(), to or name)


@pytest.fixture
def report(tmp_path):
    return saved(tmp_path, udp_pcap([REPORT]), "report.pcap")


@pytest.mark.parametrize("name", WEATHER)
def test_a_private_category_is_told_by_content(atcap, tmp_path, report, name):
    run = atcap("read", report, "-T", "json", "--load", edited(tmp_path, name, to="site.txt"))
    assert (run.code, run.err) == (0, "")
    assert run.records[0]["cat199"] == REPORTED
    assert run.records[0]["tod"] == 45296
    assert bytes(AsterixBlock(REPORT)) == REPORT
    assert "1 (Yes)" in atcap("read", report, "-V").out


@pytest.mark.parametrize("name", WEATHER)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, name, encoding):
    text = "\n" + (FILES / name).read_text(encoding="utf-8")
    path = saved(tmp_path, text.replace("\n", "\r\n").encode(encoding), name)
    assert next(api.read(REPORT, load=[path]))["cat199"] == REPORTED


def test_json_with_a_comment_and_numbers_as_text(tmp_path):
    text = re.sub(r'": ([0-9.]+)', r'": "\1"', (FILES / "weather.json").read_text())
    path = saved(tmp_path, f"// from the vendor\n{text}".encode(), "weather.json")
    assert next(api.read(REPORT, load=[path]))["cat199"] == REPORTED


def test_the_variable_serves_commands_and_python(atcap, report, monkeypatch):
    paths = [FILES / "vendor-re.ast", "", FILES / "weather.xml"]
    monkeypatch.setenv("ATCAP_LOAD", os.pathsep.join(map(str, paths)))
    assert "Temperature (°C)" in atcap("fields", "cat199.i020").out
    for command in ("stats", "check"):
        loading.reset()
        run = atcap(command, report)
        assert (run.code, run.err) == (0, "")
    loading.reset()
    assert api.tables(report)["cat199"]["cat199.i020"].to_list() == [-21.5]
    monkeypatch.setenv("ATCAP_LOAD", "gone.xml")
    assert "gone.xml: No such file or directory (named in ATCAP_LOAD)" in atcap("read", report).err


@pytest.mark.parametrize("name", ["weather.ast", "weather.xml"])
def test_check_knows_the_range_of_a_file(atcap, tmp_path, name):
    hot = saved(tmp_path, udp_pcap([block(199, "d0 0102 587800 02bc")]))
    assert "cat199.i020" in atcap("check", hot, "--load", FILES / name).out


def test_a_vendors_sp_is_decoded_beside_its_hex():
    fitting = block(48, "81010104 0102 07 51 fff6 020709")
    blocks = fitting + block(48, "81010104 0102 03 5100")
    first, other = (r["cat048"] for r in api.read(blocks, load=[FILES / "vendor-sp.json"]))
    assert first["sp"] == "51fff6020709"
    assert first["spf"] == {"beam": 5, "test": 1, "power": -2.5, "echoes": [7, 9]}
    assert other["spf"] == {"undecoded": "5100"}
    assert api.tables(blocks)["cat048"]["cat048.spf.power"].to_list() == [-2.5, None]
    packet = AsterixBlock(fitting)
    assert packet.records[0].to_dict() == first
    packet.records[0].spf.beam = 6
    assert bytes(packet) == fitting.replace(b"\x51", b"\x61")


def test_an_sp_layout_serves_a_category_declared_in_python(tmp_path):
    path = edited(tmp_path, "vendor-sp.json", ("cat048", "cat017"))
    loading.load_definitions([path])
    record = catalogue.record_class(17)(i010={"sac": 1, "sic": 2}, sp="51fff600")
    assert next(api.read(bytes(AsterixBlock(records=[record]))))["cat017"]["spf"]["power"] == -2.5


def test_an_sp_layout_inside_xml(tmp_path):
    octet = '<Bits from="8" to="1"><BitsShortName>BYTE</BitsShortName></Bits>'
    halves = octet.replace('"8" to="1"', '"16" to="5"') + octet.replace('"8"', '"4"')
    change = f'<Fixed length="1">\n          {octet}', f'<Fixed length="2">{halves}'
    record = next(api.read(REPORT, load=[edited(tmp_path, "weather.xml", change)]))
    assert record["cat199"]["spf"] == {"byte": 0xABC, "byte_2": 0xD}


@pytest.mark.parametrize(
    ("bounds", "value"), [('min="-90"', -21.5), ('max="3276.7"', -21.5), ('max="6000"', 6532.1)]
)
def test_a_range_tells_a_sign_that_xml_leaves_out(tmp_path, bounds, value):
    changes = (' encode="signed"', ""), ('min="-90" max="60"', bounds)
    path = edited(tmp_path, "weather.xml", *changes)
    assert next(api.read(REPORT, load=[path]))["cat199"]["i020"] == value


def test_long_runs_of_spare_bits(tmp_path):
    path = edited(tmp_path, "weather.xml", ('<Fixed length="3">', '<Fixed length="12">'))
    data = block(199, "40" + "00" * 9 + "587800")
    assert list(next(api.read(data, load=[path]))["cat199"]["i140"].values()) == [45296]


def test_an_re_layout_where_atcap_has_none():
    data = block(34, "8104 0102 05 a0 fa 0100")
    record = next(api.read(data, load=[FILES / "vendor-re.ast"]))["cat034"]
    assert (record["re"], record["ref"]) == ("a0fa0100", {"tilt": -1.5, "fan": 256})


def test_a_named_re_layout_outranks_ours_and_a_folders_does_not(tmp_path):
    path = edited(tmp_path, "vendor-re.ast", ("ref 034", "ref 048"), ("edition 1.0", "edition 9.0"))
    data = block(48, "81010102 0102 03 80 fa")
    assert next(api.read(data, load=[tmp_path]))["cat048"]["re"] == {"undecoded": "80fa"}
    assert next(api.read(data, editions={48: "1.32+re9.0"}))["cat048"]["re"] == {"tilt": -1.5}
    assert next(api.read(data, load=[path]))["cat048"]["re"] == {"tilt": -1.5}


def test_a_folders_sp_layout_is_not_put_on_other_vendors_data(atcap, tmp_path):
    (tmp_path / "site").mkdir()
    edited(tmp_path / "site", "vendor-sp.json")
    data = saved(tmp_path, block(48, "81010104 0102 05 51 fff6 00"))
    run = atcap("read", data, "-T", "json", "--load", tmp_path / "site")
    assert "spf" not in run.records[0]["cat048"]
    assert "name the file itself" in run.err


def radar(edition, rho='scale="0.00390625">NM', theta='scale="0.0055">deg'):
    """CAT048 cut down to three items, under other names."""
    items = {
        "010": (2, [(16, 9, "Area", ""), (8, 1, "Station", "")]),
        "020": (1, [(8, 6, "TYP", ""), (5, 5, "Vendor", ""), (4, 1, "spare", "")]),
        "040": (4, [(32, 17, "Range", rho), (16, 1, "Bearing", theta)]),
    }
    text = f'<Category id="48" ver="{edition}">'
    for name, (size, fields) in items.items():
        text += f'<DataItem id="{name}"><DataItemFormat><Fixed length="{size}">'
        for high, low, short, unit in fields:
            text += f'<Bits from="{high}" to="{low}"><BitsShortName>{short}</BitsShortName>'
            text += f"<BitsUnit {unit}</BitsUnit></Bits>" if unit else "</Bits>"
        text += "</Fixed></DataItemFormat></DataItem>"
    slots = ((1, "010"), (3, "020"), (4, "040"))
    uap = "".join(f'<UAPItem frn="{frn}">{name}</UAPItem>' for frn, name in slots)
    return f"{text}<UAP>{uap}</UAP></Category>".encode()


PLOT = block(48, "b0 0102 30 0a00 4000")


def test_items_with_our_layout_take_our_names_but_flags_keep_theirs(tmp_path):
    record = next(api.read(PLOT, load=[saved(tmp_path, radar("0.9"))]))
    assert record["edition"] == "0.9"
    assert record["cat048"] == {
        "i010": {"sac": 1, "sic": 2},
        "i020": {"typ": 1, "vendor": 1},
        "i040": {"rho": 10, "theta": 90},
    }
    members = catalogue.record_class(48).structure.slots[3].members
    assert [field.role for field in members] == ["range", "azimuth"]


def test_a_files_own_scale_holds_in_our_unit(tmp_path):
    path = saved(tmp_path, radar("0.9", rho='scale="9.26">m'))
    assert next(api.read(PLOT, load=[path]))["cat048"]["i040"]["rho"] == pytest.approx(12.8)


def test_a_named_file_replaces_our_edition_and_a_folder_does_not(atcap, tmp_path):
    (tmp_path / "site").mkdir()
    path = saved(tmp_path / "site", radar("1.32", rho='scale="0.0078125">NM'))
    flags = ["read", saved(tmp_path, PLOT), "-e", "cat048.i040.rho", "--load"]
    assert float(atcap(*flags, path.parent).out) == 10
    run = atcap(*flags, path)
    assert float(run.out) == 20
    assert "replaces CAT048 1.32 with another scale or sign for i040.rho" in run.err


def test_a_folders_edition_takes_only_data_that_ours_do_not_fit(tmp_path):
    text = radar("9.9", rho='scale="1">NM').replace(
        b"</UAP>", b'<UAPItem frn="29">SP</UAPItem></UAP>'
    )
    saved(tmp_path, text)
    odd = block(48, "8101010180 0102 01")  # FRN 29, which no edition of ours has
    records = api.read(udp_pcap([PLOT] * 30 + [odd] * 5), load=[tmp_path], on_diagnosis=id)
    assert [record["edition"] for record in records] == ["1.32"] * 30
    assert [record["edition"] for record in api.read(udp_pcap([odd] * 30))] == ["9.9"] * 30


def test_no_column_of_ours_changes_its_type_or_unit(tmp_path):
    before = schema("cat048")
    text = radar("0.9", rho='scale="1">dBm').replace(b">Range<", b">RHO<")
    saved(
        tmp_path,
        text.replace(b'<Bits from="8" to="6"', b'<Bits encode="octal" from="8" to="3"', 1).replace(
            b'from="5" to="5"', b'from="2" to="2"'
        ),
    )
    record = next(api.read(PLOT, load=[tmp_path], editions={48: "0.9"}))["cat048"]
    assert record["i040"] == {"rho_2": 2560, "theta": 90}
    assert record["i020"]["typ_2"] == "14"
    assert before.items() <= schema("cat048").items()


def test_in_a_folder_the_others_still_load_and_nothing_runs(atcap, tmp_path, report):
    folder = tmp_path / "site" / "below"
    folder.mkdir(parents=True)
    shutil.copy(FILES / "weather.json", folder)
    shutil.copy(report, folder / "recording.ast")
    saved(folder, b"raise SystemExit(9)", "layers.py")
    saved(folder, b'{"010": {"SAC": "source.sac"}}', "mapping.json")
    broken = edited(folder, "weather.ast", ("element 24", "elephant 24"))
    run = atcap("read", report, "-T", "json", "--load", folder.parent)
    assert (run.code, run.records[0]["cat199"]) == (0, REPORTED)
    assert run.err.startswith(f"atcap: {broken}, line 21, item 140: expected element")
    assert run.err.count("\n") == 1
    with pytest.warns(api.DamageWarning, match="line 21, item 140"):
        api.tables(report, load=[folder])


DEEP = "".join(" " * depth + "group\n" for depth in range(20, 80))
ENTITY = '[<!ENTITY site SYSTEM "weather.json">]>'
REFUSALS = [
    ("weather.ast", "spare 6", "spare 5", "line 28, item 030: the fields do not fill whole octets"),
    ("weather.ast", "1/10", "1/0", "line 26, item 020: '1/0' is no usable number"),
    ("weather.ast", "element 16", "element 64", "line 24, item 020: a number has more than 56"),
    ("weather.ast", "element 32", "element 28", "line 49, item 050: a text does not hold whole"),
    ("weather.ast", "    050\n", "    060\n", "item 060: the UAP names it, but it is not defined"),
    ("weather.ast", "    050\n", "    040\n", "item 040: the UAP has this item twice"),
    ("weather.ast", "            spare 6\n", DEEP, "nested more than 40 deep"),
    ("weather.ast", "asterix 199", "raise SystemExit(9) #", "line 1: no asterix-specs, Croatia"),
    ("weather.ast", "asterix 199", "asterix 256", "line 1: the category is '256', not a number"),
    ("weather.xml", 'from="16" to="9"', 'from="16" to="8"', "line 9, item 010: UNIT overlaps AREA"),
    ("weather.xml", 'from="16" to="9"', 'from="17" to="9"', "line 8, item 010: AREA lies outside"),
    ("weather.xml", "</Repetitive>", "", "item 040: not well-formed XML: mismatched tag"),
    ("weather.xml", 'SYSTEM "asterix.dtd">', ENTITY, "line 2: entities are not expanded"),
    ("weather.xml", "Gusts", "&site;", "item 040: entities are not expanded, and site is one"),
    ("weather.xml", "Repetitive", "Sometimes", "item 040: the format Sometimes is not supported"),
    ("weather.xml", "<UAP>", "<UAP>" + "<a>" * 50, "nested more than 40 deep"),
    ("weather.xml", "<UAP>", "<UAP>" + " " * (4 << 20), "larger than 4 MiB"),
    ("weather.json", '"lsb": 0.1', '"reverse_bytes": true', "line 28, item 020: reversed bits or"),
    ("weather.json", '"lsb": 0.1', '"lsb": NaN', "line 28, item 020: the scale nan is no usable"),
    ("weather.json", '"lsb": 0.1', '"lsb" 0.1', "line 28: not well-formed JSON"),
    ("weather.json", '"lsb": 0.1', '"lsb": ' + "[" * 9999, "line 28: nested more than 40 deep"),
    ("weather.json", "cat199", "weather", "line 1: expected the category in the file's name"),
    ("vendor-sp.json", "cat048", "cat198", "an SP layout of CAT198, which is not known"),
]


@pytest.mark.parametrize(("name", "old", "new", "said"), REFUSALS, ids=[r[3] for r in REFUSALS])
def test_a_refusal_is_one_line(atcap, tmp_path, report, name, old, new, said):
    path = edited(tmp_path, name, (old, new))
    run = atcap("read", report, "--load", path)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith(f"atcap: {path}")
    assert said in run.err


def python_file(folder, lsb):
    text = "from atcap.layers import *\nclass Site(Record):\n category = 199\n"
    text += f" fields_desc = [Quantity('i010', 'Value', 8, {lsb}, 'm')]\n"
    return saved(folder, text.encode(), f"{lsb}.py")


def test_each_load_gives_its_own_values_and_digest(tmp_path):
    one, two = python_file(tmp_path, 1), python_file(tmp_path, 2)
    digests = []
    for path, value in ((one, 5), (two, 10), (one, 5)):
        assert next(api.read(block(199, "8005"), load=[path]))["cat199"]["i010"] == value
    for path in (one, two, FILES / "weather.ast", one):
        loading.load_exactly([path])
        digests.append(loading.loaded_digests()["cat199"])
    assert digests[0] == digests[3]
    assert len(set(digests)) == 3
    loading.load_exactly([])
    assert (catalogue.editions(199), loading.loaded_digests()) == ([], {})


def test_a_python_file_that_imports_its_layers_loads_again(tmp_path, monkeypatch):
    python_file(tmp_path, 3).rename(tmp_path / "site_category.py")
    saved(tmp_path, b"import site_category", "site_all.py")
    monkeypatch.syspath_prepend(tmp_path)
    for _ in range(2):
        loading.load_exactly([saved(tmp_path, b"import site_all", "main.py")])
        assert next(api.read(block(199, "8005")))["cat199"]["i010"] == 15


def test_an_edited_file_or_a_damaged_cache_is_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(loading.stored, "_folder", lambda: tmp_path / "cache")
    for scale, value in (("1/10", -21.5), ("1/5", -43), ("1/10", -21.5)):
        path = edited(tmp_path, "weather.ast", ("1/10", scale))
        assert next(api.read(REPORT, load=[path]))["cat199"]["i020"] == value
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes().replace(b"0.1", b"0.7"))
    assert "0.7" not in loading.stored.source(path, path.read_bytes()).text


def test_an_unknown_edition_says_what_can_be_loaded(atcap, report):
    assert "as .ast, XML, JSON" in atcap("read", report, "--edition", "62=0.17").err
