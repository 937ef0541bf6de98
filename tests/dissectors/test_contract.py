"""A fourth protocol needs only the contract, and one line of registration."""

import dpkt
import numpy as np
import pytest

from captures.arrays import ranks
from dissectors import registry
from dissectors.columns.table import Table
from dissectors.decoding import decoder, streams
from dissectors.decoding.contract import Family, Format
from dissectors.vocabulary import Constant, Integer, Layer, Quantity
from tests.blocks import plots
from tests.support import pcap, saved, tcp_frame, udp_pcap, values

SIZE = 4


class Gust(Layer):
    name = "Gust"
    protocol = "toy"
    fields_desc = [
        Constant("mark", "Mark", 8, 0xEE),
        Integer("mast", "Mast", 8, role="sic"),
        Quantity("speed", "Speed", 16, 0.5, "kt"),
    ]


class Toy(Format):
    """Gusts end to end in datagrams."""

    def recognises(self, flow, sample):
        return all(len(each) % SIZE == 0 and set(each[::SIZE]) == {0xEE} for each in sample)

    def decode(self, batch, rows):
        counts = (batch.end[rows] - batch.start[rows]) // SIZE
        payload = np.repeat(rows, counts)
        start = batch.start[payload] + SIZE * ranks(counts)
        return [Table(Gust, batch, batch.data, start, start + SIZE, payload, batch.frame[payload])]

    def rebuild(self, job):
        built = [
            (row, b"".join(table.record_bytes(number) for table, number in records))
            for row, records in job.by_payload()
        ]
        return job.result(np.zeros(len(job.among), bool), built)


TOY = Family("toy", {"toy": Toy}, protocols=lambda: ["toy"], layers=lambda protocol: [Gust])


@pytest.fixture
def gusts(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "FAMILIES", [*registry.FAMILIES, TOY])
    payloads = map(bytes.fromhex, ["ee010014 ee02003d", "ee010050", "ee020002"])
    return saved(tmp_path, udp_pcap(payloads, port=7000))


def payloads_of(path):
    with path.open("rb") as stream:
        return [dpkt.ethernet.Ethernet(f).ip.udp.data.hex() for _, f in dpkt.pcap.Reader(stream)]


def test_read(atcap, gusts):
    assert values(atcap("read", gusts, "-T", "json").records, "toy.speed") == [10, 30.5, 40, 1]
    assert atcap("read", gusts, "-Y", "toy.speed > 20", "-e", "toy.mast").out.split() == ["2", "1"]


def test_write(atcap, gusts, tmp_path):
    assert atcap("read", gusts, "-Y", "toy.mast == 2", "-w", tmp_path / "out.pcap").code == 0
    assert payloads_of(tmp_path / "out.pcap") == ["ee02003d", "ee020002"]


def test_replay_with_an_edit(atcap, gusts, tmp_path):
    assert atcap("replay", gusts, "--set", "toy.mast=9", "-w", tmp_path / "out.pcap").code == 0
    assert payloads_of(tmp_path / "out.pcap") == ["ee090014ee09003d", "ee090050", "ee090002"]


def test_streams_beyond_the_limit_are_ended_and_lose_no_block(atcap, monkeypatch, tmp_path):
    for module in (decoder, streams):
        monkeypatch.setattr(module, "MOST_FLOWS", 4)
    frames = [tcp_frame(block + block[:5], 1, sport=2000 + n) for n, block in enumerate(plots(12))]
    run = atcap("read", saved(tmp_path, pcap(frames)), "-T", "json")
    assert (run.code, values(run.records, "cat048.i040.rho")) == (0, list(range(1, 13)))
    assert "ends mid stream: 12 in all" in run.err
