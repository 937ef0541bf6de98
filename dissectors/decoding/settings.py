"""What the user states about an input."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

from captures.batch import Flow
from dissectors.columns.table import Lookups

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap


class FlowRule(Protocol):
    """Says which flows are in a format, so that they need not be recognised."""

    @property
    def format(self) -> str: ...

    def covers(self, flow: Flow) -> bool: ...


@dataclass(frozen=True)
class DecodeAs:
    """Take the flows from or to these ports as one format."""

    transport: str
    ports: range
    format: str

    def covers(self, flow: Flow) -> bool:
        on_port = flow.sport in self.ports or flow.dport in self.ports
        return flow.transport == self.transport and on_port


@dataclass(frozen=True)
class Settings:
    """What the user states instead of leaving it to recognition."""

    editions: Mapping[int, str] = field(default_factory=dict)
    decode_as: Sequence[FlowRule] = ()  # the last that covers a flow counts
    container: str | None = None
    format: str | None = None
    header: int | None = None  # bytes before the blocks of each payload
    trailer: int | None = None
    date: datetime.date | None = None
    drop_copies: bool = False
    reverse_ldf_bits: bool = False
    map: "CoverageMap | None" = None
    lookups: Lookups | None = None

    def with_map(self, coverage: "CoverageMap") -> "Settings":
        """The cluster's flows are ASTERIX, unless the user has said otherwise."""
        from dissectors.coverage.naming import MapLookups

        rules = self.decode_as if self.format else [coverage.flows, *self.decode_as]
        return replace(self, decode_as=rules, map=coverage, lookups=MapLookups(coverage))
