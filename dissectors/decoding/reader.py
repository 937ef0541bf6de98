"""Decoding whole inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from captures import containers
from captures.batch import Batch
from captures.diagnoses import Diagnoses, InputError
from captures.source import Input, Source, input_name, open_source
from captures.text import counted
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings


class Reader:
    """Decodes inputs one after another, and keeps count."""

    def __init__(self, inputs: Sequence[Input], settings: Settings, diagnoses: Diagnoses) -> None:
        self.inputs, self.settings, self.diagnoses = inputs, settings, diagnoses
        self.source: Source | None = None  # the input being read
        self.containers: list[tuple[str, str]] = []  # each input's name and kind
        self.decoders: list[Decoder] = []

    @property
    def other(self) -> Counter[str]:
        """Packets that are not surveillance data, by transport."""
        return +sum((decoder.other for decoder in self.decoders), Counter[str]())

    def __iter__(self) -> Iterator[Chunk]:
        for given in self.inputs:
            name = input_name(given)
            self.diagnoses.file = name if len(self.inputs) > 1 else ""
            with open_source(given, self.diagnoses) as self.source:
                try:
                    for chunk in self._chunks(name, self.source):
                        if self.diagnoses.file:
                            chunk = chunk.with_tables(
                                [t.with_values(file=name) for t in chunk.tables]
                            )
                        if len(chunk.batch) or chunk.tables:
                            yield chunk
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
        self.diagnoses.file = ""

    def _chunks(self, name: str, source: Source) -> Iterator[Chunk]:
        stated = self.settings.container
        container = containers.CONTAINERS[stated] if stated else containers.identify(source)
        if container.name == "hex" and self.settings.header is not None:
            container = containers.VERBATIM_TEXT
        decoder = Decoder(
            self.settings, self.diagnoses, "asterix" if container.holds_asterix else None
        )
        self.containers.append((name, container.name))
        self.decoders.append(decoder)
        for batch in container.read(source, self.diagnoses):
            yield decoder.feed(batch)
        yield decoder.feed(Batch.of_payloads([], []), last=True)
        if container.name == "hex" and not decoder.flows and not self.diagnoses.has_errors:
            raise InputError("its lines of hex are no format that atcap knows; see --format")
        other = counted(decoder.other.total(), "packet")
        if not decoder.flows:
            hint = "; -d udp.port==PORT,asterix decodes a port regardless"
            hint = hint if decoder.other.total() else ""
            self.diagnoses.note("no-surveillance-data", f"no surveillance data in {other}{hint}")
        elif decoder.other.total():
            self.diagnoses.note("other-traffic", f"ignored {other} of other traffic")
        if decoder.copies:
            dropped = counted(decoder.copies.dropped, "payload")
            self.diagnoses.note(
                "copies-dropped", f"dropped {dropped} that another path carried first"
            )
