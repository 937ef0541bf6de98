"""The DABS formats and layers, as the rest of atcap finds them."""

from dissectors.dabs.layers import MESSAGES
from dissectors.formats import Family

FAMILY = Family(formats={}, layers={"dabs": MESSAGES})
