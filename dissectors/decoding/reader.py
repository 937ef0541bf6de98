"""Decoding whole inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from captures import containers
from captures.batch import Batch
from captures.census import Census
from captures.diagnoses import (
    NOTHING_READABLE,
    UNREADABLE,
    Diagnoses,
    Diagnosis,
    InputError,
    Unreadable,
)
from captures.inputs import Found, expanded, files_in
from captures.source import CHUNK, Input, Member, Source, input_name
from captures.text import counted
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings


class Reader:
    """Decodes inputs one after another, and keeps count.

    Folders, wildcards and archives stand for the files in them. Of several files, one that cannot
    be read is an error among the diagnoses; only if none can is InputError raised.
    """

    def __init__(self, inputs: Sequence[Input], settings: Settings, diagnoses: Diagnoses) -> None:
        self.inputs, self.settings, self.diagnoses = inputs, settings, diagnoses
        self.source: Source | None = None  # the input being read
        self.containers: list[tuple[str, str]] = []  # each input's name and kind
        self.decoders: list[Decoder] = []
        self.names_files = False  # even if there is only one
        self.most_at_once = CHUNK  # bytes of an input to a chunk
        self.on_unreadable: Callable[[str], None] | None = None  # tells it in place of `diagnoses`

    @property
    def other(self) -> Counter[str]:
        """Packets that are not surveillance data, by transport."""
        return +sum((decoder.other for decoder in self.decoders), Counter[str]())

    def __iter__(self) -> Iterator[Chunk]:
        inputs, files, failed = expanded(self.inputs), 0, 0
        several = len(inputs) > 1 or inputs != list(self.inputs)
        for given in inputs:
            self.diagnoses.file = input_name(given) if several else ""
            for found in files_in(given, self.diagnoses):
                files += 1
                try:
                    yield from self._named_chunks(found, several or bool(found.place))
                except InputError as error:
                    if not several and (not found.place or isinstance(given, Member)):
                        raise Unreadable(found.name, str(error)) from None
                    failed += 1
                    self._tell_unreadable(found.name, str(error))
        self.diagnoses.file = ""
        if files and failed == files:
            raise InputError(NOTHING_READABLE)

    def _tell_unreadable(self, name: str, cause: str) -> None:
        if self.containers and self.containers[-1][0] == name and not self.decoders[-1].flows:
            del self.containers[-1], self.decoders[-1]
        self.diagnoses.file = name
        diagnosis = Diagnosis(UNREADABLE, cause)
        self.diagnoses.add(diagnosis, quietly=bool(self.on_unreadable), whole=True)
        if self.on_unreadable:
            self.on_unreadable(f"{name}: {cause}")

    def _named_chunks(self, found: Found, is_one_of_several: bool) -> Iterator[Chunk]:
        if not found.source:
            raise InputError(found.cause)
        self.source = found.source
        self.source.most_at_once = self.most_at_once
        for chunk in self._chunks(found.name, found.source):
            if is_one_of_several or self.names_files:
                chunk = chunk.with_tables([t.with_values(file=found.name) for t in chunk.tables])
            if len(chunk.batch) or chunk.tables:
                yield chunk

    def _batches(
        self, container: containers.Container, source: Source, decoder: Decoder
    ) -> Iterator[Batch]:
        if container.read:
            return container.read(source, self.diagnoses)
        from dissectors.decoding.written import written_batches

        return written_batches(source, decoder, self.diagnoses)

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
        census, errors_before = Census(), self.diagnoses.errors
        for batch in self._batches(container, source, decoder):
            if not decoder.flows:
                census.add(batch)
            yield decoder.feed(batch)
        yield decoder.feed(Batch.of_payloads([], []), last=True)
        if container.name == "hex" and not decoder.flows and self.diagnoses.errors == errors_before:
            raise InputError("its lines of hex are no format that atcap knows; see --format")
        all_were_bad = container.name == "json" and self.diagnoses.errors > errors_before
        if not decoder.flows and not all_were_bad:
            self.diagnoses.note("no-surveillance-data", _nothing_found(census))
        elif other := decoder.other.total():
            text = f"ignored {counted(other, 'packet')} of other traffic"
            self.diagnoses.note("other-traffic", text)
        if decoder.copies:
            dropped = counted(decoder.copies.dropped, "payload")
            self.diagnoses.note(
                "copies-dropped", f"dropped {dropped} that another path carried first"
            )


def _nothing_found(census: Census) -> str:
    text = f"no surveillance data in {counted(census.total, 'packet')}"
    if census.total:
        text += f": {census}"
    if port := census.busiest_port():
        text += f"; -d {port},asterix decodes a port regardless"
    return text
