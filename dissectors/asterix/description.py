"""What the Wireshark plugin is told of ASTERIX."""

from collections.abc import Iterable, Mapping

from captures.batch import Flow
from dissectors.asterix import catalogue, editions, recognise, wrapping
from dissectors.asterix.decode import MAY_OMIT_SOURCE, Asterix
from dissectors.asterix.layers.block import HEADER, AsterixBlock
from dissectors.asterix.layers.record import Record, Sequenced
from dissectors.asterix.senders import ANNOUNCING
from dissectors.decoding.contract import Format
from dissectors.decoding.description import Choices, Description, Profiles, Protocol, bit_places
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Integer, TimeOfDay

BLOCK_HEADER = AsterixBlock.declared[:2]
ORADIS_HEADER = [
    Integer("oradis_len", "ORADIS length", 16),
    TimeOfDay("oradis_time", "ORADIS time of day", wrapping.ORADIS_TIME_BITS, wrapping.ORADIS_LSB),
]


def describe(settings: Settings) -> Description:
    layers = {n: _editions(n, settings.editions.get(n)) for n in catalogue.categories()}
    return Description(
        {"asterix": "ASTERIX", "oradis": "ASTERIX behind ORADIS headers"},
        {f"cat{number:03}": _protocol(number, its) for number, its in layers.items()},
        {
            "categories": {number: _category(number, its) for number, its in layers.items()},
            "block": {"size": HEADER, **bit_places(BLOCK_HEADER)},
            "oradis": {"size": wrapping.ORADIS_HEADER, **bit_places(ORADIS_HEADER)},
            "recognition": recognise.shared(),
            "sample_blocks": editions.SAMPLE_BLOCKS,
            "sample_bytes": editions.SAMPLE_BYTES,
            "telling_blocks": editions.TELLING_BLOCKS,
            "unnamed": editions.UNNAMED,
            "how_to_load": catalogue.HOW_TO_LOAD,
            "source_item": "i010",
            "announcement_item": "i550",
        },
        framing={"block_header": BLOCK_HEADER, "oradis_header": ORADIS_HEADER},
        kinds={Sequenced: "sequenced"},
    )


def _editions(category: int, stated: str | None) -> dict[str, type[Record]]:
    """A stated edition may pair an older edition with an older expansion, as no listed one does."""
    names = [*catalogue.edition_names(category), *([stated] if stated else [])]
    return {name: catalogue.record_class(category, name) for name in names}


def _protocol(number: int, layers: Mapping[str, type[Record]]) -> Protocol:
    title = f"ASTERIX CAT{number:03} {catalogue.record_class(number)._name or ''}".strip()
    numbers = {name: its for layer in layers.values() for name, its in layer.item_numbers().items()}
    return Protocol(title, layers, {key: _profiles(its) for key, its in layers.items()}, numbers)


def _profiles(layer: type[Record]) -> Profiles:
    if not layer.uap_selector:
        return Profiles(layer.structure, next(iter(layer.profiles.values())))
    selector, uap_of = layer.uap_selector
    by_value = {value: layer.profiles[uap] for value, uap in uap_of.items()}
    return Profiles(layer.structure, layer.common_slots(), selector, by_value)


def _category(number: int, names: Iterable[str]) -> dict[str, object]:
    first = catalogue.record_class(number).common_slots()[:1]
    fallbacks = catalogue.fallbacks(number)
    known = [name for name in catalogue.editions(number) if name not in fallbacks]
    return {
        "protocol": f"cat{number:03}",
        "editions": list(names),
        # A variant such as 1.3-literal reads the same bytes otherwise: only the user can choose it.
        "candidates": [name for name in known if "-" not in name] or known,
        "fallbacks": fallbacks,
        "has_source": any(f.role == "sac" for item in first if item for f in item.members),
        "may_omit_source": number == MAY_OMIT_SOURCE,
        "announces": number in ANNOUNCING,
    }


def choices(decoder: Format, flows: Iterable[Flow]) -> dict[Flow, Choices]:
    assert isinstance(decoder, Asterix)
    found = {
        flow: Choices(None if flow.is_stream else decoder.wrappings.of(flow)) for flow in flows
    }
    for sender, evidence in decoder.editions.senders.items():
        if sender.flow in found:
            edition = evidence.edition or min(evidence.faults, key=lambda n: evidence.faults[n][0])
            fits = evidence.edition is not None
            found[sender.flow].editions[sender.category, sender.source] = edition, fits
    return found
