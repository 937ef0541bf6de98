"""Folders, wildcards, archives, odd names and failing outputs, for every command."""

import bz2
import errno
import gzip
import io
import json
import os
import subprocess
import tarfile
import zipfile

import polars as pl
import pytest

import atcap as api
from atcap import cli
from captures import archives, foreign, snoop
from captures.containers import identify
from captures.diagnoses import Diagnoses
from captures.source import open_source
from tests.blocks import block, plots
from tests.captures.test_forms import final
from tests.support import ATCAP, START, pcap, saved, tcp_frame, udp_frame, udp_pcap, values

BLOCKS = plots(4)
FILES = {
    "radar-9.pcap": udp_pcap(BLOCKS[:2]),
    "radar-10.pcap": udp_pcap(BLOCKS[2:], start=START + 1),
}
RANGE = "cat048.i040.rho"


def tar(files=FILES, layout=tarfile.PAX_FORMAT):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w", format=layout) as archive:
        link = tarfile.TarInfo("latest")
        link.type, link.linkname = tarfile.SYMTYPE, "elsewhere"
        archive.addfile(link)
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


def zipped(files=FILES, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return stream.getvalue()


ARCHIVES = {
    "tar": tar,
    "gnu tar": lambda: tar(layout=tarfile.GNU_FORMAT),
    "tar.bz2": lambda: bz2.compress(tar()),
    "zip": lambda: zipped(dict(reversed(FILES.items()))),
    "stored zip": lambda: zipped(method=zipfile.ZIP_STORED),
    "zip by bzip2": lambda: zipped(method=zipfile.ZIP_BZIP2),
    "zip.gz": lambda: gzip.compress(zipped(), mtime=0),
    "zip in tar": lambda: tar({"day.zip": zipped()}),
    "gzip in zip": lambda: zipped(
        {name: gzip.compress(data, mtime=0) for name, data in FILES.items()}
    ),
    "from a mac": lambda: zipped({"a/": b"", "__MACOSX/a/._r": b"?", "a/.DS_Store": b"?", **FILES}),
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "day [1]").mkdir()
    for name, data in {**FILES, ".hidden": b"?", "Thumbs.db": b"?"}.items():
        saved(path, data, name)
    return path


@pytest.mark.parametrize("kind", ARCHIVES)
def test_archives(atcap, tmp_path, kind):
    run = atcap("read", saved(tmp_path, ARCHIVES[kind]()).name, "-T", "json")
    assert (run.code, run.err, values(run.records, RANGE)) == (0, "", [1, 2, 3, 4])
    inner = "day.zip/" if kind == "zip in tar" else ""
    assert values(run.records, "file")[1:3] == [f"input/{inner}{name}" for name in FILES]
    assert values(run.records, "frame") == [1, 2, 1, 2]


@pytest.mark.parametrize("pack", [tar, zipped])
def test_an_archive_from_a_pipe(pack):
    shown = subprocess.check_output([*ATCAP, "read", "-", "-e", RANGE], input=pack())
    assert list(map(float, shown.split())) == [1, 2, 3, 4]


def test_bzip2_in_several_streams(atcap, tmp_path):
    data = bz2.compress(final(BLOCKS)[:50]) + bz2.compress(final(BLOCKS)[50:])
    assert values(atcap("read", saved(tmp_path, data), "-T", "json").records, RANGE) == [1, 2, 3, 4]


@pytest.mark.parametrize("pack", [tar, zipped, lambda files: tar(files, tarfile.GNU_FORMAT)])
def test_the_paths_of_members_are_only_names(atcap, tmp_path, monkeypatch, pack):
    (work := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(work)
    names = ["../out.ast", str(tmp_path / "top.ast"), "é" * 150]
    path = saved(work, pack(dict.fromkeys(names, BLOCKS[0])))
    run = atcap("read", "input", "-T", "json")
    assert set(values(run.records, "file")) == {f"input/{name}" for name in names}
    assert [each for each in tmp_path.rglob("*") if each.is_file()] == [path]


def test_a_tar_cut_short_gives_what_it_has(atcap, tmp_path):
    data = tar()
    run = atcap("read", saved(tmp_path, data[: data.index(BLOCKS[3]) + 5]), "-T", "json")
    assert (run.code, values(run.records, RANGE)) == (1, [1, 2, 3])
    assert "before radar-10.pcap does" in run.err


def test_a_damaged_tar_header_costs_one_member(atcap, tmp_path):
    data = tar({"first": BLOCKS[0], "second": BLOCKS[1]}).replace(b"first", b"worst")
    run = atcap("read", saved(tmp_path, data), "-T", "json")
    assert (run.code, values(run.records, RANGE)) == (1, [2])
    assert "skipped 1,024 bytes" in run.err


def encrypted():
    data = bytearray(zipped({"secret": BLOCKS[0]}))
    data[data.index(b"PK\1\2") + 8] |= 1
    return data


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped()[:-30], "cut short"),
        (zipped({}), "holds no files"),
        (tar({}), "holds no files"),
        (encrypted(), "input/secret: it is encrypted"),
        (zipped(method=zipfile.ZIP_LZMA), "method 14"),
        (zipped({"[Content_Types].xml": b"<a/>"}), "office document"),
        (tar({"a": tar({"b": tar({"c": tar()})})}), "input/a/b/c: archives are nested"),
        (gzip.compress(zipped({"a": bytes(5000)}, zipfile.ZIP_STORED)), "limit of"),
        (b"7z\xbc\xaf\x27\x1c\0\4" + bytes(24), "7-Zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_cannot_be_read(atcap, tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(archives, "LARGEST_SPOOLED", 4000)
    run = atcap("read", saved(tmp_path, data))
    assert (run.code, run.out) == (2, "") and cause in run.err


@pytest.mark.parametrize("given", ["day [1]", "day [1]/r*.pcap", "*/radar-*", "**/*.pcap", "day*"])
def test_folders_and_wildcards(atcap, folder, given):
    run = atcap("read", given, "-T", "json")
    assert (run.code, run.err, values(run.records, RANGE)) == (0, "", [1, 2, 3, 4])
    assert values(run.records, "file")[0] == os.path.join("day [1]", "radar-9.pcap")


@pytest.mark.parametrize(("given", "cause"), [("*.ff", "no file matches"), (".", "holds no files")])
def test_folders_and_wildcards_that_give_nothing(atcap, given, cause):
    run = atcap("read", given)
    assert run.code == 2 and run.err.startswith(f"atcap: {given}: ") and cause in run.err


def test_an_input_in_a_folder_is_not_overwritten(atcap, folder):
    run = atcap("read", folder, "-w", folder / "radar-9.pcap")
    assert run.code == 2 and "is an input" in run.err


def records_in(atcap, command, *inputs):
    """The run, and how many records its output holds."""
    if command in ("read", "replay"):
        run = atcap(command, *inputs, "-w", "out.pcap")
        return run, len(list(api.read("out.pcap")))
    if command == "report":
        run = atcap(command, *inputs, "-o", "out.html")
        with open("out.html", encoding="utf-8") as page:
            return run, 4 if "4 records" in page.read() else 0
    run = atcap(command, *inputs, "-T", "json")
    found = json.loads(run.out)["records"]
    return run, sum(found.values()) if isinstance(found, dict) else found


@pytest.mark.parametrize("command", ["read", "stats", "check", "report", "replay"])
@pytest.mark.parametrize("given", ["folder", "wildcard", "zip"])
def test_bad_files_among_several_are_named_and_the_rest_done(atcap, folder, command, given):
    bad = {f"empty-{n}": b"" for n in range(6)} | {"radar-9.txt": b"Dear colleague,\n"}
    for name, data in bad.items():
        saved(folder, data, name)
    archive = saved(folder.parent, zipped(FILES | bad))
    inputs = {"folder": folder, "wildcard": "day*/[er]*", "zip": archive}[given]
    run, records = records_in(atcap, command, inputs, "absent.pcap")
    assert (run.code, records) == (2, 4)
    assert all(run.err.count(f"{name}: ") == 1 for name in [*bad, "absent.pcap"])


def test_no_output_is_replaced_when_no_input_can_be_read(atcap, tmp_path):
    output = saved(tmp_path, b"earlier", "out.json")
    assert atcap("read", "a", "b", "-T", "json", "-o", output).code == 2
    assert output.read_bytes() == b"earlier"


def test_python_warns_of_a_bad_member(tmp_path):
    with pytest.warns(api.DamageWarning, match="notes: the file is empty"):
        assert len(list(api.read(tar({"notes": b"", **FILES})))) == 4


def test_replay_merges_the_members_of_an_archive_by_time(atcap, tmp_path):
    lans = {
        "a": udp_pcap(BLOCKS[::2], step=2),
        "b": udp_pcap(BLOCKS[1::2], start=START + 1, step=2),
    }
    assert atcap("replay", saved(tmp_path, gzip.compress(tar(lans))), "-w", "out.pcap").code == 0
    assert values(atcap("read", "out.pcap", "-T", "json").records, RANGE) == [1, 2, 3, 4]


def test_convert_takes_wildcards_and_names_members(atcap, tmp_path):
    saved(tmp_path, zipped({**FILES, "notes": b""}), "day.zip")
    run = atcap("convert", "*.zip", "-o", "set")
    assert run.code == 1 and "notes: the file is empty" in run.err
    files = pl.read_parquet("set/category=cat048/*/*.parquet")["file"].unique()
    assert set(files) == {f"{tmp_path / 'day.zip'}/{name}" for name in FILES}


LATIN = os.fsdecode(b"Z\xfcrich.pcap")


@pytest.mark.parametrize(
    "arguments",
    [
        "read -T csv", "read -T json", "read -e file", "read -T parquet -o {}.d", "read -V",
        "stats", "check", "report -o {}.html", "convert -o {}.d", "replay -w {}.out",
    ],
)  # fmt: skip
def test_a_name_that_is_not_utf_8(atcap, tmp_path, arguments):
    for name in (LATIN, "other.pcap"):
        saved(tmp_path, udp_pcap(BLOCKS) + b"cut", name)
    run = atcap(*arguments.format(LATIN).split(), LATIN, "other.pcap")
    assert run.code == 1 and "internal error" not in run.err
    assert "xfcrich.pcap" in run.out + run.err


@pytest.mark.parametrize("flags", ["-T json -o", "-w", "-T csv -o"])
def test_a_full_disk_is_blamed_on_the_users_path(atcap, folder, flags):
    os.symlink("/dev/full", "full")
    run = atcap("read", folder, *flags.split(), "full")
    assert (run.code, run.err) == (2, "atcap: full: No space left on device\n")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("read -T json -o out.json", "cannot write out.json: File too large"),
        ("read -T parquet -o out", "cannot write out/cat048.parquet: File too large"),
        ("read -T parquet -o /dev/null/a/b", "cannot write to /dev/null/a/b: "),
        ("convert -o set", "/set: File too large"),
    ],
)
def test_an_error_in_writing_names_no_hidden_file(folder, arguments, said):
    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    command = [*ATCAP, *arguments.split(), folder / "radar-9.pcap"]
    run = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)
    assert run.returncode == 2 and said in run.stderr


def test_only_on_windows_is_einval_a_closed_pipe(monkeypatch):
    error, (read_end, write_end) = OSError(errno.EINVAL, "Invalid argument"), os.pipe()
    with open(read_end), open(write_end, "w") as pipe:
        monkeypatch.setattr("sys.stdout", pipe)
        assert not cli._is_closed_pipe(error)
        monkeypatch.setattr("sys.platform", "win32")
        assert cli._is_closed_pipe(error)
        assert not cli._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.json"))


def test_no_surveillance_data_says_what_was_there(atcap, tmp_path):
    arp = bytes(12) + b"\x08\x06" + bytes(28)
    frames = [udp_frame(b"hello", 5000)] * 3 + [udp_frame(b"answer", 40000, 53), arp, arp]
    run = atcap("read", saved(tmp_path, pcap([*frames, tcp_frame(b"", 1, flags=2)])))
    assert (run.code, run.err) == (
        0,
        "no surveillance data in 7 packets: 4 UDP (ports 5000, 53), 2 ARP, 1 TCP without data; "
        "-d udp.port==5000,asterix decodes a port regardless\n",
    )


UNKNOWN = [block(199, bytes(range(30))), block(254, b"\x80\1\2")]


@pytest.mark.parametrize("at", range(5))
def test_unknown_categories_side_by_side_in_a_raw_file(atcap, tmp_path, at):
    data = b"".join([*BLOCKS[:at], *UNKNOWN * 3, *BLOCKS[at:]])
    run = atcap("read", saved(tmp_path, data), "-T", "json")
    assert (run.code, values(run.records, RANGE)) == (1, [1, 2, 3, 4])
    assert "category 199" in run.err and "category 254" in run.err and "skipped" not in run.err


@pytest.mark.parametrize("blocks", [UNKNOWN, UNKNOWN[:1], UNKNOWN * 9000])
def test_a_raw_file_of_only_unknown_categories(atcap, tmp_path, blocks):
    run = atcap("read", saved(tmp_path, b"".join(blocks)))
    assert (run.code, run.out) == (1, "") and "category 199 is not known" in run.err


def test_a_raw_file_of_one_block_cut_short(atcap, tmp_path):
    run = atcap("read", saved(tmp_path, BLOCKS[0][:-3]))
    assert (run.code, run.out) == (1, "") and "no whole block in the last 17 bytes" in run.err


def test_half_a_block_is_not_joined_to_the_next_connection(atcap, tmp_path):
    first = [tcp_frame(b"", 9000, flags=2), tcp_frame(BLOCKS[0] + BLOCKS[1][:9], 9001)]
    second = [tcp_frame(b"", 70, flags=2), tcp_frame(BLOCKS[2][9:] + BLOCKS[3] * 3, 71)]
    run = atcap("read", saved(tmp_path, pcap(first + second)), "-T", "json")
    assert values(run.records, RANGE) == [1, 4, 4, 4] and run.err


def test_no_new_reader_claims_a_file_that_was_read_before(atcap, tmp_path, recordings):
    """Raw files may begin at any byte, so they are what a new mark could match by chance."""
    plain = [path.read_bytes()[:9000] for path in recordings.glob("*.ast")]
    for flags in ("dabs --packing dabs", "dabs --packing dabs16", "dabs --packing dabs12"):
        atcap("simulate", *flags.split(), "--duration", 8, "-w", "made.pcap")
        plain.append(b"".join(payloads_in("made.pcap"))[:9000])
    for data in plain:
        for start in range(300):
            with open_source(data[start:], Diagnoses()) as source:
                assert archives.entries(source, Diagnoses()) is None
            foreign.refuse_marked(data[start:], "")
            foreign.refuse_unmarked(data[start:], "")
            assert source.peek(9000) == data[start:] and not snoop.is_snoop(data[start:])


def payloads_in(path):
    with open_source(path, Diagnoses()) as source:
        return [p for batch in identify(source).read(source, Diagnoses()) for p in batch.payloads()]
