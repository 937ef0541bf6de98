"""The public DABS layers: the messages, and the carriers that pack them."""

from dissectors.dabs.carriers import Dabs12, Dabs16, DabsLine
from dissectors.dabs.message import DabsMessage
from dissectors.dabs.reports import MESSAGES as MESSAGES
from dissectors.dabs.reports import (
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

__all__ = [
    "Dabs12",
    "Dabs16",
    "DabsAtcrbsCdSubstitution",
    "DabsAtcrbsMtdSubstitution",
    "DabsAtcrbsNoAltitude",
    "DabsAtcrbsRdasSubstitution",
    "DabsAtcrbsReport",
    "DabsCdSubstitution",
    "DabsLine",
    "DabsMap",
    "DabsMessage",
    "DabsMtdSearch",
    "DabsMtdSubstitution",
    "DabsRdasSearch",
    "DabsRdasSubstitution",
    "DabsReport",
    "DabsRtqc",
    "DabsSearch",
    "DabsStatus",
    "DabsStrobe",
]
