"""The CIDIN formats and layers, as the rest of atcap finds them."""

from dissectors.cidin import layers  # noqa: F401 - declaring the layouts registers them
from dissectors.cidin.decoder import LINE_FORMAT, Cidin
from dissectors.cidin.frames import FRAMES
from dissectors.cidin.ldf import DECLARED
from dissectors.formats import Family

FAMILY = Family(
    formats={"cidin": Cidin, LINE_FORMAT: Cidin}, layers={"cidin": FRAMES, "ldf": DECLARED}
)
