"""ASTERIX, as the rest of atcap finds it."""

from dissectors.asterix import catalogue
from dissectors.asterix.decode import Asterix
from dissectors.asterix.description import choices, describe
from dissectors.asterix.layers.block import PORT
from dissectors.decoding.contract import Family

FAMILY = Family(
    "asterix",
    formats={"asterix": Asterix, "oradis": Asterix},
    protocols=lambda: [f"cat{category:03}" for category in catalogue.categories()],
    layers=lambda protocol: catalogue.record_classes(int(protocol.removeprefix("cat"))),
    shares_a_table=False,
    ports=[PORT],
    describe=describe,
    choices=choices,
)
