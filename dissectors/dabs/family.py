"""The DABS formats and layers, as the rest of atcap finds them."""

from dissectors.dabs.decode import Dabs
from dissectors.dabs.description import describe
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.dabs.packings import PACKINGS
from dissectors.decoding.contract import Family

FAMILY = Family(
    "dabs",
    formats=dict.fromkeys(PACKINGS, Dabs),
    protocols=lambda: ["dabs"],
    layers=lambda protocol: MESSAGES,
    describe=lambda settings: describe(),
)
