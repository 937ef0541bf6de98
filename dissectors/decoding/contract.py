"""What a decoder of payloads must provide, and the settings that it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from captures.arrays import Ints
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.columns.table import Table
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Layer


@dataclass(frozen=True)
class Damaged:
    """Bytes that gave no records, kept so that a tree can show what could be read of them."""

    payload: int
    start: int  # as Table.start
    frame: int
    data: bytes
    dissect: Callable[[bytes], tuple[Sequence[Layer], str]]  # the layers read, and the cause


class Format:
    """Decodes the flows of one input that are in one format. It may keep state for each."""

    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        self.name, self.settings, self.diagnoses = name, settings, diagnoses
        self.damaged: list[Damaged] = []  # `decode` adds to it, and its caller empties it

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        """Judge by a flow's first payloads. It is asked of all traffic, so must fail fast."""
        raise NotImplementedError

    def adopt(self, flow: Flow, sample: list[bytes]) -> None:
        """Called once for each flow that is to be decoded, recognised or not."""

    def cut(self, batch: Batch, last: bool) -> Batch:
        """Payloads of streams, cut afresh where the format's messages end, if it wants that.

        `last` is set at the end of the input, when the batch may be empty.
        """
        return batch

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        """The sound records in those payloads. All else gets a diagnosis."""
        raise NotImplementedError

    def finish(self) -> None:
        """Report what is left over at the end of the input."""

    def pack(self, flow: Flow, records: Sequence[tuple[Table, int]]) -> bytes:
        """A valid payload of just these records, each a table and its row, from one payload."""
        raise NotImplementedError


@dataclass(frozen=True)
class Family:
    """What a protocol's package gives to the rest of atcap."""

    name: str
    # By the names that -d and --format take, in the order in which they are tried on a flow.
    formats: Mapping[str, Callable[[str, Settings, Diagnoses], Format]]
    # The first parts of its dotted names, and the layers whose fields stand under one of them.
    # They are asked for when needed, since users add their own.
    protocols: Callable[[], Sequence[str]]
    layers: Callable[[str], Sequence[type[Layer]]]
    shares_a_table: bool = True  # whether all its protocols go in the table named after the first
    ports: Sequence[int] = ()  # a flow on one of these that nothing recognises has the first format
