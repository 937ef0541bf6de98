"""Recognition, editions, damage and time, through `atcap read`."""

import random

import dpkt
import pytest

from tests.blocks import block, new_adsb, north, old_adsb, plot, plots, tod
from tests.support import START, pcap, saved, udp_frame, udp_pcap, values


@pytest.fixture
def read(atcap, tmp_path):
    return lambda data, *flags: atcap("read", saved(tmp_path, data), "-T", "json", *flags)


def test_other_traffic_is_counted_and_ignored(read):
    def query(number):
        return bytes(
            dpkt.dns.DNS(id=0x3000 + number, qd=[dpkt.dns.DNS.Q(name="a" * number + ".example")])
        )

    frames = [udp_frame(query(n), 53, 8598 + n % 5) for n in range(1, 60)]
    frames += [
        udp_frame(random.randbytes(random.randrange(200)), 7000, n // 4) for n in range(2000)
    ]
    frames += [udp_frame(plots(1)[0], 22131), bytes(60)]
    run = read(pcap(frames))
    assert (run.code, len(run.records)) == (0, 1)
    assert run.err == "ignored 2,060 packets of other traffic\n"


def test_decode_as(read):
    capture = udp_pcap([block(48, plot()[:-1])], 5000)
    assert (read(capture).code, read(capture, "-d", "udp.port==5000,asterix").code) == (0, 1)
    assert "no surveillance data in 1 packet" in read(capture).err


def test_a_stated_wrapper(read):
    capture = udp_pcap([b"head" + plots(1)[0] + b"!"], 5000)
    assert not read(capture).records
    run = read(capture, "--header", "4", "--trailer", "1")
    assert (run.code, len(run.records), run.err) == (0, 1, "")


def test_a_damaged_block_gives_no_records_and_its_neighbours_do(read, atcap, tmp_path):
    payloads = plots(3)
    payloads[1] = block(48, plot(rho=77), plot()[:-1]) + block(34, north(5))
    run = read(udp_pcap(payloads))
    assert (run.code, values(run.records, "cat048.i040.rho")) == (1, [1, 3])
    assert values(run.records, "cat034.i030") == [5]
    assert run.err == "frame 2, byte 31: cat048.i240 needs 6 bytes, 5 left (edition 1.32)\n"
    tree = atcap("read", tmp_path / "input", "-V").out
    assert "DAMAGED" in tree
    assert [line[0] for line in tree.splitlines() if "[cat048.i040.rho]" in line] == list(" ?? ")


@pytest.mark.parametrize(
    ("payload", "said"),
    [
        (plots(1)[0][:-1], "frame 2, byte 0: asterix.len is 20 for category 48, 19 bytes left"),
        (b"\x30\x00\x02\x80", "frame 2, byte 0: asterix.len is 2"),
        (b"\x30", "frame 2, byte 0: asterix.len is missing"),
        (b"\x30\x00\x04\x80\x01\x02", "frame 2, byte 4: cat048.i010 needs 2 bytes, 0 left"),
        (block(48, plot(), b"\0"), "frame 2, byte 20: cat048.fspec announces no item"),
        (block(242, b"\x10"), "frame 2, byte 3: cat242.fspec announces field 4, which is spare"),
        (block(242, b"\x04\x00"), "frame 2, byte 4: cat242.sp has length 0"),
        (block(1, b"\xa0\1\2\0\0\0\0"), "frame 2, byte 3: cat001.i020.typ is missing"),
        (block(99, b"\x80\1\2"), "category 99 is not known: 1 block"),
    ],
)
def test_diagnoses(read, payload, said):
    run = read(udp_pcap([plots(1)[0], payload, plots(1)[0]]))
    assert (run.code, len(run.records)) == (1, 2)
    assert said in run.err


def test_an_old_edition_needs_no_flag(read):
    run = read(udp_pcap([block(21, old_adsb(100))]))
    assert (run.code, values(run.records, "cat021.i145")) == (0, [350])
    assert run.records[0]["edition"].startswith("0.")
    assert "CAT021 from 1/7: edition 0." in run.err


def test_a_stated_edition_overrides_and_a_better_one_is_suggested(read):
    run = read(udp_pcap([block(21, old_adsb(100))]), "--edition", "21=2.7")
    assert (run.code, run.records) == (1, [])
    assert "(edition 2.7; edition 0.2" in run.err
    assert "fits: try --edition 21=0.2" in run.err


def test_two_sensors_in_one_flow_may_differ(read):
    run = read(b"".join(block(21, old_adsb(n)) + block(21, new_adsb(n)) for n in range(30)))
    assert (run.code, values(run.records, "cat021.i145")) == (0, [350] * 60)
    assert [record["edition"][:2] for record in run.records] == ["0.", "2."] * 30


def test_one_block_does_not_outvote_its_sensor_or_its_flow(read):
    payloads = [block(21, new_adsb(n)) for n in range(30)]
    run = read(udp_pcap([*payloads, block(21, old_adsb(1, sic=8)), block(21, old_adsb(1, sic=9))]))
    assert (run.code, len(run.records)) == (1, 30)


def test_a_sensor_that_changes_edition(read, monkeypatch):
    monkeypatch.setattr("captures.containers.PLAIN_CHUNK", 6000)
    blocks = [block(21, old_adsb(n, sic=8)) for n in range(900)]
    run = read(b"".join(blocks + [block(21, new_adsb(n)) for n in range(1500)]))
    assert [run.records[n]["edition"][:2] for n in (0, -1)] == ["0.", "2."]
    assert len(run.records) > 2000
    assert set(values(run.records, "cat021.i145")) == {350}


def test_ranges_break_a_tie(read):
    # FRN 3 and 4: a time and a position in 0.2x, but a track number and more in 2.x.
    # FRN 5, three bytes in both, is an address in 0.2x and a time of day in 2.x.
    def record(three_bytes):
        return block(21, b"\x88\1\2" + three_bytes)

    assert read(udp_pcap([record(tod(100))] * 3)).records[0]["edition"] == "2.7"
    assert (
        values(read(udp_pcap([record(b"\xe4\0\1")] * 3)).records, "cat021.i080") == ["E40001"] * 3
    )


@pytest.mark.parametrize(("category", "fspec"), [(242, b"\xe0"), (247, b"\xb0")])
def test_announcements(read, category, fspec):
    def announce(*entries):
        return block(category, fspec + b"\1\2" + tod(1) + bytes([len(entries) // 3, *entries]))

    others = [block(48, plot(sic=3)), block(21, new_adsb(1, sic=2))]
    run = read(udp_pcap([announce(48, 1, 28, 21, 0, 23), *plots(2), *others]))
    assert [record["edition"] for record in run.records[1:]] == ["1.28", "1.28", "1.32", "2.7"]
    assert run.err == "CAT048 from 1/2: edition 1.28, as announced\n"


def test_accidental_fits_are_not_shown_when_no_edition_fits(read):
    capture = udp_pcap([block(48, plot() + b"\x80" * (n % 4 > 0)) for n in range(40)], 5000)
    run = read(capture)
    assert (run.code, run.records, len(run.err.splitlines())) == (1, [], 1)
    assert "30 of 40 blocks" in run.err
    assert len(read(capture, "--edition", "48=1.32").records) == 10


def test_a_fit_with_impossible_values_is_doubted(read):
    run = read(udp_pcap([block(48, plot(seconds=130000))] * 2))
    assert (run.code, len(run.records), len(run.err.splitlines())) == (0, 2, 1)
    assert "the edition may be wrong" in run.err
    assert read(udp_pcap([*plots(2), block(48, plot(seconds=130000))])).err == ""


def test_octets_beyond_the_edition_are_kept(read):
    # I048/170 has two parts; four are sent. I048/210 follows.
    run = read(udp_pcap([block(48, b"\x81\x03\x80\1\2\x01\x01\x55\xaa\x80\0\0\0")] * 3))
    assert (run.code, values(run.records, "cat048.i170.extra")) == (0, ["55aa"] * 3)
    assert values(run.records, "cat048.i210.sigx") == [1] * 3
    assert run.err.count("kept as cat048.i170.extra") == 1


def test_every_fx_repeated_code_is_kept(read):
    run = read(udp_pcap([block(48, b"\x81\x01\x40\1\2" + b"\x07" * 20 + b"\x22")]))
    assert values(run.records, "cat048.i030") == [3] * 20 + [17]


def test_expansion_fields(read):
    def expanded(content):
        return block(21, b"\x81" + b"\1" * 5 + b"\x04\1\2" + bytes([len(content) + 1]) + content)

    run = read(
        udp_pcap([expanded(b"\x02\x40\x00"), expanded(b"\x01\x80\x40"), expanded(b"\x02\x40")])
    )
    assert (run.code, values(run.records, "cat021.re.tnh")) == (0, [90])
    assert values(run.records, "cat021.re.mes.sum.id") == [1]
    assert values(run.records, "cat021.re.undecoded") == ["0240"]


def cat001(seconds, source=b"\1\2"):
    return bytes([0x62 | 0x80 * bool(source)]) + source + b"\x20\1\0\0\0" + tod(seconds % 512)[1:]


def test_cat001_takes_its_source_from_the_block_and_its_time_from_cat002(read, atcap, tmp_path):
    payloads = [
        block(1, cat001(86390), cat001(86391, b"")),
        block(2, north(86399, category=2)),
        block(1, cat001(2)),
        block(1, cat001(3, b"\1\x09")),
        block(1, cat001(4, b"")),
    ]
    run = read(udp_pcap(payloads, start=START + 6399))
    assert [record.get("tod") for record in run.records] == [86390, 86391, 86399, 2, None, None]
    assert values(run.records, "cat001.i010.sic") == [2, 2, 2, 9]
    assert values(run.records, "utc")[2:] == [
        "2023-11-14T23:59:59.000000Z",
        "2023-11-15T00:00:02.000000Z",
    ]
    atcap("read", tmp_path / "input", "-Y", "tod == 86391", "-w", tmp_path / "one.ast")
    assert (tmp_path / "one.ast").read_bytes() == block(1, cat001(86391))


def test_utc_across_midnight(read):
    payloads = [block(48, plot(seconds)) for seconds in (86399, 1, 86399.5, 2, 90000)]
    wanted = ["14T23:59:59", "15T00:00:01", "14T23:59:59", "15T00:00:02"]
    for run in (
        read(udp_pcap(payloads, start=START + 6403)),
        read(udp_pcap(payloads, start=START + 6397)),
        read(b"".join(payloads), "--date", "2023-11-14"),
    ):
        assert [utc[8:19] for utc in values(run.records, "utc")] == wanted
    assert not values(read(b"".join(payloads)).records, "utc")


def test_dual_lans(read):
    payloads = [*plots(3), plots(1)[0]]
    frames = [udp_frame(p, port, src=f"192.0.2.{port}") for p in payloads for port in (11, 12)]
    del frames[2]
    run = read(pcap(frames), "--dedupe")
    assert values(run.records, "cat048.i040.rho") == [1, 2, 3, 1]
    assert "dropped 3 payloads" in run.err
