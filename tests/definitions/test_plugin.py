"""Loaded definitions read the same in Wireshark."""

import re

from atcap import loading
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import AsterixBlock
from tests.definitions.test_loading import FILES, REPORT, block
from tests.support import saved, tool, udp_pcap


def verified(atcap, capture, *flags):
    """How many records agree."""
    run = atcap("lua", "verify", capture, "--tshark", tool("tshark"), *flags)
    assert run.code == 0, run.out + run.err
    return int(re.search(r"of (\d+) records: 0 differences", run.out + run.err)[1])


def test_a_private_category_and_vendors_layouts(atcap, tmp_path):
    loading.load_definitions(
        [FILES / n for n in ("weather.xml", "vendor-sp.json", "vendor-re.ast")]
    )
    contents = ["07 51 fff6 020709", "03 5100", "01", "08 51 fff6 020709 00"]
    blocks = [REPORT, block(34, "8104 0102 05 a0 fa 0100")]
    blocks += [block(48, "81010104 0102" + content) for content in contents]
    blocks += [
        bytes(AsterixBlock(records=[catalogue.record_class(199).random()])) for _ in range(9)
    ]
    assert verified(atcap, saved(tmp_path, udp_pcap(blocks))) == 15


def test_an_old_edition_from_a_folder(atcap, published, recordings):
    capture = recordings / "tracker-062-old-edition.pcap"
    assert verified(atcap, capture, "--load", published / "croatiacontrol") == 100
