"""CAT020's expansion field stays hex text in `re`, and is decoded beside it in `ref`."""

import pytest

import atcap
from atcap.layers import CAT020, AsterixBlock
from tests.blocks import block

ACCURACY = "80 40 0020 004c ffd8"
VELOCITY = "50 8800 4000 000080"


def record(content):
    content = bytes.fromhex(content)
    return block(20, bytes.fromhex("81010104 0007") + bytes([len(content) + 1]) + content)


@pytest.mark.parametrize(
    ("content", "ref"),
    [
        (ACCURACY, {"pa": {"sdc": {"x": 8, "y": 19, "xy": -10}}}),
        (VELOCITY, {"gvv": {"re": 1, "gs": 0.125, "ta": 90}, "trt": 1}),
        ("08 2180 01 40 05 0a", {"da": {"mbd": [{"bds1": 4, "bds2": 0, "mba": 0.5}], "ta": 1}}),
        ("80 40 00", {"undecoded": "804000"}),
    ],
)
def test_both_engines(content, ref):
    wanted = {"i010": {"sac": 0, "sic": 7}, "re": content.replace(" ", ""), "ref": ref}
    assert [each["cat020"] for each in atcap.read(record(content))] == [wanted]
    dissected = AsterixBlock(record(content))
    assert dissected.records[0].to_dict() == wanted
    assert bytes(dissected) == record(content)


def test_either_can_be_edited():
    dissected = AsterixBlock(record(ACCURACY))
    report = dissected.records[0]
    report.ref.pa.sdc.x = 9
    assert bytes(dissected) == record("80 40 0024 004c ffd8")
    report.re = bytes.fromhex(VELOCITY)
    assert (report.ref.trt, bytes(dissected)) == (1, record(VELOCITY))
    del report.re
    assert bytes(dissected) == block(20, bytes.fromhex("80 0007"))
    built = CAT020(i010={"sac": 0, "sic": 7}, ref={"pa": {"sdc": {"x": 8, "y": 19, "xy": -10}}})
    assert bytes(AsterixBlock(records=[built])) == record(ACCURACY)
