"""Telling containers apart by their content, and reading any of them as payloads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from captures import foreign, json_objects, network, pasted, pcap, pcapng, recordings, snoop
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.source import HEAD, Source

PLAIN = Flow("file")
PLAIN_CHUNK = 1 << 21  # a plain file has no headers, so fewer bytes hold as many records


@dataclass(frozen=True)
class Container:
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Source, Diagnoses], Iterator[Batch]] | None  # None: it holds values, not bytes
    holds_asterix: bool = False  # whatever is in it is meant to be ASTERIX


def _read_plain(source: Source, diagnoses: Diagnoses) -> Iterator[Batch]:
    """The file in pieces of no meaning; the protocol's decoder finds and numbers its messages."""
    offset = 0
    while piece := source.read(PLAIN_CHUNK):
        yield Batch.of_payloads([piece], [PLAIN], offset=offset)
        offset += len(piece)


# In the order of trial: those with the surest signs first.
CONTAINERS = {
    container.name: container
    for container in (
        Container("pcap", pcap.is_pcap, lambda s, d: network.payloads(pcap.read_pcap(s, d), d)),
        Container(
            "pcapng", pcapng.is_pcapng, lambda s, d: network.payloads(pcapng.read_pcapng(s, d), d)
        ),
        Container(
            "snoop", snoop.is_snoop, lambda s, d: network.payloads(snoop.read_snoop(s, d), d)
        ),
        Container("json", json_objects.is_json, None),
        # Before the recordings, whose weak signs a long text shows by chance.
        Container("hex", pasted.is_pasted, pasted.read_pasted),
        Container("gps", recordings.is_gps, recordings.read_gps, holds_asterix=True),
        Container("rff", recordings.is_rff, recordings.read_rff, holds_asterix=True),
        Container("final", recordings.is_final, recordings.read_final, holds_asterix=True),
        Container("rply", recordings.is_rply, recordings.read_rply, holds_asterix=True),
        Container("raw", lambda head: True, _read_plain),
    )
}
# Who states the size of a header has counted from a line's first byte.
VERBATIM_TEXT = Container("hex", pasted.is_pasted, lambda s, d: pasted.read_pasted(s, d, True))


def identify(source: Source) -> Container:
    head = source.peek(HEAD, least=12)
    foreign.refuse_marked(head, source.name)
    found = next(container for container in CONTAINERS.values() if container.recognises(head))
    if found.name == "raw":
        foreign.refuse_unmarked(head, source.name)
    return found
