"""The catalogue with corrections taken out."""

from contextlib import contextmanager
from functools import cache
from unittest import mock

from dissectors.asterix import catalogue
from dissectors.asterix.catalogue import corrections, definitions
from dissectors.asterix.catalogue.conversion import convert

ALL = corrections.table(definitions.CORRECTIONS)


def _empty_caches(module):
    """Stand-ins for the module's cached functions, so that the classes made so far survive."""
    cached = {name: f for name, f in vars(module).items() if hasattr(f, "cache_clear")}
    return mock.patch.dict(vars(module), {n: cache(f.__wrapped__) for n, f in cached.items()})


@contextmanager
def without(*names):
    """In this process, decode as if corrections.toml lacked those corrections."""
    kept = {name: correction for name, correction in ALL.items() if name not in names}
    files = {
        str(number): corrections.corrected(number, definitions.uncorrected()[number], kept)
        for number in {ALL[name]["category"] for name in names}
    }
    load = definitions.load
    loading = mock.patch.object(definitions, "load", lambda name: files.get(name) or load(name))
    with loading, _empty_caches(catalogue):
        yield


def uncorrected_class(category, edition, but_for_expansion=False):
    """The layer that libasterix's definition alone gives."""
    layer = catalogue.record_class(category, edition)
    if not layer.from_catalogue:
        return layer
    file = definitions.uncorrected()[category]
    base, _, expansion = edition.partition(catalogue.EXPANSION_MARK)
    expansions = (definitions.load(str(category)) if but_for_expansion else file)["expansions"]
    chosen = expansions.get(expansion or next(reversed(expansions), ""))
    return convert(layer.__name__, category, edition, file["editions"][base], chosen)
