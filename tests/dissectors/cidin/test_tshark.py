"""Wireshark's LAPB dissector is an independent reading of address and control."""

import subprocess

import atcap as api
from dissectors.cidin.layers.frames import FRAMES, CidinI
from dissectors.cidin.layers.to_sensor import TestMessage
from dissectors.cidin.links import encode_link
from tests.support import pcap, saved, tool

FIELDS = ["sita.flags.flags", "lapb.address", "lapb.control.n_s", "lapb.control.n_r",
          "lapb.control.p", "lapb.control.f", "_ws.col.Info"]  # fmt: skip


def all_frames():
    for layer in FRAMES:
        numbers = {name: (0, 7) for name in ("ns", "nr") if name in layer().fieldtype}
        for frame in layer(address=[3, 1], pf=[0, 1], **numbers):
            yield frame / TestMessage() if layer is CidinI else frame


def test_tshark_agrees_on_every_address_and_control_octet(tmp_path):
    frames = [(frame, sent) for frame in all_frames() for sent in (True, False)]
    path = saved(tmp_path, pcap([encode_link(frame, 196, sent) for frame, sent in frames], 196))
    command = [tool("tshark"), "-r", path, "--disable-protocol", "x25", "-T", "fields"]
    command += [word for field in FIELDS for word in ("-e", field)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    records = [record["cidin"] for record in api.read(path)]
    assert len(lines) == len(records) == 186 * 2 * 2
    for text, record, (frame, sent) in zip(lines, records, frames, strict=True):
        received, address, ns, nr, poll, final, info = text.split("\t")
        theirs = {
            "address": int(address, 16),
            "type": info.partition("func=")[2].partition(",")[0] or info[0],
            "pf": int(bool({poll, final} & {"1", "True"})),
            "ns": int(ns) if ns else None,
            "nr": int(nr) if nr else None,
        }
        if theirs["type"] == "SARM":  # Wireshark reads SITA frames as commands; DM has that octet
            theirs["type"] = "DM"
        assert theirs == {name: record.get(name) for name in theirs}
        assert theirs == {name: frame.find_value(name) for name in theirs}
        assert (received in ("0", "False")) == sent == record["sent"]
