"""Every protocol's layers and framing rules, as the tables that the Lua runtime works from."""

from collections.abc import Iterable, Mapping, Sequence

from dissectors import registry
from dissectors.asterix import catalogue, editions, wrapping
from dissectors.asterix.decode import MAY_OMIT_SOURCE
from dissectors.asterix.layers.block import HEADER, AsterixBlock
from dissectors.asterix.layers.record import Record
from dissectors.asterix.senders import ANNOUNCING
from dissectors.cidin import fcs, line, links
from dissectors.cidin.layers import frames, ldf
from dissectors.dabs import words
from dissectors.dabs.dispatch import STEADY
from dissectors.dabs.packings import PACKINGS
from dissectors.dabs.recognise import LEAST_SPREAD
from dissectors.decoding.decoder import SAMPLE_PAYLOADS
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Constant, Integer, Layer, LayerField, Quantity, Spare
from lua_export.literals import lines
from lua_export.nodes import Protocol, Shared, bit_places

# In the order in which they are tried on a flow.
FORMAT_TITLES = {
    "asterix": "ASTERIX",
    "oradis": "ASTERIX behind ORADIS headers",
    "cidin": "CIDIN frames",
    "cidin-line": "CIDIN line",
    "dabs16": "DABS 16-bit words",
    "dabs": "DABS line",
    "dabs12": "DABS words without parity",
}
PROTOCOL_TITLES = {
    "cidin": "CIDIN Frame",
    "ldf": "CIDIN Link Data Field",
    "dabs": "DABS Surveillance Message",
}
BLOCK_HEADER = AsterixBlock.declared[:2]
ORADIS_HEADER = [
    Integer("oradis_len", "ORADIS length", 16),
    Quantity("oradis_time", "ORADIS time of day", 8 * wrapping.ORADIS_HEADER - 16, 0.001, "s"),
]


def format_key(name: str) -> str:
    """A format as it is spelt in the names of Wireshark's protocols and preferences."""
    return name.replace("-", "_")


def definitions(settings: Settings) -> dict[str, object]:
    shared = Shared()
    exported = [_framing(shared)]
    categories = {}
    for number in catalogue.categories():
        layers = _editions(number, settings.editions.get(number))
        title = f"ASTERIX CAT{number:03} {catalogue.record_class(number)._name or ''}".strip()
        exported.append(_protocol(f"cat{number:03}", title, layers, shared))
        categories[number] = _category(number, list(layers))
    keys: dict[type[Layer], str] = {}
    for name, title in PROTOCOL_TITLES.items():
        # Classes from different files may share a name.
        its = {f"{n} {layer.__name__}": layer for n, layer in enumerate(registry.layers(name))}
        exported.append(_protocol(name, title, its, shared))
        keys |= {layer: key for key, layer in its.items()}
    return {
        "formats": [
            {"name": name, "key": format_key(name), "title": title}
            for name, title in FORMAT_TITLES.items()
        ],
        "most_tries": SAMPLE_PAYLOADS,
        "asterix": _asterix(categories),
        "cidin": _cidin(keys),
        "dabs": _dabs(keys),
        "protocols": lines([protocol.written() for protocol in exported]),
        **shared.written(),
    }


def _protocol(name: str, title: str, layers: Mapping[str, type[Layer]], shared: Shared) -> Protocol:
    protocol = Protocol(name, title, [layer.declared for layer in layers.values()], shared)
    for key, layer in layers.items():
        protocol.add_layer(key, layer)
    return protocol


def _framing(shared: Shared) -> Protocol:
    title = "Air-traffic surveillance (atcap)"
    protocol = Protocol("atcap", title, [BLOCK_HEADER, ORADIS_HEADER], shared)
    protocol.add_row("block_header", BLOCK_HEADER)
    protocol.add_row("oradis_header", ORADIS_HEADER)
    protocol.add_field("block", "Data block", "group")
    protocol.add_field("edition", "Edition", "string")
    protocol.add_field("header", "Header", "bytes")
    protocol.add_field("trailer", "Trailer", "bytes")
    protocol.add_field("skipped", "Undecoded bytes", "bytes")
    return protocol


def _editions(category: int, stated: str | None) -> dict[str, type[Record]]:
    """A stated edition may pair an older edition with an older expansion, as no listed one does."""
    names = [*catalogue.edition_names(category), *([stated] if stated else [])]
    return {name: catalogue.record_class(category, name) for name in names}


def _category(number: int, names: Sequence[str]) -> dict[str, object]:
    first = catalogue.record_class(number).common_slots()[:1]
    known = catalogue.editions(number)
    return {
        "protocol": f"cat{number:03}",
        "editions": names,
        # A variant such as 1.3-literal reads the same bytes otherwise: only the user can choose it.
        "candidates": [name for name in known if "-" not in name] or known,
        "has_source": any(f.role == "sac" for item in first if item for f in item.members),
        "may_omit_source": number == MAY_OMIT_SOURCE,
        "announces": number in ANNOUNCING,
    }


def _asterix(categories: Mapping[int, object]) -> dict[str, object]:
    return {
        "categories": categories,
        "block": {"size": HEADER, **bit_places(BLOCK_HEADER)},
        "oradis": {"size": wrapping.ORADIS_HEADER, **bit_places(ORADIS_HEADER)},
        "longest_wrapper": wrapping.LONGEST_WRAPPER,
        "tried_for_fit": wrapping.TRIED_FOR_FIT,
        "sample_blocks": editions.SAMPLE_BLOCKS,
        "sample_bytes": editions.SAMPLE_BYTES,
        "telling_blocks": editions.TELLING_BLOCKS,
        "unnamed": editions.UNNAMED,
        "source_item": "i010",
        "announcement_item": "i550",
    }


def _cidin(keys: Mapping[type[Layer], str]) -> dict[str, object]:
    layouts = sorted(ldf.LAYOUTS.items())
    return {
        "header": frames.HEADER,
        "shortest": frames.SHORTEST,
        "longest": frames.LONGEST,
        "by_control": {n: keys[layer] for n, layer in enumerate(frames.BY_CONTROL) if layer},
        "information": keys[frames.CidinI],
        "layouts": {code: [keys[layer] for layer in its] for code, its in layouts},
        "relayed_layouts": {code: [keys[layer.relayed] for layer in its] for code, its in layouts},
        "relay": ldf.RELAY,
        "relay_header": ldf.RELAY_HEADER,
        "fcs_size": fcs.FCS_SIZE,
        "polynomial": fcs.POLYNOMIAL,
        "stuffed_run": line.STUFFED_RUN,
        "flag_run": line.FLAG_RUN,
        "fill": line.FILL,
        "longest_on_line": line.LONGEST_ON_LINE,
        "sita_lapb": links.SITA_LAPB,
    }


def _dabs_format(key: str, layer: type[Layer]) -> dict[str, object]:
    places = bit_places(layer.declared)

    def expected(fields: Iterable[LayerField]) -> list[dict[str, int]]:
        return [places[field.name] | {"value": field.default or 0} for field in fields]

    constants = [field for field in layer.declared if isinstance(field, Constant)]
    return {
        "key": key,
        "bits": layer.fixed_bits,
        "constants": expected(constants),
        "spares": expected(field for field in layer.declared if isinstance(field, Spare)),
        "steady": expected(field for field in layer.declared if field.name in STEADY),
        # An identifier of zeros is no sign of a message.
        "telling": any(field.value for field in constants),
    }


def _dabs(keys: Mapping[type[Layer], str]) -> dict[str, object]:
    return {
        "data_bits": words.DATA_BITS,
        "idle": format(words.IDLE, f"0{words.WORD_BITS}b"),
        "packings": PACKINGS,
        "least_spread": LEAST_SPREAD,
        # By a message's first data word: a digit for the words that it has.
        "word_counts": "".join(str(words.word_count(n)) for n in range(1 << words.DATA_BITS)),
        "messages": lines([_dabs_format(keys[layer], layer) for layer in registry.layers("dabs")]),
    }
