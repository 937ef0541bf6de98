"""Layouts that a site declares change the process, so each test has its own."""

import json
import subprocess

from tests.dissectors.cidin.vectors import information, line
from tests.support import ATCAP, saved

HEAD = "from atcap.layers import Address, Count, Integer, LinkDataField, Quantity, Repetitive\n"
SITE = """
class SiteTrackAlert(LinkDataField):
    type_code = 0x9C
    fields_desc = [
        Address("address", "DABS Address"),
        Quantity("range1", "Range", 16, 1 / 128, "NM"),
        Integer("flags", "Flags", 3),
    ]

class Handover(LinkDataField):
    name = "Sensor Handover"
    type_code = 0x77
    fields_desc = [
        Count("k", "Count", 8, of="codes"),
        Repetitive("codes", "Codes", Integer("entry", "Code", 8), "k"),
    ]
"""


def read(folder, source, *arguments):
    alert = bytes.fromhex("9c a1b2c3 1540 a0")
    fields = [alert, b"\x03\x02" + alert, b"\x77\x02\x05\x06", alert[:-1]]
    capture = saved(folder, line(map(information, fields)))
    site = saved(folder, (HEAD + source).encode(), "site.py")
    command = [*ATCAP, "read", capture, "--load", site, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_site_declares_a_lost_layout_and_a_new_type(tmp_path):
    run = read(tmp_path, SITE, "-T", "json", "-Y", "ldf.range1 > 40 or ldf.codes == 6")
    alert = {"address": "A1B2C3", "range1": 42.5, "flags": 5}
    assert [json.loads(text)["ldf"] for text in run.stdout.splitlines()] == [
        {"type": 0x9C, **alert},
        {"type": 0x03, "sensor": 2, "relayed_type": 0x9C, **alert},
        {"type": 0x77, "k": 2, "codes": [5, 6]},
    ]
    assert run.returncode == 1 and "the Track Alert has 6 bytes, but needs 7" in run.stderr


def test_a_name_keeps_one_type(tmp_path):
    run = read(tmp_path, SITE.replace('"flags"', '"mode3a"'))
    assert run.returncode == 2 and "ldf.mode3a has another type in ATCRBS ID Code" in run.stderr
