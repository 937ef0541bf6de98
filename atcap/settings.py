"""Decoding settings from the words that users give, on the command line or in Python."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from atcap.loading import Show, definition_paths, load_definitions
from captures.containers import CONTAINERS
from captures.diagnoses import InputError
from captures.files import PathName
from dissectors import registry
from dissectors.asterix import catalogue
from dissectors.decoding.settings import DecodeAs, Settings

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

ALIASES = {"ioss": "final", "ff": "final", "ast": "raw"}


def parse_editions(words: Iterable[str]) -> dict[int, str]:
    """From words like "21=0.23"."""
    editions = {}
    for word in (part for each in words for part in each.split(",")):
        if not (match := re.fullmatch(r"(?:cat)?(\d{1,3})=(\S+)", word.strip(), re.IGNORECASE)):
            raise InputError(f"cannot read the edition {word!r}; write it as in 21=0.23")
        editions[int(match[1])] = match[2]
    return editions


def _decode_as(rule: str) -> DecodeAs:
    match = re.fullmatch(r"(udp|tcp)\.port==?(\d{1,5})(?:-(\d{1,5}))?,(\S+)", rule.replace(" ", ""))
    if not match or int(match[3] or match[2]) > 0xFFFF:
        raise InputError(f"cannot read the rule {rule!r}; write it as in udp.port==5000,asterix")
    if match[4] not in registry.formats():
        raise InputError(f"there is no format {match[4]!r}, only {', '.join(registry.formats())}")
    return DecodeAs(match[1], range(int(match[2]), int(match[3] or match[2]) + 1), match[4])


def make_settings(
    editions: Mapping[int, str] | None = None,
    decode_as: Iterable[str] = (),
    format: str | Iterable[str] = (),
    load: Iterable[PathName] = (),
    header: int | None = None,
    trailer: int | None = None,
    date: datetime.date | None = None,
    dedupe: bool = False,
    reverse_ldf_bits: bool = False,
    map: PathName | CoverageMap | None = None,
    show: Show = lambda diagnosis: None,
) -> Settings:
    """Each argument is the command line's option of that name; `show` hears of loaded files."""
    load_definitions(definition_paths(load), show)
    try:
        chosen = {
            n: catalogue.record_class(n, name).edition for n, name in (editions or {}).items()
        }
    except ValueError as error:
        raise InputError(str(error)) from None
    container = payloads = None
    for name in [format] if isinstance(format, str) else format:
        name = ALIASES.get(name.lower(), name.lower())
        if name not in {*CONTAINERS, *registry.formats()}:
            raise InputError(
                f"there is no format {name!r}, only {', '.join([*CONTAINERS, *registry.formats()])}"
            )
        container, payloads = (name, payloads) if name in CONTAINERS else (container, name)
    if date and not 1970 <= date.year < 2200:
        raise InputError(f"the date {date} is not between 1970 and 2200")
    rules = [_decode_as(rule) for rule in decode_as]
    settings = Settings(
        chosen, rules, container, payloads, header, trailer, date, dedupe, reverse_ldf_bits
    )
    if map is None:
        return settings
    from atcap.maps.opening import open_map

    coverage = open_map(map) if isinstance(map, str | os.PathLike) else map
    if not coverage.nodes:
        raise InputError("--map needs a cluster file; a system map alone names no nodes")
    return settings.with_map(coverage)
