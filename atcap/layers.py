"""The Scapy layers, and the fields to declare your own with. Importing this binds port 8600.

`CAT048` is a category's newest edition and `CAT048_1_27` an older one. They are made on
first use.
"""

import re
from typing import Any

from scapy.fields import RawVal
from scapy.layers.inet import TCP, UDP
from scapy.packet import bind_bottom_up, bind_top_down

from dissectors import vocabulary
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import PORT, AsterixBlock, use_edition
from dissectors.asterix.layers.record import RandomFieldSequence, Record
from dissectors.cidin.layers.frames import (
    CidinDISC,
    CidinDM,
    CidinFrame,
    CidinFRMR,
    CidinI,
    CidinREJ,
    CidinRNR,
    CidinRR,
    CidinSABM,
    CidinUA,
    CidinUndecoded,
    reverse_ldf_bits,
)
from dissectors.cidin.layers.ldf import DataRelayMode, LinkDataField, UndecodedLinkData
from dissectors.cidin.layers.to_atc import (
    AtcrbsIdCode,
    ControllerAlert,
    DataLinkCapability,
    DeliveryNotice,
    DuplicateAtarsNotice,
    DuplicateAtarsUplink,
    DuplicateAtarsUplinkBytes,
    ElmDownlink,
    RejectionNotice,
    SensorStatus,
    TacticalDownlink,
    TestResponse,
    TrackAlert,
    UtilityMessage,
)
from dissectors.cidin.layers.to_sensor import (
    AltimeterCorrection,
    AtcFailureRecovery,
    AtcrbsControlState,
    AtcrbsIdRequest,
    CancellationRequest,
    CapabilityRequest,
    DabsControlState,
    DownlinkRequest,
    ElmUplink,
    SensorFailureRecovery,
    TacticalUplink,
    TestMessage,
)
from dissectors.cidin.line import Aborted, decode_line, encode_line
from dissectors.cidin.links import decode_link, encode_link
from dissectors.coverage import layers as _coverage
from dissectors.coverage.layers import *  # noqa: F403
from dissectors.dabs.carriers import Dabs12, Dabs16, DabsLine
from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.layers.reports import (
    DabsAtcrbsCdSubstitution,
    DabsAtcrbsMtdSubstitution,
    DabsAtcrbsNoAltitude,
    DabsAtcrbsRdasSubstitution,
    DabsAtcrbsReport,
    DabsCdSubstitution,
    DabsMap,
    DabsMtdSearch,
    DabsMtdSubstitution,
    DabsRdasSearch,
    DabsRdasSubstitution,
    DabsReport,
    DabsRtqc,
    DabsSearch,
    DabsStatus,
    DabsStrobe,
)
from dissectors.vocabulary import *  # noqa: F403 - all of it is public

for _transport in (UDP, TCP):
    bind_bottom_up(_transport, AsterixBlock, dport=PORT)
    bind_bottom_up(_transport, AsterixBlock, sport=PORT)
    # With UDP's default source port, a built packet would come back as DNS.
    bind_top_down(_transport, AsterixBlock, sport=PORT, dport=PORT)

_FAMILIES = ("dissectors.asterix.", "dissectors.cidin.", "dissectors.dabs.")
_DECLARED = [
    "RawVal",
    *vocabulary.__all__,
    *_coverage.__all__,
    *(
        name
        for name, imported in globals().items()
        if getattr(imported, "__module__", "").startswith(_FAMILIES)
    ),
]


def _editions(category: int) -> dict[str, str | None]:
    editions = catalogue.edition_names(category)
    named: dict[str, str | None] = {catalogue.class_name(category, e): e for e in editions}
    return {f"CAT{category:03}": None, **named} if editions else {}


def __dir__() -> list[str]:
    return [*_DECLARED, *(name for n in catalogue.categories() for name in _editions(n))]


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if (match := re.match(r"CAT(\d{3})", name)) and name in (known := _editions(int(match[1]))):
        return catalogue.record_class(int(match[1]), known[name])
    raise AttributeError(f"module 'atcap.layers' has no attribute {name!r}")
