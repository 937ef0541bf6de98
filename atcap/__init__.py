"""Decode, check and replay air-traffic surveillance traffic.

The Scapy layers are in `atcap.layers`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from atcap.packages import secure

if TYPE_CHECKING:
    from atcap.api import DamageWarning, check_map, load_map, read, tables
    from atcap.live.feed import Feed, listen
    from atcap.live.sending import Summary, replay
    from captures.diagnoses import Diagnosis, InputError
    from dissectors.coverage.model import CoverageMap

secure("captures", "dissectors")

__version__ = "0.1.0"
__all__ = [
    "CoverageMap",
    "DamageWarning",
    "Diagnosis",
    "Feed",
    "InputError",
    "Summary",
    "check_map",
    "listen",
    "load_map",
    "read",
    "replay",
    "tables",
]

# Loaded on first use, so that each command imports only what it needs.
_HOMES = {
    "CoverageMap": "dissectors.coverage.model",
    "DamageWarning": "atcap.api",
    "Diagnosis": "captures.diagnoses",
    "Feed": "atcap.live.feed",
    "InputError": "captures.diagnoses",
    "Summary": "atcap.live.sending",
    "check_map": "atcap.api",
    "listen": "atcap.live.feed",
    "load_map": "atcap.api",
    "read": "atcap.api",
    "replay": "atcap.live.sending",
    "tables": "atcap.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'atcap' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
