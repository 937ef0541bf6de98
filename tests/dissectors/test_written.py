"""JSON as an input."""

import json

import dpkt
import pytest

from benchmarks.authoring import round_trip
from captures import json_objects
from dissectors import registry
from dissectors.asterix.encode import Encoder
from tests.blocks import block, north, old_adsb, plot
from tests.support import SAMPLES, saved, udp_pcap, values

PLOT = {
    "i010": {"sac": 1, "sic": 2},
    "i140": 80000,
    "i040": {"rho": 10, "theta": 90},
    "i240": "DLH65A",
}
# Register 4,0 as Doc 9871 lays it out: 33,008 ft selected, and 1027 hPa.
REGISTER = {"mbdata": "c0780031bc0000", "bds1": 4, "bds2": 0}
INTENTION = {"mcp_altitude": 33008, "pressure": 1027}


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


@pytest.fixture
def written(atcap, tmp_path):
    """The run that makes a capture of a text, and the capture's payloads."""

    def write(text, *options):
        out = tmp_path / "out.pcap"
        run = atcap("read", saved(tmp_path, text), "-w", out, *options)
        with out.open("rb") as stream:
            return run, [dpkt.ethernet.Ethernet(f).ip.udp.data for _, f in dpkt.pcap.Reader(stream)]

    return write


@pytest.mark.parametrize(
    ("record", "options", "expected"),
    [
        ({"cat048": PLOT}, (), block(48, plot()).hex()),
        ({"cat048": {"i250": [{"bds40": INTENTION}]}}, (), "30000e 0120 01 c0780031bc0000 40"),
        (
            {"dabs": {"primary": 1, "faa": 1, "range": 42.5, "azimuth": 90,
                      "time_in_storage": 0.375, "address": "A1B2C3", "altitude": 35000}},
            ("--format", "dabs16"),
            "0f85 0551 0100 0007 1437 0586 02bd",
        ),
        (
            {"cidin": {"ns": 1, "nr": 2},
             "ldf": {"type": "Tactical Uplink", "address": "A1B2C3", "msg_no": 5, "priority": 1,
                     "exp": 2, "ma": "0123456789abcd"}},
            (),
            "0342 21a1b2c35a0123456789abcd 3b58",
        ),
        ({"ldf": {"type": 0x9B, "alt_cor": [1200, -7900]}}, (), "0300 9b0112f9 9b43"),
        ({"cidin": {"type": "SABM", "pf": 1, "fcs": 1}}, (), "033f 5bec"),
    ],
)  # fmt: skip
def test_a_record_needs_only_its_items(written, record, options, expected):
    run, payloads = written(lines(record), *options)
    assert (run.code, payloads) == (0, [bytes.fromhex(expected)])


def test_records_of_one_frame_go_together_again(atcap, written, tmp_path):
    payloads = [block(48, plot(), plot(rho=11)) + block(34, north(80000)), block(48, plot(rho=12))]
    first = atcap("read", saved(tmp_path, udp_pcap(payloads), "in.pcap"), "-T", "json")
    assert written(first.data)[1] == payloads
    assert atcap("read", tmp_path / "out.pcap", "-T", "json").records == first.records


def test_the_edition_is_the_records_own(atcap, tmp_path):
    old = saved(tmp_path, block(21, old_adsb(100)), "old.ast")
    records = atcap("read", old, "-T", "json", "--edition", "21=0.23").records
    records.append({"frame": 3, "edition": "1.27", "cat048": {"i010": {"sac": 1, "sic": 2}}})
    assert atcap("read", saved(tmp_path, lines(*records)), "-T", "json").records == records


RECORDS = [{"cat048": PLOT | {"i140": second}} for second in (1, 2, 3)]
FORMS = {
    "an array": json.dumps(RECORDS).encode(),
    "an indented array": json.dumps(RECORDS, indent=2).encode(),
    "as jq prints": "\n".join(json.dumps(each, indent=2) for each in RECORDS).encode(),
    "pasted, with remarks": b"```json\n// plots\n" + b"# and\n".join(map(lines, RECORDS)) + b"```",
    "a data frame": lines(*(each | {"frame": float(n)} for n, each in enumerate(RECORDS, 1))),
    "Notepad": b"\xef\xbb\xbf" + lines(*RECORDS).replace(b"\n", b"\r\n"),
    "PowerShell": lines(*RECORDS).decode().encode("utf-16"),
}


@pytest.mark.parametrize("piece", [7, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_it(atcap, tmp_path, monkeypatch, form, piece):
    monkeypatch.setattr(json_objects, "PIECE", piece)
    run = atcap("read", saved(tmp_path, FORMS[form]), "-T", "json")
    assert (run.code, values(run.records, "cat048.i140")) == (0, [1, 2, 3])


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ({"cat048": {"i040": {"roh": 1}}}, "cat048.i040.roh is no field; did you mean rho?"),
        ({"cat048": {"i040": {"rho": 256}}}, "cat048.i040.rho cannot hold 256: it takes 0.0 to"),
        ({"cat048": {"i070": {"mode3a": 1000}}}, "mode3a cannot hold 1000: it takes text"),
        ({"cat48": PLOT}, "cat48 is no protocol; did you mean cat048"),
        ({"cat048": {}}, "cat048 needs an object with at least one item"),
        ({"cat048": PLOT, "edition": "9"}, "CAT048 has no edition 9"),
        ({"cat048": PLOT, "time": "noon"}, "time cannot hold 'noon'"),
        ({"cat048": PLOT, "dst": "there"}, "dst cannot hold 'there'"),
        ({"cat048": PLOT, "cat034": {}}, "cat034 cannot be in one record with cat048"),
        ({"cat001": {"i161": 1}}, "cat001.i020.typ is missing or names no UAP"),
        (
            {"cat048": {"i250": [REGISTER | {"bds40": INTENTION | {"pressure": 1013}}]}},
            "cat048.i250.bds40 contradicts mbdata",
        ),
        ({"cat048": {"i250": [{"bds1": 5, "bds40": INTENTION}]}}, "bds40 needs bds1 to be 4"),
        ({"cat020": {"re": "00", "ref": {"pa": {"sdh": 1}}}}, "cat020.ref contradicts re"),
        ({"dabs": {"mode_c": 0, "altitude": 100}}, "dabs.mode_c is 0"),
        ({"dabs": {"type": "plot"}}, "dabs.type cannot hold 'plot'"),
        ({"ldf": {"type": 0x22, "length": 5, "segments": ["00" * 10] * 2}}, "ldf.length must be 1"),
        ({"cidin": {"type": "I"}}, "ldf must be in every I frame"),
        ('{"cat048": {"i140": 2,}}', "is not valid JSON"),
        ('{"cat048": {"i140": 2}', "is not valid JSON"),
        ('{"cat048": ' + "[" * 100_000, "is nested too deeply"),
    ],
    ids=lambda value: str(value)[:40],
)  # fmt: skip
def test_a_bad_record_is_named_and_the_others_are_read(atcap, tmp_path, bad, said):
    middle = bad.encode() + b"\n" if isinstance(bad, str) else lines(bad)
    run = atcap(
        "read", saved(tmp_path, lines(RECORDS[0]) + middle + lines(RECORDS[2])), "-T", "json"
    )
    assert (run.code, values(run.records, "cat048.i140")) == (1, [1, 3])
    assert run.err.count("\n") == 1 and "line 2: " in run.err and said in run.err


def test_in_indented_text_the_line_is_the_fields(atcap, tmp_path):
    text = json.dumps([RECORDS[0], {"cat048": PLOT | {"i240": "lower"}}], indent=2)
    line = next(n for n, each in enumerate(text.splitlines(), 1) if "lower" in each)
    assert f"line {line}: cat048.i240 " in atcap("read", saved(tmp_path, text.encode())).err


def test_other_json_is_refused(atcap, tmp_path):
    run = atcap("read", saved(tmp_path, b'[{"_index": "packets", "_source": {}}]'))
    assert run.code == 2 and "its JSON is not records" in run.err


@pytest.mark.parametrize("protocol", [name for name in registry.protocols() if name[:3] == "cat"])
def test_the_layers_read_back_the_same_values(protocol):
    for layer in registry.layers(protocol):
        for _ in range(3):
            given = layer(bytes(layer.random())).to_dict()
            record = {protocol: json.loads(json.dumps(given)), "edition": layer.edition}
            assert layer(Encoder({}).encode(record).data).to_dict() == given


@pytest.mark.parametrize("name", ["radar.pcap", "cluster.pcap", "dabs.pcap"])
def test_samples_come_back_as_the_same_bytes(atcap, tmp_path, name):
    text = saved(tmp_path, atcap("read", SAMPLES / name, "-T", "json").data)
    count, changed, wrong = round_trip(SAMPLES / name, text)
    assert count > 300 and not changed and not wrong


@pytest.mark.parametrize("name", ["radar-034-048.pcap", "mixed.gps", "tracker-062-065.pcap"])
def test_recordings_come_back_with_the_same_values(atcap, recordings, tmp_path, name):
    text = saved(tmp_path, atcap("read", recordings / name, "-T", "json").data)
    count, _, wrong = round_trip(recordings / name, text)
    assert count and not wrong
