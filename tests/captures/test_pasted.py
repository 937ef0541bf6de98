"""Bytes as people paste and log them. The dumps are made by the real programs."""

import base64
import json
import random
import subprocess
import textwrap
from datetime import UTC, datetime, timedelta

import pytest

from captures import containers
from captures.diagnoses import Diagnoses
from captures.pasted.shapes import is_blocks
from captures.source import Source, open_source
from tests.blocks import block, plot
from tests.support import SAMPLES, pcap, saved, tcp_frame, tool, udp_frame, values

PAYLOADS = [block(48, *(plot(80000 + n, 10 * n + k + 1) for k in range(3 - n))) for n in range(3)]
RANGES = [1, 2, 3, 11, 12, 21]
BYTES = b"".join(PAYLOADS)
FRAMES = [udp_frame(payload) for payload in PAYLOADS]
# A frame of CIDIN, which has no lengths to go by.
CIDIN = [bytes.fromhex("03 42 21 a1 b2 c3 5a 01 23 45 67 89 ab cd 3b 58")] * 12
NOON = datetime(2024, 6, 13, 12, 0, 1, tzinfo=UTC)


def output(command, data):
    program, *arguments = command.split()
    return subprocess.check_output([tool(program), *arguments], input=data).decode()


def each(spell, payloads=PAYLOADS, between="\n"):
    return between.join(map(spell, payloads)) + "\n"


def wrap(text, width):
    return "\n".join(textwrap.wrap(text, width))


def read_text(text):
    """The container's name, the payloads and the diagnoses."""
    said = []
    diagnoses = Diagnoses(said.append)
    with open_source(text if isinstance(text, bytes) else text.encode(), diagnoses) as source:
        container = containers.identify(source)
        payloads = [p for batch in container.read(source, diagnoses) for p in batch.payloads()]
    return container.name, payloads, "\n".join(map(str, said))


@pytest.fixture
def read(atcap, tmp_path):
    return lambda text, *flags: atcap("read", saved(tmp_path, text.encode()), "-T", "json", *flags)


DUMPERS = [
    "xxd", "xxd -u -g1", "xxd -g4 -c32", "xxd -e", "xxd -d", "xxd -o 4096", "xxd -c 256", "xxd -i",
    "xxd -p", "xxd -p -c 16", "hexdump", "hexdump -C", "hexdump -x", "hexdump -b", "od", "od -b",
    "od -x", "od -tx1", "od -Ax -tx1z", "od -Ad -tx1", "od -An -tx1", "od -tx4", "base64",
    "od -tx2 --endian=big", "base64 -w 64",
]  # fmt: skip


@pytest.mark.parametrize("command", DUMPERS)
def test_dumps(command):
    name, payloads, said = read_text("$ " + command + " feed.ast\n" + output(command, BYTES))
    assert (name, b"".join(payloads), said) == ("hex", BYTES, "")
    if " -o " not in command:
        assert read_text(each(lambda p: output(command, p))) == ("hex", PAYLOADS, "")


@pytest.mark.parametrize("command", ["xxd", "hexdump -C", "od -Ax -tx1z", "xxd -p", "base64"])
def test_any_bytes_come_back(command):
    """Also where the characters look like hex, and rows repeat."""
    alphabets = [bytes(range(256)), b"0123456789abcdef", b"AB |.-", b"\0"]
    for size in range(2, 70, 3):
        data = block(48, bytes(random.choices(random.choice(alphabets), k=size)), b"\x80\xfe\xfd")
        assert read_text(output(command, data))[1:] == ([data], ""), data


@pytest.mark.parametrize("command", ["xxd", "xxd -p", "xxd -i", "od -x", "base64"])
def test_a_dump_larger_than_a_packet(read, command):
    blocks = [block(48, *[plot(rho=n % 200)] * 6) for n in range(700)]
    run = read(output(command, b"".join(blocks)))
    assert (run.code, run.err) == (0, "")
    assert values(run.records, "cat048.i040.rho") == [n // 6 % 200 for n in range(4200)]


@pytest.mark.parametrize(
    "command",
    ["tshark -x", "tshark -x -P -t ud", "tshark -V -x", "tshark --hexdump delimit",
     "tshark --hexdump noascii", "tcpdump -X", "tcpdump -XX -tttt", "tcpdump -xx -tt -v -e"],
)  # fmt: skip
def test_packets_that_sniffers_print(read, monkeypatch, command):
    monkeypatch.setenv("TZ", "UTC")
    arp = bytes.fromhex("ffffffffffff 020000000001 0806 0001 0800 0604 0001") + bytes(20)
    frames = FRAMES if command == "tcpdump -X" else [FRAMES[0], arp, *FRAMES[1:]]
    run = read(output(f"{command} -n -r -", pcap(frames)))
    assert (run.code, values(run.records, "cat048.i040.rho")) == (0, RANGES)
    assert {(r["src"], r["dst"]) for r in run.records} == {("192.0.2.1:40000", "192.0.2.2:8600")}
    if command == "tcpdump -X":
        assert run.records[-1]["clock"] == 80000.02
    elif " -t" in command or "-V" in command:
        assert run.records[-1]["time"] == "2023-11-14T22:13:20.030000Z"


def test_k12_text(read):
    run = read(output("editcap -F k12text - -", pcap(FRAMES, step=0.000125)))
    assert (run.err, values(run.records, "cat048.i040.rho")) == ("", RANGES)
    assert run.records[-1]["clock"] == 80000.00025


def test_what_wireshark_reassembled_is_not_read_again(read):
    segments = [tcp_frame(BYTES[at : at + 50], at, port=8600) for at in range(0, len(BYTES), 50)]
    dumps = [output("hexdump -C", data) for data in (*segments, PAYLOADS[0])]
    dumps[1] = f"Frame (104 bytes):\n{dumps[1]}Reassembled TCP (87 bytes):\n{dumps.pop()}"
    run = read("\n".join(dumps))
    assert (run.code, values(run.records, "cat048.i040.rho")) == (0, RANGES)


def c_array(data):
    rows = (data[at : at + 8] for at in range(0, len(data), 8))
    body = "\n".join(", ".join(f"0x{b:02x}" for b in row) + ", /* 0.}/#... */" for row in rows)
    return f"/* Frame ({len(data)} bytes) */\nstatic const char pkt1[{len(data)}] = {{\n{body}\n}};"


def escaped_string(data):
    rows = (data[at : at + 16] for at in range(0, len(data), 16))
    return " \\\n".join('"' + "".join(f"\\x{b:02x}" for b in row) + '"' for row in rows)


def in_java(data):
    return f"byte[] data = {{{', '.join(str(b - 256 * (b > 127)) for b in data)}}};"


SPELLINGS = {
    "hex": bytes.hex,
    "repr": repr,
    "repr of bytearray": lambda p: f"data = {bytearray(p)!r}  # it's a plot",
    "repr of hexlify": lambda p: repr(p.hex().encode()),
    "repr of base64": lambda p: repr(base64.b64encode(p)),
    "fromhex": lambda p: f'data = bytes.fromhex("{p.hex()}")',
    "list": lambda p: str(list(p)),
    "list over lines": lambda p: json.dumps(list(p), indent=1),
    "decimals": lambda p: ",".join(map(str, p)),
    "java": in_java,
    "java casts": lambda p: "{" + ", ".join(f"(byte) {b:#x}" for b in p) + "}",
    "go": lambda p: "[]byte{" + ", ".join(map(hex, p)) + "}",
    "go printed": lambda p: "[" + " ".join(map(str, p)) + "]",
    "c array": c_array,
    "escaped string": escaped_string,
    "octal string": lambda p: '"' + "".join(f"\\{b:03o}" for b in p) + '"',
    "base64": lambda p: base64.b64encode(p).decode(),
    "base64 for URLs": lambda p: base64.urlsafe_b64encode(p).decode().rstrip("="),
    "wrapped": lambda p: wrap(p.hex(" "), 47),
    "markdown": lambda p: f"- `{p.hex()}`",
    "wrapped stream": lambda p: wrap(p.hex(), 40),
    "quoted in mail": lambda p: textwrap.indent(output("xxd", p), "> "),
    "spaces lost in a web page": lambda p: each(
        lambda row: "\xa0".join(row.split()), output("hexdump -C", p).splitlines()
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling):
    assert read_text(each(SPELLINGS[spelling])) == ("hex", PAYLOADS, "")
    assert read_text(each(SPELLINGS[spelling], FRAMES)) == ("hex", PAYLOADS, "")


def test_a_block_with_a_line_for_each_item():
    text = "30 # category\n00 09 # length\nc0 # FSPEC\n01 02 # source\n00 00 80 # time\n"
    assert read_text(text)[1:] == ([bytes.fromhex("300009c00102000080")], "")


@pytest.mark.parametrize(
    "frame",
    [
        lambda p: udp_frame(p)[14:],
        lambda p: b"\2\0\0\0" + udp_frame(p)[14:],
        lambda p: bytes(14) + udp_frame(p)[12:],
        lambda p: b"\x08\0" + bytes(18) + udp_frame(p)[14:],
        lambda p: b"\1\0\x5e" + bytes(9) + b"\x81\0\0\5" + udp_frame(p)[12:] + b"\xde\xad\xbe\xef",
    ],
    ids=["ip", "loopback", "cooked", "cooked 2", "multicast, vlan and fcs"],
)
def test_frames_of_each_link(read, frame):
    run = read(each(lambda p: frame(p).hex()))
    assert (run.err, values(run.records, "cat048.i040.rho")) == ("", RANGES)
    assert {record["dst"] for record in run.records} == {"192.0.2.2:8600"}


ISO = "2024-06-13T12:00:01.000000Z"
TIMES = {
    "2024-06-13 12:00:01": ISO,
    "[2024-06-13T12:00:01Z]": ISO,
    "2024-06-13 12:00:01,250 - INFO -": "2024-06-13T12:00:01.250000Z",
    "2024-06-13T14:00:01.5+02:00": "2024-06-13T12:00:01.500000Z",
    "2024/06/13 07:00:01 -0500": ISO,
    "2024-06-13;12:00:01;": ISO,
    "2024-06-13_12-00-01": ISO,
    "20240613T120001Z": ISO,
    "20240613 120001": ISO,
    "13.06.2024 14:00:01 CEST": ISO,
    "13/06/2024 12:00:01": ISO,
    "6/13/2024 12:00:01 PM": ISO,
    "13-Jun-2024 12:00:01": ISO,
    "[13/Jun/2024:12:00:01 +0000]": ISO,
    "Jun 13, 2024 12:00:01.000000000 UTC": ISO,
    "Thu Jun 13 12:00:01 2024": ISO,
    "1718280001": ISO,
    "1718280001.25": "2024-06-13T12:00:01.250000Z",
    "1718280001250,": "2024-06-13T12:00:01.250000Z",
    "17 1718280001.000000001": ISO,
    "12:00:01": 43201,
    "12:00:01:": 43201,
    "12:00:01,5;": 43201.5,
    "12:00:01:250": 43201.25,
    "\x1b[32m9:00:01.5\x1b[0m": 32401.5,
    "12:00:01 AM": 1,
    "Jun 13 12:00:01 host radar[4711]:": 43201,
    "[  43201.250]": 43201.25,
}


@pytest.mark.parametrize("spelling", TIMES)
def test_times(read, spelling):
    for spell in (bytes.hex, lambda p: p.hex(" ")):
        text = each(lambda p: f"{spelling} {spell(p)}")  # noqa: B023
        assert read_text(text) == ("hex", PAYLOADS, "")
    assert {r.get("time", r.get("clock")) for r in read(text).records} == {TIMES[spelling]}


LOGS = {
    "after": lambda p: f"{p.hex()} 12:00:01",
    "csv": lambda p: f'12:00:01,01,"{p.hex(" ")}",{len(p)},900001',
    "tabs": lambda p: f"12:00:01\t01\t{p.hex(' ')}\t02",
    "length": lambda p: f"12:00:01 {len(p)} {p.hex(' ')}",
    "addresses": lambda p: f"12:00:01 02:00:00:00:00:01 192.0.2.1:8600 data:{p.hex(':')}",
    "pairs of keys": lambda p: f"t=12:00:01 len={len(p)} id=c0ffee01 payload=0x{p.hex()} ok",
    "repr": lambda p: f"12:00:01 INFO got {p!r} from ('192.0.2.1', 8600)",
    "list": lambda p: f"12:00:01 [7] got {list(p)}",
    "words": lambda p: f"12:00:01 RX {p.hex(' ', -2)}",
    "base64": lambda p: f"12:00:01 RX {base64.b64encode(p).decode()}",
    "heading": lambda p: f"12:00:01 received {len(p)} bytes\n{wrap(p.hex(' '), 47)}",
    "wrapped": lambda p: f"12:00:01 RX {wrap(p.hex(' '), 47)}",
    "dump": lambda p: textwrap.indent(output("xxd", p), "12:00:01 DEBUG "),
    "a column like milliseconds": lambda p: f"12:00:01,123,{p.hex()}",
    "messages between": lambda p: f"12:00:00 peer deadbeef01 is up\n12:00:01 RX {p.hex()}",
}


@pytest.mark.parametrize("form", LOGS)
def test_logs(read, form):
    text = "time and payload\n" + each(LOGS[form])
    assert read_text(text) == ("hex", PAYLOADS, "")
    assert {record["clock"] for record in read(text).records} == {43201}


def test_a_long_log_is_no_recording():
    times = (NOON + timedelta(seconds=n) for n in range(2000))
    for pad in range(12):
        text = each(lambda t: f"{t:%Y-%m-%d %H:%M:%S} {'R' * pad} {PAYLOADS[2].hex()}", times)  # noqa: B023
        with open_source(text.encode(), Diagnoses()) as source:
            assert containers.identify(source).name == "hex"
        times = (NOON + timedelta(seconds=n) for n in range(2000))


def test_a_counter_is_a_column():
    text = "".join(f"{n} {PAYLOADS[n % 3].hex(' ')}\n" for n in range(120))
    assert read_text(text)[1] == PAYLOADS * 40
    assert "line 1: '0000' is taken for a column" in read_text(f"0000 {BYTES.hex()}")[2]


@pytest.mark.parametrize(
    "spell",
    [bytes.hex, lambda p: f"12:00:01 TX {p.hex(' ')}", lambda p: f"RX {p.hex()}", repr,
     lambda p: base64.b64encode(p).decode(), lambda p: output("xxd", p)],
)  # fmt: skip
def test_protocols_without_lengths(spell):
    assert read_text(each(spell, CIDIN)) == ("hex", CIDIN, "")


def test_the_clock_counts_past_midnight_and_takes_a_date(read):
    text = f"23:59:59 {PAYLOADS[2].hex()}\n00:00:01 {PAYLOADS[2].hex()}\n"
    assert [record["clock"] for record in read(text).records] == [86399, 86401]
    assert read(text, "--date", "2024-06-01").records[1]["time"] == "2024-06-02T00:00:01.000000Z"


def test_replay_sends_the_payloads_at_their_times(atcap, tmp_path):
    log = "".join(f"12:00:0{2 * n} {p.hex(' ')}\n" for n, p in enumerate(PAYLOADS))
    assert atcap("replay", saved(tmp_path, log.encode()), "-w", tmp_path / "sent.pcap").code == 0
    fields = "tshark -r - -T fields -e frame.time_relative -e udp.payload"
    sent = [
        row.split() for row in output(fields, (tmp_path / "sent.pcap").read_bytes()).splitlines()
    ]
    assert [(float(t), p) for t, p in sent] == [(2 * n, p.hex()) for n, p in enumerate(PAYLOADS)]


@pytest.mark.parametrize(
    ("time", "remark", "kept"),
    [
        ("01/06/2024 12:00:01", "line 1: 01/06/2024 can be read as more than one date", 43201),
        ("2024-02-30 12:00:01", "line 1: 2024-02-30 is no date", 43201),
        ("2024-06-01 12:00:01 IST", "line 1: the zone IST", None),
    ],
)
def test_an_unclear_time_is_not_guessed(read, time, remark, kept):
    run = read(f"{time} {PAYLOADS[2].hex()}")
    assert (run.code, run.records[0].get("time"), run.records[0].get("clock")) == (0, None, kept)
    assert remark in run.err


def test_a_later_date_tells_day_from_month(read):
    text = f"12/06/2024 23:59:59 {BYTES.hex()}\n13/06/2024 00:00:01 {BYTES.hex()}"
    assert read(text).records[0]["time"] == "2024-06-12T23:59:59.000000Z"


@pytest.mark.parametrize(
    ("line", "why"),
    [
        (f"12:00:02 {PAYLOADS[1].hex()} {PAYLOADS[2].hex()}", "could be the payload"),
        (f"12:00:02 {PAYLOADS[1].hex()[:-1]}", "odd number of hex digits"),
        (f"12:00:02 {PAYLOADS[1].hex(' ').replace('01', 'O1', 1)}", "'O1' among its bytes"),
        ("[48, 10, 69, 25, 31]", "could be decimal or hex"),
        ("[48, 0, 6, 300, 1, 2]", "300 is not a byte"),
        (r"b'0\x00\x0'", r"\x is not an escape"),
    ],
)
def test_a_line_with_two_readings_or_none(line, why):
    good = f"12:00:01 {PAYLOADS[0].hex()}"
    _, payloads, said = read_text(f"{good}\n{line}\n{good}")
    assert payloads == [PAYLOADS[0]] * 2
    assert "line 2 is not read" in said
    assert why in said


def test_words_whose_order_nothing_tells():
    _, payloads, said = read_text(output("od -x", CIDIN[0] + b"\1\2"))
    assert payloads == []
    assert "line 1 is not read: its words could have their bytes in either order" in said


def test_a_row_missing_from_a_dump(read):
    rows = output("xxd", BYTES).splitlines()
    run = read("\n".join(rows[:2] + rows[3:]))
    assert (run.code, values(run.records, "cat048.i040.rho")) == (1, RANGES[3:])
    assert "line 3 is not read: its offset 00000030 does not follow" in run.err


def test_rows_that_repeat_without_end():
    text = output("hexdump -C", BYTES[:32])[:-9] + "*\nfffffff0\n"
    assert "dump with -v" in read_text(text)[2]


def test_a_dump_of_a_capture_file(read):
    run = read(output("xxd", pcap(FRAMES)))
    assert run.code == 2
    assert "line 1 begins a whole capture file" in run.err


@pytest.mark.parametrize(
    "payloads",
    [
        [p[: len(p) // 2] for p in [block(48, bytes(61))] * 4],
        [random.Random(n).randbytes(12) + PAYLOADS[2] for n in range(300)],
        [PAYLOADS[0][:-4], PAYLOADS[1]],
        [bytes.fromhex("03 00 9b 01 12 f9 9b 43")] * 40 + CIDIN,
        [bytes.fromhex("12 00 01 30 00")] * 2,
    ],
    ids=["snapped", "vendor header", "one cut short", "cidin", "like a time"],
)
def test_lines_that_are_payloads_stay_so(payloads):
    for mark in " :-":
        assert read_text(each(lambda p: p.hex(mark), payloads))[1] == payloads  # noqa: B023


@pytest.mark.parametrize(
    "lookalike",
    [
        block(48, bytes(20 - 3)),
        bytes(12) + bytes.fromhex("0006 4242 03 000000"),  # 802.3 with LLC
    ],
    ids=["a block", "a frame"],
)
@pytest.mark.parametrize("at", [20, 40])
def test_a_line_of_a_wrapped_file_that_looks_whole_by_chance(lookalike, at):
    blocks = [block(48, bytes(range(57))), block(48, bytes(at - 3) + lookalike + bytes(20))]
    text = wrap(b"".join(blocks * 2).hex(), 40)
    assert read_text(text)[1] == blocks * 2


def test_an_empty_string_is_no_payload():
    assert read_text(each(repr, [PAYLOADS[0], b"", PAYLOADS[1]]))[1:] == (PAYLOADS[:2], "")


def test_wrapped_lines_that_begin_alike_by_chance():
    blocks = [PAYLOADS[0], block(48, b"0" * 70)]
    assert read_text(each(lambda p: wrap(p.hex(), 32), blocks))[1] == blocks


@pytest.mark.parametrize("command", ["xxd -p", "od -An -tx1 -v", "base64"])
@pytest.mark.parametrize("name", ["surface-010.ast", "radar-048-mode-s.ast"])
def test_a_whole_recording_in_lines_without_offsets(recordings, name, command):
    data = (recordings / name).read_bytes()
    _, payloads, said = read_text(output(command, data))
    assert (said, b"".join(payloads) == data) == ("", True)
    assert all(map(is_blocks, payloads))


def test_a_title_with_a_time_is_neither_payload_nor_time(read):
    run = read("2024-06-01 12:00:00 from 02:00:00:00:00:01\n" + each(bytes.hex))
    assert (run.code, run.err, values(run.records, "time")) == (0, "", [])


def test_escaped_quotes_begin_no_string():
    """Each would be followed to the end of the line."""
    assert read_text(each(repr) + "\\'" * 200_000) == ("hex", PAYLOADS, "")


def container_of(text):
    with open_source(text if isinstance(text, bytes) else text.encode(), Diagnoses()) as source:
        return containers.identify(source).name


def test_other_files_are_left_to_others():
    record = json.dumps({"frame": 1, "time": ISO, "data": BYTES.hex(), "list": list(BYTES)})
    others = [record, f"[\n {record}]", "Dear Sir,\nat 12:00:01 the feed faded.\n", BYTES]
    others.append(block(4, b"\n" + output("base64", BYTES).encode() * 3))
    assert list(map(container_of, others)) == ["json", "json", "raw", "raw", "raw"]
    for sample in SAMPLES.iterdir():
        if sample.is_file() and sample.suffix not in (".txt", ".md", ".py"):
            assert container_of(sample.read_bytes()) != "hex"


@pytest.mark.parametrize("spelling", ["c array", "wrapped", "quoted in mail", "base64"])
def test_reading_in_small_pieces_changes_nothing(monkeypatch, spelling):
    read = Source.read
    monkeypatch.setattr(Source, "read", lambda source, size=0: read(source, 13))
    text = each(SPELLINGS[spelling], FRAMES).replace("\n", "\r\n")
    assert read_text(text.encode("utf-16")) == ("hex", PAYLOADS, "")


def test_a_stated_header_counts_from_the_first_byte_of_the_line(read):
    run = read(each(bytes.hex, FRAMES), "--header", "42")
    assert (run.code, values(run.records, "cat048.i040.rho")) == (0, RANGES)
