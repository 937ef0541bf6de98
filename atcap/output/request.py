"""Which records the user asked for, and in what form."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from atcap.output.lines import Output
from dissectors import registry
from dissectors.decoding.chunk import Chunk


@dataclass(frozen=True)
class Watching(Output):
    """An output that also learns from the records that a request leaves out."""

    watch: Callable[[Chunk], None]


@dataclass(frozen=True)
class Request:
    kind: str | None = None
    tree: bool = False
    hex_dump: bool = False
    fields: Sequence[str] = ()
    display_filter: str | None = None
    count: int | None = None
    path: str | None = None
    sites: Sequence[str] = ()
    field_options: Sequence[str] = ()

    @property
    def is_stated(self) -> bool:
        """Whether any decoded output was asked for by name."""
        return any((self.kind, self.tree, self.hex_dump, self.fields, self.path))

    @cached_property
    def columns(self) -> list[str]:
        """`fields`, checked, with each that only holds others replaced by those."""
        return self.columns_or(())

    def columns_or(self, others: Container[str]) -> list[str]:
        """The same, for an output that knows other names too."""
        columns = []
        for name in self.fields:
            if name in others or registry.column_type(name) is not None:
                columns.append(name)
                continue
            known = registry.named_fields(name.partition(".")[0])
            columns += [n for n in known if n.startswith(name + ".") and registry.dtype(known[n])]
        return columns

    @cached_property
    def filtered(self) -> Callable[[Chunk], Chunk]:
        if not (self.display_filter or "").strip():
            return lambda chunk: chunk
        from dissectors.filters import Filter

        return Filter(self.display_filter or "")

    def selected(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The chunks, filtered, up to `count` records."""
        left = self.count
        for chunk in map(self.filtered, chunks):
            yield chunk if left is None else chunk.head(left)
            if left is not None and (left := left - len(chunk)) <= 0:
                return
