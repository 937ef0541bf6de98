"""The definitions that users have loaded into this process."""

from dataclasses import dataclass, field

from dissectors.asterix.catalogue.loaders.stored import Source


@dataclass
class Loaded:
    """One category's sources, by part ("record", "re" or "sp") and edition; the latest is last."""

    named: dict[tuple[str, str], Source] = field(default_factory=dict)
    found: dict[tuple[str, str], Source] = field(default_factory=dict)  # in folders

    def editions(self, part: str, named: bool) -> dict[str, Source]:
        sources = self.named if named else self.found
        return {edition: source for (its, edition), source in sources.items() if its == part}

    def source(self, part: str, edition: str) -> Source | None:
        return self.named.get((part, edition)) or self.found.get((part, edition))


LOADED: dict[int, Loaded] = {}
NOTHING = Loaded()


def of(category: int) -> Loaded:
    return LOADED.get(category, NOTHING)


def add(source: Source, named: bool) -> None:
    loaded = LOADED.setdefault(source.category, Loaded())
    sources = loaded.named if named else loaded.found
    sources.pop((source.part, source.edition), None)
    sources[source.part, source.edition] = source
