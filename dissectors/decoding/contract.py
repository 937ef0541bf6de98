"""What a protocol provides: recognition, framing, decoding and rebuilding."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from captures.arrays import Floats, Ints, Mask
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.columns.table import Table
from dissectors.decoding.description import Choices, Description
from dissectors.decoding.settings import Settings
from dissectors.decoding.stamps import Stamped, field_stamps
from dissectors.vocabulary import Layer
from dissectors.vocabulary.wire import FieldError

if TYPE_CHECKING:
    from dissectors.decoding.rebuilding import Job, Rebuilt


@dataclass(frozen=True)
class Damaged:
    """Bytes that gave no records, kept so that a tree can show what could be read of them."""

    payload: int
    start: int  # as Table.start
    frame: int
    data: bytes
    dissect: Callable[[bytes], tuple[Sequence[Layer], str]]  # the layers read, and the cause


class Encoded(NamedTuple):
    """One record, made from its values."""

    layer: type[Layer]
    data: bytes
    link_type: int = 0  # if only that link type can say all that the values do


class Format:
    """Reads and writes the flows of one input that are in one format."""

    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        self.name, self.settings, self.diagnoses = name, settings, diagnoses
        self.damaged: list[Damaged] = []  # `decode` adds to it, and its caller empties it

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        """Judge by a flow's first payloads. It is asked of all traffic, so must fail fast."""
        raise NotImplementedError

    def is_proven(self, flow: Flow, sample: list[bytes]) -> bool:
        """Whether a checksum leaves no doubt. That outranks what other formats recognise."""
        return False

    def resembles(self, flow: Flow, sample: list[bytes]) -> bool:
        """Whether a flow that no format recognises is best read, and diagnosed, as this one."""
        return False

    def is_cut_short(self, content: bytes) -> bool:
        """Whether a whole file that no format recognises is the beginning of one unit of this."""
        return False

    def adopt(self, flow: Flow, sample: list[bytes]) -> None:
        """Called once for each flow that is to be decoded, recognised or not."""

    def forget(self, flow: Flow) -> None:
        """The flow has been silent for long. If it comes back, it is adopted again."""

    def cut(self, batch: Batch, last: bool) -> Batch:
        """Payloads of streams, cut afresh where the format's messages end, if it wants that.

        `last` is set at the end of the input, when the batch may be empty.
        """
        return batch

    def unfinished(self, flow: Flow) -> int:
        """How many of a stream's last bytes `cut` holds back, for the rest of their message."""
        return 0

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        """The sound records in those payloads. All else gets a diagnosis."""
        raise NotImplementedError

    def finish(self) -> None:
        """Report what is left over at the end of the input."""

    def encode(self, record: Mapping[str, Any]) -> Encoded:
        """From a record as it stands in JSON, with its `edition`; FieldError if it is unsound."""
        raise FieldError("cannot be written from values", next(iter(record)))

    def pack(self, frame: int, records: Sequence[Encoded]) -> list[bytes]:
        """The payloads of that frame, which `decode` gets next and reads with the same layers."""
        return [record.data for record in records]

    def rebuild(self, job: Job) -> Rebuilt:
        """Valid payloads for the job's records."""
        raise NotImplementedError

    def has_targets(self, table: Table) -> bool:
        """Whether the table's positions and identities are a sensor's reports of targets."""
        return False

    def beam_azimuth(self, table: Table) -> Floats:
        """Where a turning antenna pointed at each record's time, in degrees, or NaN."""
        return table.role_numbers("azimuth")

    def undecodable(self, job: Job) -> Mask:
        """Which of the batch's payloads have bytes that gave no record, besides the damaged."""
        return job.among & ~job.with_records

    def line_bits(self, batch: Batch) -> Ints:
        """The bits that each rebuilt payload stands for on a serial line."""
        return 8 * (batch.end - batch.start)

    def stamps(self, rebuilt: Rebuilt, captured: Ints) -> Iterator[Stamped]:
        """The times of day in rebuilt payloads, which were `captured` at those nanoseconds."""
        for table in rebuilt.tables:
            yield from field_stamps(table, captured)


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
    # For the Wireshark plugin, which leaves out a family that has no folder in its runtime and so
    # gives no description. `choices` tells what one of its formats has worked out about its flows.
    describe: Callable[[Settings], Description] | None = None
    choices: Callable[[Format, Iterable[Flow]], Mapping[Flow, Choices]] | None = None
