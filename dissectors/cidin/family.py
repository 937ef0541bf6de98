"""The CIDIN formats and layers, as the rest of atcap finds them."""

from dissectors.cidin.decode import LINE_FORMAT, Cidin
from dissectors.cidin.description import describe
from dissectors.cidin.layers import (
    to_atc,  # noqa: F401 - declaring registers them
    to_sensor,  # noqa: F401 - declaring registers them
)
from dissectors.cidin.layers.frames import FRAMES
from dissectors.cidin.layers.ldf import DECLARED
from dissectors.decoding.contract import Family

FAMILY = Family(
    "cidin",
    formats={"cidin": Cidin, LINE_FORMAT: Cidin},
    protocols=lambda: ["cidin", "ldf"],
    layers=lambda protocol: FRAMES if protocol == "cidin" else DECLARED,
    describe=lambda settings: describe(),
)
