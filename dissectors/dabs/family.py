"""The DABS formats and layers, as the rest of atcap finds them."""

from dissectors.dabs.decoder import Dabs
from dissectors.dabs.packings import PACKINGS
from dissectors.dabs.reports import MESSAGES
from dissectors.formats import Family

FAMILY = Family(formats=dict.fromkeys(PACKINGS, Dabs), layers={"dabs": MESSAGES})
